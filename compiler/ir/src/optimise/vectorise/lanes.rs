//! Builds the wide loop: each value of the plain one, for four turns side by side.

use rustc_hash::FxHashMap;

use super::LANES;
use crate::optimise::counted::is_defined_in;
use crate::optimise::knowledge::evaluate;
use crate::{BinaryOp, Block, Body, Cond, Edge, Exit, Op, Origin, Type, UnaryOp, Value, VectorOp};

/// A condition in each lane, as all ones or all zeros.
#[derive(Clone, Copy)]
pub struct Mask {
    pub bits: Value,
    pub is_inverted: bool,
}

pub struct Widener<'a> {
    pub body: &'a mut Body,
    pub plain: Block,
    /// The wide loop, and the blocks on either side of it.
    pub before: Block,
    pub turn: Block,
    pub after: Block,
    pub origin: Origin,
    /// What the two edges into `turn` pass.
    firsts: Edge,
    nexts: Edge,
    /// The start and step of each parameter that moves evenly.
    inductions: FxHashMap<Value, (Value, Value)>,
    /// The parameters of `turn` that do so, by their place, with the step of four turns.
    strides: Vec<(usize, Value)>,
    vectors: FxHashMap<Value, Value>,
    masks: FxHashMap<Value, Mask>,
}

impl<'a> Widener<'a> {
    pub fn new(body: &'a mut Body, plain: Block) -> Widener<'a> {
        let [before, turn, after] = [(); 3].map(|()| body.new_block());
        Widener {
            origin: body[plain].exit.origin,
            body,
            plain,
            before,
            turn,
            after,
            firsts: turn.into(),
            nexts: turn.into(),
            inductions: FxHashMap::default(),
            strides: Vec::new(),
            vectors: FxHashMap::default(),
            masks: FxHashMap::default(),
        }
    }

    pub fn add_induction(&mut self, param: Value, start: Value, step: Value) {
        self.inductions.insert(param, (start, step));
    }

    /// Makes the loop go round `rounds` times and leave by `resumed`. Gives the block that starts it.
    pub fn close(mut self, rounds: Value, resumed: Edge) -> Block {
        for (at, stride) in std::mem::take(&mut self.strides) {
            self.nexts.args[at] = self.each_turn(VectorOp::Add, &[self.nexts.args[at], stride]);
        }
        let left =
            self.carry(rounds, |wide, left| wide.scalar_with(wide.turn, BinaryOp::Add, left, -1));
        let zero = self.body.int(Type::I32, 0);
        let goes_on = self.scalar(self.turn, Op::Compare(Cond::Ne), left, zero);
        self.body[self.before].exit = Exit::jump(self.firsts, self.origin);
        self.body[self.turn].exit =
            Exit::branch(goes_on, self.nexts, self.after.into(), self.origin);
        self.body[self.after].exit = Exit::jump(resumed, self.origin);
        self.before
    }

    /// Adds a parameter to the wide loop, and gives what `next` makes of it.
    pub fn carry(&mut self, first: Value, next: impl FnOnce(&mut Self, Value) -> Value) -> Value {
        let param = self.body.add_param(self.turn, self.body[first].ty);
        let next = next(self, param);
        self.firsts.args.push(first);
        self.nexts.args.push(next);
        next
    }

    /// An operation on two `I32`s. No simplification follows this pass, so it folds constants itself.
    pub fn scalar(&mut self, block: Block, op: Op, a: Value, b: Value) -> Value {
        match (op, self.body.as_const(a), self.body.as_const(b)) {
            (_, Some(a), Some(b)) if let Some(number) = evaluate(op, Type::I32, &[a, b]) => {
                self.body.int(Type::I32, number)
            }
            (Op::Binary(BinaryOp::Add | BinaryOp::Sub), _, Some(0))
            | (Op::Binary(BinaryOp::Mul), _, Some(1)) => a,
            (Op::Binary(binary), Some(_), None) if binary.is_commutative() => {
                self.scalar(block, op, b, a)
            }
            (Op::Compare(cond), Some(_), None) => {
                self.scalar(block, Op::Compare(cond.swapped()), b, a)
            }
            _ => self.body.append(block, op, Type::I32, &[a, b], self.origin),
        }
    }

    pub fn scalar_with(&mut self, block: Block, op: BinaryOp, a: Value, number: i64) -> Value {
        let b = self.body.int(Type::I32, number);
        self.scalar(block, Op::Binary(op), a, b)
    }

    pub fn vector(&mut self, block: Block, op: VectorOp, args: &[Value]) -> Value {
        self.body.append(block, Op::Vector(op), op.signature().1, args, self.origin)
    }

    pub fn each_turn(&mut self, op: VectorOp, args: &[Value]) -> Value {
        self.vector(self.turn, op, args)
    }

    /// A value from outside the loop, in every lane.
    pub fn splat(&mut self, value: Value) -> Value {
        let known = self.vectors.get(&value).copied();
        let vector = known.unwrap_or_else(|| self.vector(self.before, VectorOp::Splat, &[value]));
        self.vectors.insert(value, vector);
        vector
    }

    pub fn splat_number(&mut self, number: i64) -> Value {
        let value = self.body.int(Type::I32, number);
        self.splat(value)
    }

    /// What `value` is in four turns. None if it depends on an accumulator, or has no vector form.
    pub fn lanes(&mut self, value: Value) -> Option<Value> {
        if self.body[value].ty != Type::I32 {
            return None;
        }
        if !is_defined_in(self.body, self.plain, value) {
            return Some(self.splat(value));
        }
        if !self.vectors.contains_key(&value) {
            let outer = self.origin;
            if self.body[value].op != Op::Param {
                self.origin = self.body[value].origin;
            }
            let vector = self.compute(value);
            self.origin = outer;
            self.vectors.insert(value, vector?);
        }
        Some(self.vectors[&value])
    }

    fn compute(&mut self, value: Value) -> Option<Value> {
        let node = self.body[value].clone();
        let (op, args) = match (node.op, &node.args[..]) {
            (Op::Param, _) => return self.induction(value),
            (Op::Unary(UnaryOp::Truncate), &[wide]) => return self.scaled_product(wide),
            (Op::Unary(UnaryOp::Neg), &[a]) => {
                (VectorOp::Sub, [self.splat_number(0), self.lanes(a)?])
            }
            (Op::Unary(UnaryOp::Not), &[a]) => {
                (VectorOp::Xor, [self.lanes(a)?, self.splat_number(-1)])
            }
            (Op::Binary(op), &[a, b]) => match VectorOp::of(op) {
                Some(op) => (op, [self.lanes(a)?, self.lanes(b)?]),
                None => return self.shift(op, a, self.body.as_const(b)? as u8 % 32),
            },
            (Op::Compare(_), _) => match self.mask(value)? {
                Mask { bits, is_inverted: true } => (VectorOp::Add, [bits, self.splat_number(1)]),
                Mask { bits, .. } => return Some(self.each_turn(VectorOp::Shr(31), &[bits])),
            },
            (Op::Select, _) if let Some((op, a, b)) = extremum(self.body, value) => {
                (op, [self.lanes(a)?, self.lanes(b)?])
            }
            (Op::Select, &[condition, yes, no]) => {
                let (mask, yes, no) = (self.mask(condition)?, self.lanes(yes)?, self.lanes(no)?);
                return Some(self.choose(mask, yes, no));
            }
            _ => return None,
        };
        Some(self.each_turn(op, &args))
    }

    fn induction(&mut self, param: Value) -> Option<Value> {
        let &(mut value, step) = self.inductions.get(&param)?;
        let mut first = self.splat(value);
        for lane in 1..LANES as u8 {
            value = self.scalar(self.before, Op::Binary(BinaryOp::Add), value, step);
            first = self.vector(self.before, VectorOp::Insert(lane), &[first, value]);
        }
        let stride = self.scalar_with(self.before, BinaryOp::Mul, step, LANES);
        let stride = self.splat(stride);
        self.strides.push((self.nexts.args.len(), stride));
        Some(self.carry(first, |_, param| param))
    }

    fn shift(&mut self, op: BinaryOp, value: Value, count: u8) -> Option<Value> {
        let input = self.lanes(value)?;
        let mut apply = |op| self.each_turn(op, &[input]);
        Some(match op {
            BinaryOp::Shl => apply(VectorOp::Shl(count)),
            BinaryOp::Shr => apply(VectorOp::Shr(count)),
            BinaryOp::Sar => apply(VectorOp::Sar(count)),
            BinaryOp::Ror => {
                let parts = [VectorOp::Shr(count), VectorOp::Shl(32 - count)].map(apply);
                self.each_turn(VectorOp::Or, &parts)
            }
            _ => return None,
        })
    }

    /// The low half of `extended * factor >> count`, which is how division by a constant is done.
    fn scaled_product(&mut self, shifted: Value) -> Option<Value> {
        let with_constant = |value: Value| match (self.body[value].op, &self.body[value].args[..]) {
            (Op::Binary(op), &[a, b]) => Some((op, a, self.body.as_const(b)?)),
            _ => None,
        };
        let (shift, product, count @ 0..64) = with_constant(shifted)? else { return None };
        let (BinaryOp::Mul, extended, factor) = with_constant(product)? else { return None };
        let (multiply, low_factor) = match self.body[extended].op {
            Op::Unary(UnaryOp::SignExtend) => (VectorOp::MulEven, i64::from(factor as i32)),
            Op::Unary(UnaryOp::ZeroExtend) => (VectorOp::UMulEven, i64::from(factor as u32)),
            _ => return None,
        };
        let (early, late) = (count.min(32) as u8, (count - 32).max(0) as u8);
        let last_shift = match shift {
            BinaryOp::Shr => VectorOp::Shr(late),
            BinaryOp::Sar => VectorOp::Sar(late),
            _ => return None,
        };
        // A factor's 33rd bit adds the input to the upper half of the product.
        let has_33_bits = factor.wrapping_sub(low_factor) == 1 << 32 && early == 32;
        if factor != low_factor && !has_33_bits {
            return None;
        }
        let input = self.lanes(self.body[extended].args[0])?;
        let factor = self.splat_number(factor);
        let even = self.each_turn(multiply, &[input, factor]);
        let even = self.each_turn(VectorOp::ShrPairs(early), &[even]);
        let odd = self.each_turn(VectorOp::Shuffle([1, 1, 3, 3]), &[input]);
        let mut odd = self.each_turn(multiply, &[odd, factor]);
        if early < 32 {
            odd = self.each_turn(VectorOp::ShlPairs(32 - early), &[odd]);
        }
        let mut result = self.each_turn(VectorOp::Alternate, &[even, odd]);
        if has_33_bits {
            result = self.each_turn(VectorOp::Add, &[result, input]);
        }
        Some(if late > 0 { self.each_turn(last_shift, &[result]) } else { result })
    }

    /// Where `condition` is not zero.
    pub fn mask(&mut self, condition: Value) -> Option<Mask> {
        use {Cond::*, VectorOp::Equal, VectorOp::Greater};
        if let Some(&known) = self.masks.get(&condition) {
            return Some(known);
        }
        let node = self.body[condition].clone();
        let (cond, a, b) = match node.op {
            Op::Compare(cond) => (cond, self.lanes(node.args[0])?, self.lanes(node.args[1])?),
            _ => (Ne, self.lanes(condition)?, self.splat_number(0)),
        };
        let (op, args) = match cond {
            Eq | Ne => (Equal, [a, b]),
            Gt | Le => (Greater, [a, b]),
            Lt | Ge => (Greater, [b, a]),
            ULe | UGt => (Equal, [self.each_turn(VectorOp::UMin, &[a, b]), a]),
            UGe | ULt => (Equal, [self.each_turn(VectorOp::UMin, &[a, b]), b]),
        };
        let is_inverted = matches!(cond, Ne | Le | Ge | UGt | ULt);
        let mask = Mask { bits: self.each_turn(op, &args), is_inverted };
        self.masks.insert(condition, mask);
        Some(mask)
    }

    /// `value` in the lanes where the mask's condition is as `wanted`, and zero in the others.
    pub fn keep(&mut self, mask: Mask, wanted: bool, value: Value) -> Value {
        let op = if wanted == mask.is_inverted { VectorOp::AndNot } else { VectorOp::And };
        self.each_turn(op, &[mask.bits, value])
    }

    pub fn choose(&mut self, mask: Mask, yes: Value, no: Value) -> Value {
        let parts = [self.keep(mask, true, yes), self.keep(mask, false, no)];
        self.each_turn(VectorOp::Or, &parts)
    }
}

/// The operation and its operands, if `value` selects the lesser or the greater of two values.
pub fn extremum(body: &Body, value: Value) -> Option<(VectorOp, Value, Value)> {
    let (Op::Select, &[condition, yes, no]) = (body[value].op, &body[value].args[..]) else {
        return None;
    };
    let cond = match (body[condition].op, &body[condition].args[..]) {
        (Op::Compare(cond), &[a, b]) if (a, b) == (yes, no) => cond,
        (Op::Compare(cond), &[a, b]) if (a, b) == (no, yes) => cond.swapped(),
        _ => return None,
    };
    match cond {
        Cond::Lt | Cond::Le => Some((VectorOp::Min, yes, no)),
        Cond::Gt | Cond::Ge => Some((VectorOp::Max, yes, no)),
        _ => None,
    }
}
