//! The range of each value, sharpened by assumptions that can be taken back.

use rustc_hash::FxHashMap;

use super::{Range, fold, transfer};
use crate::{
    BinaryOp, Body, Cond, Exit, ExitKind, Id, Linkage, Module, Node, Op, Symbol, Table, Type,
    UnaryOp, Value,
};

/// How far back through its operands an assumption about a value is carried.
const ASSUMPTION_DEPTH: u32 = 4;

/// The ways in which two integers can be ordered, as bits: equal, or one of the four pairs of a
/// signed and an unsigned order.
type Orders = u8;
const ALL_ORDERS: Orders = 0b11111;
const ORDERS_OF_ONE_SIGN: Orders = 0b10011;

fn orders(cond: Cond) -> Orders {
    let [equal, less, below, greater, above] = [0b00001, 0b00110, 0b01010, 0b11000, 0b10100];
    match cond {
        Cond::Eq => equal,
        Cond::Ne => ALL_ORDERS ^ equal,
        Cond::Lt => less,
        Cond::Le => less | equal,
        Cond::Gt => greater,
        Cond::Ge => greater | equal,
        Cond::ULt => below,
        Cond::ULe => below | equal,
        Cond::UGt => above,
        Cond::UGe => above | equal,
    }
}

/// Two values, with the operation on them that does not overflow; or with none, for their order.
type Pair = (Option<BinaryOp>, Value, Value);

enum Undo {
    Range(Value, Range),
    Pair(Pair, Option<Orders>),
}

pub struct Facts<'a> {
    module: &'a Module,
    ranges: Table<Value, Range>,
    pairs: FxHashMap<Pair, Orders>,
    undo: Vec<Undo>,
}

impl<'a> Facts<'a> {
    pub fn new(module: &'a Module, body: &Body) -> Facts<'a> {
        let (ranges, pairs) = (Table::default(), FxHashMap::default());
        let mut facts = Facts { module, ranges, pairs, undo: Vec::new() };
        facts.cover(body);
        facts
    }

    /// Takes in the values that have been added to the body.
    pub fn cover(&mut self, body: &Body) {
        for value in (self.ranges.len()..body.nodes.len()).map(Value::new) {
            self.ranges.push(match body[value].op {
                Op::Const(number) => Range::exactly(number),
                Op::Address(symbol, offset) => self.address_range(symbol, offset),
                Op::SlotAddress(_) => Range::between(8, i64::MAX).with_bits(7, 0),
                _ => Range::full(body[value].ty),
            });
        }
    }

    fn address_range(&self, symbol: Symbol, offset: i32) -> Range {
        let is_ours = matches!(self.module.linkage(symbol), Linkage::Private | Linkage::Export);
        let low = match symbol {
            _ if !is_ours || offset < 0 => return Range::full(Type::I64),
            Symbol::Data(id) => i64::from(self.module[id].align.max(1)) - 1,
            Symbol::Function(_) => 0,
        };
        Range::between(1, 1 << 32).with_bits(!i64::from(offset) & low, i64::from(offset) & low)
    }

    pub fn range(&self, value: Value) -> Range {
        self.ranges[value]
    }

    /// Gives a value the range that it has wherever it is used.
    pub fn define(&mut self, value: Value, range: Range) {
        self.ranges[value] = range;
    }

    /// Gives a value a range until the next [`Facts::take_back`].
    pub fn suppose(&mut self, value: Value, range: Range) {
        self.undo.push(Undo::Range(value, std::mem::replace(&mut self.ranges[value], range)));
    }

    pub fn mark(&self) -> usize {
        self.undo.len()
    }

    /// Forgets what was assumed since the mark.
    pub fn take_back(&mut self, mark: usize) {
        for undo in self.undo.drain(mark..).rev() {
            match undo {
                Undo::Range(value, range) => self.ranges[value] = range,
                Undo::Pair(pair, Some(orders)) => _ = self.pairs.insert(pair, orders),
                Undo::Pair(pair, None) => _ = self.pairs.remove(&pair),
            }
        }
    }

    /// The range of an instruction's result here.
    pub fn evaluate(&self, body: &Body, node: &Node) -> Range {
        let decided =
            |known: Option<bool>| known.map_or(Range::TRUTH, |it| Range::exactly(it.into()));
        match (node.op, &node.args[..]) {
            (Op::Load(access), _) => transfer::load(node.ty, access),
            (Op::Unary(op), &[a]) => {
                let folded = |x| fold::evaluate(node.op, body[a].ty, &[x]);
                match self.range(a).constant().and_then(folded) {
                    Some(number) => Range::exactly(number),
                    None => transfer::unary(op, node.ty, self.range(a)),
                }
            }
            (Op::Select, &[condition, a, b]) => match self.range(condition).truth() {
                Some(truth) => self.range(if truth { a } else { b }),
                None => self.range(a).union(self.range(b)),
            },
            (Op::Binary(_) | Op::Compare(_) | Op::Overflows(_), &[a, b]) => {
                let (ty, left, right) = (body[a].ty, self.range(a), self.range(b));
                let folded = |(x, y)| fold::evaluate(node.op, ty, &[x, y]);
                if let Some(number) = left.constant().zip(right.constant()).and_then(folded) {
                    return Range::exactly(number);
                }
                match node.op {
                    Op::Binary(op) => {
                        transfer::binary(op, ty, left, right, self.is_checked(op, a, b))
                    }
                    Op::Overflows(op) => decided(self.fits(op, ty, a, b).then_some(false)),
                    Op::Compare(cond) if ty != Type::F64 => decided(self.holds(cond, a, b)),
                    _ => Range::TRUTH,
                }
            }
            _ => Range::full(node.ty),
        }
    }

    fn is_checked(&self, op: BinaryOp, a: Value, b: Value) -> bool {
        matches!(op, BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul)
            && self.pairs.contains_key(&(Some(op), a, b))
    }

    /// Whether an `Add`, `Sub` or `Mul` is known not to overflow.
    pub fn fits(&self, op: BinaryOp, ty: Type, a: Value, b: Value) -> bool {
        !transfer::may_overflow(op, ty, self.range(a), self.range(b)) || self.is_checked(op, a, b)
    }

    /// The outcome of a comparison of integers, if it is known.
    fn holds(&self, cond: Cond, a: Value, b: Value) -> Option<bool> {
        if a > b {
            return self.holds(cond.swapped(), b, a);
        }
        let (left, right) = (self.range(a), self.range(b));
        let mut possible = match a == b {
            true => orders(Cond::Eq),
            false => self.pairs.get(&(None, a, b)).copied().unwrap_or(ALL_ORDERS),
        };
        if left.min >= 0 && right.min >= 0 {
            possible &= ORDERS_OF_ONE_SIGN;
        }
        let may_hold = |cond| possible & orders(cond) != 0 && left.may_hold(cond, right);
        if may_hold(cond) { (!may_hold(cond.negated())).then_some(true) } else { Some(false) }
    }

    /// The index of the only edge that an exit can take.
    pub fn decide(&self, exit: &Exit) -> Option<usize> {
        match exit.kind {
            ExitKind::Jump => Some(0),
            ExitKind::Branch => self.range(exit.args[0]).truth().map(|truth| usize::from(!truth)),
            ExitKind::Switch => {
                let (index, last) = (self.range(exit.args[0]), exit.edges.len() - 1);
                let is_outside = last == 0 || index.max < 0 || index.min >= last as i64;
                if is_outside { Some(last) } else { index.constant().map(|index| index as usize) }
            }
            _ => None,
        }
    }

    /// Assumes that an exit takes the edge of this index.
    pub fn assume_edge(&mut self, body: &Body, exit: &Exit, index: usize) {
        let (cond, number) = match exit.kind {
            ExitKind::Branch => (if index == 0 { Cond::Ne } else { Cond::Eq }, 0),
            ExitKind::Switch if index + 1 < exit.edges.len() => (Cond::Eq, index as i64),
            _ => return,
        };
        let range = self.range(exit.args[0]).satisfying(cond, Range::exactly(number));
        self.narrow(body, exit.args[0], range, ASSUMPTION_DEPTH);
    }

    fn relate(&mut self, pair: Pair, orders: Orders) {
        let old = self.pairs.get(&pair).copied();
        self.pairs.insert(pair, old.unwrap_or(ALL_ORDERS) & orders);
        self.undo.push(Undo::Pair(pair, old));
    }

    /// Assumes that `value` is in `range`, and what follows for its operands.
    fn narrow(&mut self, body: &Body, value: Value, range: Range, depth: u32) {
        let (node, range) = (&body[value], self.range(value).intersection(range));
        if range == self.range(value) || node.op.is_constant() {
            return;
        }
        self.suppose(value, range);
        let Some(depth) = depth.checked_sub(1) else { return };
        let bits = |zeros, ones| Range::of_bits(node.ty, zeros, ones);
        match (node.op, &node.args[..]) {
            (Op::Compare(cond), &[a, b]) if body[a].ty != Type::F64 => {
                let Some(truth) = range.truth() else { return };
                let cond = if truth { cond } else { cond.negated() };
                let (left, right) = (self.range(a), self.range(b));
                self.narrow(body, a, left.satisfying(cond, right), depth);
                self.narrow(body, b, right.satisfying(cond.swapped(), left), depth);
                let cond = if a <= b { cond } else { cond.swapped() };
                self.relate((None, a.min(b), a.max(b)), orders(cond));
            }
            (Op::Overflows(op), &[a, b]) if range.max == 0 => self.relate((Some(op), a, b), 0),
            (Op::Binary(BinaryOp::And), &[a, b]) => {
                self.narrow(body, a, bits(range.zeros & self.range(b).ones, range.ones), depth);
                self.narrow(body, b, bits(range.zeros & self.range(a).ones, range.ones), depth);
            }
            (Op::Binary(BinaryOp::Or), &[a, b]) => {
                self.narrow(body, a, bits(range.zeros, 0), depth);
                self.narrow(body, b, bits(range.zeros, 0), depth);
            }
            (Op::Binary(BinaryOp::Add), &[a, b]) => {
                let fits = self.fits(BinaryOp::Add, node.ty, a, b);
                let before = transfer::binary(BinaryOp::Sub, node.ty, range, self.range(b), fits);
                self.narrow(body, a, before, depth);
            }
            (Op::Unary(UnaryOp::SignExtend), &[a]) => self.narrow(body, a, range, depth),
            (Op::Unary(UnaryOp::ZeroExtend), &[a]) if range.is_within(0, i32::MAX.into()) => {
                self.narrow(body, a, range, depth);
            }
            _ => {}
        }
    }
}
