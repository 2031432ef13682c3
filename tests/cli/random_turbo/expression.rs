//! Random expressions, rich in the values and forms that optimisers treat apart.

use super::code::Code;
use super::program::{Generator, Type};

const EDGES: &[i32] = &[i32::MAX, i32::MIN, i32::MAX - 1, i32::MIN + 1, 255, 65535, 46341, -128];
const DIVISORS: &[i32] = &[1, -1, 2, 2, -2, 3, 4, 5, 6, 7, -7, 8, 10, 16, 100, 641, 1_000_000_007];
const COMPARISONS: &[&str] = &["==", "!=", "<", "<=", ">", ">="];

impl Generator {
    pub fn constant(&mut self) -> i32 {
        match self.random.below(12) {
            10 | 11 => self.landmark.wrapping_add(self.random.below(3) as i32 - 1),
            0..=3 => self.random.below(5) as i32 - 1,
            4 | 5 => self.random.below(41) as i32 - 15,
            6 => self.random.pick(EDGES),
            7 => (1i32 << self.random.below(32)).wrapping_mul(self.random.pick(&[1, 1, -1, 3])),
            _ => self.random.bits() as i32 >> self.random.below(28),
        }
    }

    pub fn expression(&mut self, ty: Type, depth: usize) -> Code {
        let earlier: Vec<_> = self.scope.computed.iter().filter(|found| found.0 == ty).collect();
        if depth > 0 && !earlier.is_empty() && self.random.chance(12) {
            return self.random.pick(&earlier).1.clone();
        }
        let code = match self.random.below(25) {
            _ if depth == 0 => return self.leaf(ty),
            0..=2 => return self.leaf(ty),
            3 | 4 => self.call(Some(ty), depth - 1).unwrap_or_else(|| self.leaf(ty)),
            5 => match self.assignable(ty) {
                Some(variable) => variable.binary("=", &self.expression(ty, depth - 1)),
                None => self.leaf(ty),
            },
            _ if ty == Type::Int => self.arithmetic(depth - 1),
            _ => self.logic(depth - 1),
        };
        if code.turbo.len() < 80 {
            self.scope.computed.push((ty, code.clone()));
        }
        code
    }

    pub fn int(&mut self, depth: usize) -> Code {
        self.expression(Type::Int, depth)
    }

    /// A variable, more likely a recent one, or a constant.
    pub fn leaf(&mut self, ty: Type) -> Code {
        let variables: Vec<_> =
            self.scope.variables.iter().filter(|found| found.ty == ty).collect();
        if !variables.is_empty() && self.random.chance(85) {
            let index = self.random.below(variables.len()).max(self.random.below(variables.len()));
            return variables[index].name.clone();
        }
        match ty {
            Type::Int => Code::int(self.constant()),
            Type::Bool => self.random.pick(&[Code::new("true", "1"), Code::new("false", "0")]),
        }
    }

    fn arithmetic(&mut self, depth: usize) -> Code {
        let left = self.int(depth);
        let op = self.random.pick(&["+", "+", "-", "*"]);
        let division = self.random.pick(&["/", "%"]);
        match self.random.below(20) {
            0 => Code::alike("(- {0})", &[&left]),
            1..=4 => left.with(op, self.constant()),
            5..=8 => left.with(division, self.divisor()),
            9 => {
                let divisor = self.divisor();
                left.with("/", divisor).with("*", divisor)
            }
            10 | 11 => left.binary(division, &self.variable_divisor(depth)),
            _ => left.binary(op, &self.int(depth)),
        }
    }

    pub fn divisor(&mut self) -> i32 {
        match self.constant() {
            any if any != 0 && self.random.chance(40) => any,
            _ => self.random.pick(DIVISORS),
        }
    }

    /// Seldom zero, as that ends the program.
    fn variable_divisor(&mut self, depth: usize) -> Code {
        let value = self.int(depth);
        match self.random.below(30) {
            0 => value,
            1..=9 => value.with("*", 2).with("+", 1),
            10..=14 => value.with("%", 2).with("*", 2).with("-", 1),
            15..=19 => value.with("%", 7).with("-", 7),
            _ => value.with("%", 100).with("+", 100),
        }
    }

    fn logic(&mut self, depth: usize) -> Code {
        let comparison = self.random.pick(COMPARISONS);
        match self.random.below(20) {
            0 | 1 => Code::alike("(!{0})", &[&self.expression(Type::Bool, depth)]),
            2..=6 => {
                let op = self.random.pick(&["&&", "&&", "||", "||", "==", "!="]);
                self.expression(Type::Bool, depth).binary(op, &self.expression(Type::Bool, depth))
            }
            7 | 8 => {
                let remainder = self.int(depth).with("%", self.divisor());
                remainder.with(self.random.pick(&["==", "!="]), self.random.pick(&[0, 0, 0, 1, -1]))
            }
            9 => {
                let (value, low) = (self.leaf(Type::Int), self.constant());
                let high = low.wrapping_add(self.constant());
                value.with(">=", low).binary("&&", &value.with("<", high))
            }
            10 => {
                let (guard, value) = (self.leaf(Type::Int), self.int(depth));
                let quotient = value.binary(self.random.pick(&["/", "%"]), &guard);
                let safe = guard.with(self.random.pick(&["!=", ">", "<"]), 0);
                safe.binary("&&", &quotient.with(comparison, self.constant()))
            }
            11 | 12 => self.int(depth).with(comparison, self.constant()),
            // Only operands that can be equal tell `<` from `<=`.
            13 | 14 => self.leaf(Type::Int).with(comparison, self.constant()),
            15 | 16 => {
                let modulus = self.random.pick(&[2, 3, 4, 5]);
                let bound = self.random.below(2 * modulus + 1) as i32 - modulus as i32;
                self.int(depth).with("%", modulus as i32).with(comparison, bound)
            }
            17 => self.leaf(Type::Int).binary(comparison, &self.leaf(Type::Int)),
            _ => self.int(depth).binary(comparison, &self.int(depth)),
        }
    }
}
