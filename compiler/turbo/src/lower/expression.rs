//! Expressions.

use polyemu_diagnostics::Span;
use polyemu_ir::{Access, BinaryOp, Cond, Type, UnaryOp, Value};

use super::{Lowering, access};
use crate::tree::{Expr, Node, Operation, Place};

impl<'a> Lowering<'_, 'a> {
    /// The values of an expression that may give none or several.
    pub(super) fn values(&mut self, expr: &Expr<'a>) -> Vec<Value> {
        match &expr.node {
            Node::Call(callee, arguments) => {
                let arguments: Vec<_> =
                    arguments.iter().map(|argument| self.value(argument)).collect();
                self.call(callee, &arguments, expr)
            }
            Node::Tuple(parts) => parts.iter().map(|part| self.value(part)).collect(),
            _ => vec![self.value(expr)],
        }
    }

    pub(super) fn value(&mut self, expr: &Expr<'a>) -> Value {
        let (span, ty) = (expr.span, expr.ty.machine());
        match &expr.node {
            Node::Constant(constant) => {
                match self.out.symbols.constant(self.out.program, self.out.module, constant) {
                    Ok(bits) => self.b.int(ty, bits),
                    Err(symbol) => self.b.address(symbol),
                }
            }
            Node::Supplied(id) => {
                self.b.int(ty, self.out.symbols.supplied_constant(self.out.program, *id))
            }
            Node::Get(local) => self.b.get(self.locals[local.0]),
            Node::Set(local, value) => {
                let value = self.value(value);
                self.b.at(span).set(self.locals[local.0], value);
                value
            }
            Node::Buffer(size) => self.b.slot(*size),
            Node::Load(place) => {
                let (access, address) = self.place(place);
                self.b.at(span).load(ty, access, address)
            }
            Node::Store(place, value) => {
                let ((access, address), value) = (self.place(place), self.value(value));
                self.b.at(span).store(access, address, value);
                value
            }
            Node::Not(operand) => {
                let operand = self.value(operand);
                self.b.at(span).compare_imm(Cond::Eq, operand, 0)
            }
            Node::Unary(op, operand) => {
                let operand = self.value(operand);
                self.b.at(span).unary(*op, operand)
            }
            Node::Chain(first, steps) => steps.iter().fold(self.value(first), |left, step| {
                let right = self.value(&step.operand);
                self.b.at(step.span);
                match step.operation {
                    Operation::Binary(op) => self.b.binary(op, left, right),
                    Operation::Compare(cond) => self.b.compare(cond, left, right),
                    Operation::CheckedDivision(op) => self.divide(op, left, right, step.span),
                }
            }),
            Node::Logic { .. } => {
                let truth = |bits| Expr::bits(expr.ty.clone(), span, bits);
                self.choose(expr, [&truth(1), &truth(0)], ty)
            }
            Node::Conditional(parts) => self.choose(&parts[0], [&parts[1], &parts[2]], ty),
            Node::Call(..) | Node::Tuple(_) => self.values(expr)[0],
        }
    }

    fn place(&mut self, place: &Place<'a>) -> (Access, Value) {
        let access = access(self.out.module, &place.ty, place.marks).at(place.offset);
        (access, self.value(&place.address))
    }

    /// The value of the side that `condition` selects.
    fn choose(&mut self, condition: &Expr<'a>, sides: [&Expr<'a>; 2], ty: Type) -> Value {
        let [yes, no, done] = [(); 3].map(|()| self.b.block());
        self.branch(condition, yes, no);
        for (block, side) in [yes, no].into_iter().zip(sides) {
            if self.enter(block) {
                let value = self.value(side);
                self.b.jump(done, &[value]);
            }
        }
        self.b.switch_to(done);
        self.b.block_param(done, ty)
    }

    /// Turbo's division. The CPU's would trap on a divisor of 0 or -1, so one test sends both aside.
    fn divide(&mut self, op: BinaryOp, dividend: Value, divisor: Value, span: Span) -> Value {
        if self.b.as_const(divisor).is_some_and(|known| !(-1..=0).contains(&known)) {
            return self.b.binary(op, dividend, divisor);
        }
        let (rare, by_zero, done) = (self.b.cold_block(), self.b.cold_block(), self.b.block());
        let shifted = self.b.binary_imm(BinaryOp::Add, divisor, 1);
        let is_rare = self.b.compare_imm(Cond::ULe, shifted, 1);
        self.b.leave_if(is_rare, rare);
        let result = self.b.binary(op, dividend, divisor);
        self.b.jump(done, &[result]);

        self.b.switch_to(rare);
        let by_minus_one = self.b.cold_block();
        self.b.branch(divisor, by_minus_one, by_zero);
        self.b.switch_to(by_minus_one);
        let result =
            if op == BinaryOp::Div { self.b.unary(UnaryOp::Neg, dividend) } else { self.b.i32(0) };
        self.b.jump(done, &[result]);

        self.b.switch_to(by_zero);
        let (handler, site) = (self.support("fail_division"), self.site(span));
        self.b.call(self.out.module, handler, &[site]);
        self.b.unreachable();

        self.b.switch_to(done);
        self.b.block_param(done, Type::I32)
    }
}
