//! Constant expressions, and the initialisers of globals.

use polyemu_ir::{BinaryOp, Cond, UnaryOp, Width};

use super::{Checker, Definition, Program};
use crate::syntax::{self, ExprKind, ItemKind};
use crate::tree::{Constant, Expr, Node, Operation};
use crate::types::{ItemId, Type};

/// One scalar of an initialiser: its offset, its size and its value.
pub type Cell = (u64, Width, Constant);

impl<'a> Program<'a> {
    /// The parts of a global that do not start as zero, in ascending order.
    pub fn initial_cells(&self, id: ItemId) -> Vec<Cell> {
        let mut cells = Vec::new();
        if let (ItemKind::Global(global), Definition::Storage(ty, _)) =
            (&self.item(id).kind, self.definition(id))
            && let Some(value) = &global.value
        {
            Checker::new(self).initialiser(value, ty, 0, &mut cells);
        }
        cells
    }
}

impl<'a> Checker<'_, 'a> {
    pub(super) fn constant(
        &mut self,
        value: &syntax::Expr<'a>,
        declared: Option<Type<'a>>,
    ) -> (Type<'a>, Constant) {
        let checked = match &declared {
            Some(ty) => self.expect(value, ty),
            None => self.expression(value),
        };
        let constant = evaluate(&checked).unwrap_or_else(|| {
            self.program.error(value.span, "this is not a constant");
            Constant::Bits(0)
        });
        (declared.unwrap_or(checked.ty), constant)
    }

    /// A constant integer.
    pub(super) fn number(&mut self, value: &syntax::Expr<'a>) -> i64 {
        if let (_, Constant::Bits(number)) = self.constant(value, Some(Type::Int)) {
            return number;
        }
        self.program.error(value.span, "an address is not a constant number");
        0
    }

    fn initialiser(
        &mut self,
        value: &syntax::Expr<'a>,
        ty: &Type<'a>,
        offset: u64,
        cells: &mut Vec<Cell>,
    ) {
        match (&value.kind, ty) {
            (ExprKind::List(parts), Type::Array(element, Some(length)))
                if parts.len() as u64 <= *length =>
            {
                let size = self.program.layout(element).size;
                for (index, part) in (0..).zip(parts) {
                    self.initialiser(part, element, offset + index * size, cells);
                }
            }
            (ExprKind::List(parts), Type::Struct(id, _))
                if parts.len() <= self.program.fields(*id).len() =>
            {
                for (field, part) in self.program.fields(*id).iter().zip(parts) {
                    self.initialiser(part, &field.ty, offset + field.offset, cells);
                }
            }
            _ if ty.is_aggregate() => {
                self.program.error(value.span, format!("expected a list that fits `{ty}`"));
            }
            (_, Type::Narrow(width, _)) => {
                cells.push((offset, *width, Constant::Bits(self.number(value))));
            }
            _ => cells.push((offset, ty.width(), self.constant(value, Some(ty.clone())).1)),
        }
    }
}

fn evaluate(expr: &Expr) -> Option<Constant> {
    match &expr.node {
        Node::Constant(constant) => Some(constant.clone()),
        _ => bits(expr).map(Constant::Bits),
    }
}

fn float(bits: i64) -> f64 {
    f64::from_bits(bits as u64)
}

fn bits(expr: &Expr) -> Option<i64> {
    Some(match &expr.node {
        Node::Constant(Constant::Bits(bits)) => *bits,
        Node::Not(operand) => bits(operand)? ^ 1,
        Node::Unary(op, operand) => unary(*op, bits(operand)?)?,
        Node::Chain(first, steps) => steps.iter().try_fold(bits(first)?, |left, step| {
            let right = bits(&step.operand)?;
            match step.operation {
                Operation::Binary(op) => binary(op, left, right),
                Operation::Compare(_) if matches!(step.operand.ty, Type::Float) => None,
                Operation::Compare(cond) => Some(compare(cond, left, right).into()),
                Operation::CheckedDivision(_) => None,
            }
        })?,
        Node::Logic { stop_at, operands } => {
            let values = operands.iter().map(bits).collect::<Option<Vec<_>>>()?;
            (values.contains(&i64::from(*stop_at)) == *stop_at).into()
        }
        Node::Conditional(parts) => bits(&parts[if bits(&parts[0])? != 0 { 1 } else { 2 }])?,
        _ => return None,
    })
}

fn unary(op: UnaryOp, operand: i64) -> Option<i64> {
    Some(match op {
        UnaryOp::Neg => operand.wrapping_neg(),
        UnaryOp::Not => !operand,
        UnaryOp::FNeg => operand ^ i64::MIN,
        UnaryOp::IntToFloat => (operand as f64).to_bits() as i64,
        UnaryOp::ZeroExtend | UnaryOp::FloatToBits | UnaryOp::BitsToFloat => operand,
        _ => return None,
    })
}

fn binary(op: BinaryOp, left: i64, right: i64) -> Option<i64> {
    Some(match op {
        BinaryOp::Add => left.wrapping_add(right),
        BinaryOp::Sub => left.wrapping_sub(right),
        BinaryOp::Mul => left.wrapping_mul(right),
        BinaryOp::Div => left.checked_div(right)?,
        BinaryOp::Rem => left.checked_rem(right)?,
        BinaryOp::UDiv => (left as u64).checked_div(right as u64)? as i64,
        BinaryOp::URem => (left as u64).checked_rem(right as u64)? as i64,
        BinaryOp::And => left & right,
        BinaryOp::Or => left | right,
        BinaryOp::Xor => left ^ right,
        BinaryOp::Shl => left.wrapping_shl(right as u32),
        BinaryOp::Sar => left.wrapping_shr(right as u32),
        BinaryOp::Shr => (left as u64).wrapping_shr(right as u32) as i64,
        BinaryOp::FAdd => (float(left) + float(right)).to_bits() as i64,
        BinaryOp::FSub => (float(left) - float(right)).to_bits() as i64,
        BinaryOp::FMul => (float(left) * float(right)).to_bits() as i64,
        BinaryOp::FDiv => (float(left) / float(right)).to_bits() as i64,
        _ => return None,
    })
}

fn compare(cond: Cond, left: i64, right: i64) -> bool {
    let order =
        if cond.is_unsigned() { (left as u64).cmp(&(right as u64)) } else { left.cmp(&right) };
    match cond {
        Cond::Eq => order.is_eq(),
        Cond::Ne => order.is_ne(),
        Cond::Lt | Cond::ULt => order.is_lt(),
        Cond::Le | Cond::ULe => order.is_le(),
        Cond::Gt | Cond::UGt => order.is_gt(),
        Cond::Ge | Cond::UGe => order.is_ge(),
    }
}
