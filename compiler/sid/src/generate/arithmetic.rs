//! Numbers and order.

use polyemu_ir::{self as ir, BinaryOp, Cond, UnaryOp};

use super::generator::{Flow, Generator};
use super::operand::Operand;
use crate::builtins::Builtin::{self, *};
use crate::kinds::Kinds;

fn int(value: ir::Value) -> Operand {
    Operand::held(value, Kinds::INT)
}

fn float(value: ir::Value) -> Operand {
    Operand::held(value, Kinds::FLOAT)
}

impl Generator<'_, '_> {
    /// An operand that is a word may not have been checked yet.
    pub fn arithmetic(&mut self, word: Builtin, operands: &[Operand]) -> Flow<Operand> {
        let [left, right] = operands else { return self.unary(word, &operands[0]) };
        match word {
            Lt | Le | Gt | Ge => Ok(Operand::held(self.compare(word, left, right)?, Kinds::BOOL)),
            Min | Max => self.extreme(word, left, right),
            _ if (left.kinds(), right.kinds()) == (Kinds::INT, Kinds::INT) => {
                let (left, right) = (self.value(left), self.value(right));
                self.on_ints(word, left, right).map(int)
            }
            _ => Ok(self.on_numbers(word, left, right)),
        }
    }

    fn checked(&mut self, op: BinaryOp, left: ir::Value, right: ir::Value) -> ir::Value {
        let (before, overflow) = (self.b.current(), self.b.cold_block());
        self.b.switch_to(overflow);
        let _ = self.fail_in::<()>("fail_overflow", &[]);
        before.into_iter().for_each(|block| self.b.switch_to(block));
        self.b.checked(op, left, right, overflow)
    }

    fn on_ints(&mut self, word: Builtin, left: ir::Value, right: ir::Value) -> Flow<ir::Value> {
        let is_safe_divisor = self.b.as_const(right).is_some_and(|divisor| divisor > 0);
        let is_safe_count = self.b.as_const(right).is_some_and(|count| (0..64).contains(&count));
        let op = match word {
            Add => return Ok(self.checked(BinaryOp::Add, left, right)),
            Sub => return Ok(self.checked(BinaryOp::Sub, left, right)),
            Mul | Multiply => return Ok(self.checked(BinaryOp::Mul, left, right)),
            Div if is_safe_divisor => BinaryOp::Div,
            Mod if is_safe_divisor => BinaryOp::Rem,
            Shl if is_safe_count => BinaryOp::Shl,
            Shr if is_safe_count => BinaryOp::Sar,
            BitAnd => BinaryOp::And,
            BitOr => BinaryOp::Or,
            BitXor => BinaryOp::Xor,
            _ => return Ok(self.call_at(&format!("int_{}", word.name()), &[left, right])),
        };
        Ok(self.b.binary(op, left, right))
    }

    fn on_numbers(&mut self, word: Builtin, left: &Operand, right: &Operand) -> Operand {
        let (op, function) = match word {
            Add => (BinaryOp::FAdd, "any_add"),
            Sub => (BinaryOp::FSub, "any_sub"),
            Div => (BinaryOp::FDiv, "any_div"),
            _ => (BinaryOp::FMul, "any_mul"),
        };
        if left.kinds() == Kinds::FLOAT || right.kinds() == Kinds::FLOAT {
            let (left, right) = (self.float(left), self.float(right));
            return float(self.b.binary(op, left, right));
        }
        let args = [self.word(left), self.word(right)];
        Operand::held(self.call_at(function, &args), Kinds::NUMBER)
    }

    fn unary(&mut self, word: Builtin, number: &Operand) -> Flow<Operand> {
        if word == Sqrt {
            let number = self.float(number);
            return Ok(float(self.b.unary(UnaryOp::FSqrt, number)));
        }
        let value = self.value(number);
        Ok(match (number.kinds(), word) {
            (Kinds::INT, Neg) => {
                let zero = self.b.i64(0);
                int(self.checked(BinaryOp::Sub, zero, value))
            }
            (Kinds::INT, Abs) => int(self.call_at("int_abs", &[value])),
            (Kinds::INT, _) => int(value),
            (Kinds::FLOAT, Neg) => float(self.b.unary(UnaryOp::FNeg, value)),
            (Kinds::FLOAT, Abs) => float(self.b.unary(UnaryOp::FAbs, value)),
            (Kinds::FLOAT, _) => {
                let op = if word == Floor { UnaryOp::FFloor } else { UnaryOp::FCeil };
                let whole = self.b.unary(op, value);
                int(self.call_at("float_to_int", &[whole]))
            }
            _ => {
                let is_int = self.is_of(number, Kinds::INT);
                let on_int = |g: &mut Self| {
                    let number = g.narrowed(number, Kinds::INT);
                    g.unary(word, &number)
                };
                self.choose(is_int, on_int, |g| {
                    let number = float(g.float(number));
                    g.unary(word, &number)
                })?
            }
        })
    }

    /// An operand that can be compared with a number only if it is one.
    fn beside(&mut self, operand: &Operand, other: &Operand) -> Flow<Operand> {
        match other.kinds().within(Kinds::NUMBER) && operand.kinds() & Kinds::NUMBER == Kinds::INT {
            true => self.expect(operand, Kinds::NUMBER),
            false => Ok(operand.clone()),
        }
    }

    fn compare(&mut self, word: Builtin, left: &Operand, right: &Operand) -> Flow<ir::Value> {
        let (left, right) = (self.beside(left, right)?, self.beside(right, left)?);
        let (cond, function) = match word {
            Lt => (Cond::Lt, "is_less"),
            Le => (Cond::Le, "is_at_most"),
            Gt => (Cond::Gt, "is_greater"),
            _ => (Cond::Ge, "is_at_least"),
        };
        let kinds = [left.kinds(), right.kinds()];
        let are_numbers = kinds.iter().all(|kinds| kinds.meets(Kinds::NUMBER));
        let (left, right) = if kinds == [Kinds::INT; 2] {
            (self.value(&left), self.value(&right))
        } else if kinds.contains(&Kinds::FLOAT) && are_numbers {
            (self.float(&left), self.float(&right))
        } else {
            let args = self.words(&[left, right]);
            return Ok(self.call_at(function, &args));
        };
        Ok(self.b.compare(cond, left, right))
    }

    fn extreme(&mut self, word: Builtin, left: &Operand, right: &Operand) -> Flow<Operand> {
        let (left, right) = (self.made(left.clone()), self.made(right.clone()));
        let (left, right) = (self.beside(&left, &right)?, self.beside(&right, &left)?);
        let takes_right = self.compare(if word == Min { Gt } else { Lt }, &left, &right)?;
        self.choose(takes_right, |_| Ok(right), |_| Ok(left))
    }
}
