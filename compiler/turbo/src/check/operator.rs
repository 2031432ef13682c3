//! Operators and casts: which types they take, and which operation they become.

use polyemu_diagnostics::{Diagnostic, Span};
use polyemu_ir::{self as ir, Cond};

use super::Checker;
use crate::syntax::{self, BinaryOp, Operator, TypeName, UnaryOp};
use crate::tree::{Expr, Node, Operation, Step};
use crate::types::{Sign, Type};

impl<'a> Checker<'_, 'a> {
    pub(super) fn unary(
        &mut self,
        op: UnaryOp,
        operand: &syntax::Expr<'a>,
        span: Span,
    ) -> Expr<'a> {
        if op == UnaryOp::Not {
            let operand = self.expect(operand, &Type::Bool);
            return Expr::new(Type::Bool, span, Node::Not(operand.into()));
        }
        let operand = self.expression(operand);
        let (op, ty) = match (op, &operand.ty) {
            (UnaryOp::Negate, Type::Float) => (ir::UnaryOp::FNeg, Type::Float),
            (UnaryOp::Negate, _) => (ir::UnaryOp::Neg, self.program.int()),
            (_, Type::Uint) => (ir::UnaryOp::Not, Type::Uint),
            _ => (ir::UnaryOp::Not, Type::Int),
        };
        Expr { span, ..self.fit(operand, &ty).unary(op, ty) }
    }

    pub(super) fn binary(
        &mut self,
        left: Expr<'a>,
        operator: Operator,
        right: Expr<'a>,
    ) -> Expr<'a> {
        let Operator { op, span } = operator;
        let whole = left.span.to(right.span);
        if left.ty.is_error() || right.ty.is_error() {
            return Expr::error(whole);
        }
        let operands = common_type(op, &left.ty, &right.ty);
        if let (BinaryOp::And | BinaryOp::Or, Some(Type::Bool)) = (op, &operands) {
            return logic(left, op == BinaryOp::Or, right);
        }
        let Some((operation, ty)) = operands.and_then(|ty| Some((operation(op, &ty)?, ty))) else {
            self.program.report(|| mismatch(operator, &left, &right));
            return Expr::error(whole);
        };
        let ty = if op.is_comparison() { Type::Bool } else { ty };
        left.then(Step { operation, span, operand: right }, ty)
    }

    pub(super) fn cast(
        &mut self,
        value: &syntax::Expr<'a>,
        to: &TypeName<'a>,
        span: Span,
    ) -> Expr<'a> {
        let to = self.program.resolve(to);
        let mut value = Expr { span, ..self.expression(value) };
        if matches!(value.ty, Type::Bool) && !matches!(to, Type::Bool) {
            value = value.unary(ir::UnaryOp::ZeroExtend, Type::Int);
        }
        match (&value.ty, &to) {
            (Type::Float, Type::Int | Type::Uint) => value.unary(ir::UnaryOp::FloatToInt, to),
            (Type::Int | Type::Uint, Type::Float) => value.unary(ir::UnaryOp::IntToFloat, to),
            (from, &Type::Narrow(width, sign)) if from.is_word() => {
                let (value, bits) = (Expr { ty: Type::Int, ..value }, 8 * width as i64);
                match sign {
                    Sign::Unsigned => value.binary_with(ir::BinaryOp::And, (1 << bits) - 1),
                    Sign::Signed => value
                        .binary_with(ir::BinaryOp::Shl, 64 - bits)
                        .binary_with(ir::BinaryOp::Sar, 64 - bits),
                }
            }
            (from, _) if from.is_word() && to.is_word() || from.fits(&to) => {
                Expr { ty: to, ..value }
            }
            (from, _) => self.fault(span, format!("cannot convert `{from}` to `{to}`")),
        }
    }
}

/// The type in which the two operands are combined.
fn common_type<'a>(op: BinaryOp, left: &Type<'a>, right: &Type<'a>) -> Option<Type<'a>> {
    if left.is_word() && right.is_word() {
        let unsigned = matches!(left, Type::Uint) || matches!(right, Type::Uint) && !op.is_shift();
        return Some(if unsigned { Type::Uint } else { Type::Int });
    }
    (left.is_scalar() && left.fits(right)).then(|| left.clone())
}

/// What `op` does to two values of type `ty`, if it takes them.
fn operation(op: BinaryOp, ty: &Type) -> Option<Operation> {
    use Operation::{Binary, CheckedDivision, Compare};
    use ir::BinaryOp::*;
    Some(match (op, ty) {
        (BinaryOp::Equal, _) => Compare(Cond::Eq),
        (BinaryOp::NotEqual, _) => Compare(Cond::Ne),
        (BinaryOp::Add, Type::Float) => Binary(FAdd),
        (BinaryOp::Subtract, Type::Float) => Binary(FSub),
        (BinaryOp::Multiply, Type::Float) => Binary(FMul),
        (BinaryOp::Divide, Type::Float) => Binary(FDiv),
        (_, Type::Float) if !op.is_comparison() => return None,
        (BinaryOp::BitAnd, _) => Binary(And),
        (BinaryOp::BitOr, _) => Binary(Or),
        (BinaryOp::BitXor, _) => Binary(Xor),
        (_, Type::Bool) | (BinaryOp::And | BinaryOp::Or, _) => return None,
        (BinaryOp::Less, Type::Uint) => Compare(Cond::ULt),
        (BinaryOp::Greater, Type::Uint) => Compare(Cond::UGt),
        (BinaryOp::LessEqual, Type::Uint) => Compare(Cond::ULe),
        (BinaryOp::GreaterEqual, Type::Uint) => Compare(Cond::UGe),
        (BinaryOp::Less, _) => Compare(Cond::Lt),
        (BinaryOp::Greater, _) => Compare(Cond::Gt),
        (BinaryOp::LessEqual, _) => Compare(Cond::Le),
        (BinaryOp::GreaterEqual, _) => Compare(Cond::Ge),
        (BinaryOp::Add, _) => Binary(Add),
        (BinaryOp::Subtract, _) => Binary(Sub),
        (BinaryOp::Multiply, _) => Binary(Mul),
        (BinaryOp::Divide, Type::Int32) => CheckedDivision(Div),
        (BinaryOp::Remainder, Type::Int32) => CheckedDivision(Rem),
        (BinaryOp::Divide, Type::Uint) => Binary(UDiv),
        (BinaryOp::Remainder, Type::Uint) => Binary(URem),
        (BinaryOp::Divide, _) => Binary(Div),
        (BinaryOp::Remainder, _) => Binary(Rem),
        (BinaryOp::ShiftLeft, _) => Binary(Shl),
        (BinaryOp::ShiftRight, Type::Uint) | (BinaryOp::ShiftRightLogical, _) => Binary(Shr),
        (BinaryOp::ShiftRight, _) => Binary(Sar),
    })
}

/// `left && right` or `left || right`, in one flat list.
fn logic<'a>(mut left: Expr<'a>, stop_at: bool, right: Expr<'a>) -> Expr<'a> {
    let span = left.span.to(right.span);
    match &mut left.node {
        Node::Logic { stop_at: same, operands } if *same == stop_at => {
            operands.push(right);
            Expr { span, ..left }
        }
        _ => Expr::new(Type::Bool, span, Node::Logic { stop_at, operands: vec![left, right] }),
    }
}

fn mismatch(Operator { op, span }: Operator, left: &Expr, right: &Expr) -> Diagnostic {
    let spelling = op.spelling();
    let message =
        format!("type mismatch: `{spelling}` cannot take `{}` and `{}`", left.ty, right.ty);
    let help = match op {
        _ if op.is_comparison()
            && matches!((&left.ty, &left.node), (Type::Bool, Node::Chain(..))) =>
        {
            "comparisons do not chain; join two with `&&`".to_owned()
        }
        BinaryOp::And | BinaryOp::Or => format!("`{spelling}` takes two `bool`s"),
        BinaryOp::Equal | BinaryOp::NotEqual => {
            format!("`{spelling}` takes two `int`s or two `bool`s")
        }
        _ => format!("`{spelling}` takes two `int`s"),
    };
    Diagnostic::error(span, message).help(help)
}
