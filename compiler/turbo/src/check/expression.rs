//! Expressions: literals, names and assignments.

use polyemu_diagnostics::{Diagnostic, Span};

use super::{Checker, Definition};
use crate::syntax::{self, ExprKind, Marks, Name, Operator, UnaryOp};
use crate::tree::{Constant, Expr, Node};
use crate::types::Type;

impl<'a> Checker<'_, 'a> {
    /// An expression that must fit `wanted`.
    pub(super) fn expect(&mut self, expr: &syntax::Expr<'a>, wanted: &Type<'a>) -> Expr<'a> {
        let checked = self.expression(expr);
        self.fit(checked, wanted)
    }

    pub(super) fn fit(&self, value: Expr<'a>, wanted: &Type<'a>) -> Expr<'a> {
        if value.ty.fits(wanted) {
            return value;
        }
        self.program.report(|| {
            let message = format!("type mismatch: expected `{wanted}`, found `{}`", value.ty);
            let error = Diagnostic::error(value.span, message);
            match (&value.ty, wanted) {
                (Type::Int32 | Type::Int, Type::Bool) => error.help("compare it, as in `x != 0`"),
                (Type::Void, _) => error.help("a `void` function gives no value"),
                _ => error,
            }
        });
        Expr::error(value.span)
    }

    pub(super) fn expression(&mut self, expr: &syntax::Expr<'a>) -> Expr<'a> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Integer(value) => Expr::bits(self.program.int(), span, *value),
            ExprKind::Float(value) => Expr::bits(Type::Float, span, value.to_bits() as i64),
            ExprKind::Bool(value) => Expr::bits(Type::Bool, span, (*value).into()),
            ExprKind::Text(bytes) => {
                let ty = Type::pointer(Type::BYTE, Marks::default());
                Expr::new(ty, span, Node::Constant(Constant::Text(bytes[..].into())))
            }
            ExprKind::Name(name) => self.name(*name, expr),
            ExprKind::Unary(UnaryOp::AddressOf, operand) => self.address_of(operand),
            ExprKind::Unary(UnaryOp::Dereference, _)
            | ExprKind::Index(..)
            | ExprKind::Field(..) => self.load(expr),
            ExprKind::Unary(op, operand) => self.unary(*op, operand, span),
            ExprKind::Chain(first, steps) => {
                let first = self.expression(first);
                steps.iter().fold(first, |left, (operator, right)| {
                    let right = self.expression(right);
                    self.binary(left, *operator, right)
                })
            }
            ExprKind::Assign { target, operator, value } => {
                let value = self.expression(value);
                Expr { span, ..self.assign(target, *operator, value) }
            }
            ExprKind::Conditional(parts) => self.conditional(parts, span),
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, span),
            ExprKind::Cast(value, ty) => self.cast(value, ty, span),
            ExprKind::SizeOf(ty) => {
                let size = self.program.layout(&self.program.resolve(ty)).size;
                Expr::bits(Type::Int, span, size as i64)
            }
            ExprKind::Tuple(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.scalar(part)).collect();
                let ty = Type::Tuple(parts.iter().map(|part| part.ty.clone()).collect());
                Expr::new(ty, span, Node::Tuple(parts))
            }
            ExprKind::List(_) => self.fault(span, "a list can only initialise a global"),
        }
    }

    /// An expression that gives one value.
    pub(super) fn scalar(&mut self, expr: &syntax::Expr<'a>) -> Expr<'a> {
        let value = self.expression(expr);
        Expr { ty: self.program.require_scalar(value.ty, value.span, "a value"), ..value }
    }

    fn name(&mut self, name: Name<'a>, expr: &syntax::Expr<'a>) -> Expr<'a> {
        let span = name.span;
        match self.scopes.find(name.text) {
            Some((_, ty)) if ty.is_aggregate() => return self.load(expr),
            Some((local, ty)) => return Expr::new(ty, span, Node::Get(local)),
            None => {}
        }
        let Some(id) = self.program.find(name.text).filter(|_| self.program.is_systems()) else {
            return self.undefined_variable(name);
        };
        match self.program.definition(id) {
            Definition::Function(signature) => {
                let ty = Type::Function(signature.clone());
                Expr::new(ty, span, Node::Constant(Constant::Address(id)))
            }
            Definition::Constant(ty, value) => {
                Expr::new(ty.clone(), span, Node::Constant(value.clone()))
            }
            Definition::Supplied(ty) => Expr::new(ty.clone(), span, Node::Supplied(id)),
            Definition::Storage(..) => self.load(expr),
            Definition::Struct(..) => self.fault(span, format!("`{}` is a type", name.text)),
            Definition::Broken => Expr::error(span),
        }
    }

    pub(super) fn undefined_variable(&self, Name { text, span }: Name) -> Expr<'a> {
        self.program.report(|| {
            let error = Diagnostic::error(span, format!("undefined variable `{text}`"));
            let globals = self.program.names.keys().copied().filter(|_| self.program.is_systems());
            match text {
                _ if self.program.find(text).is_some() => {
                    error.help(format!("`{text}` is a function; call it as `{text}(...)`"))
                }
                "break" | "continue" => {
                    error.help(format!("Turbo has no `{text}`; use the condition, or `return`"))
                }
                _ => {
                    error.suggest(text, self.scopes.names().chain(globals).chain(["true", "false"]))
                }
            }
        });
        Expr::error(span)
    }

    /// Stores `value` in `target`, or what `operator` makes of the two.
    pub(super) fn assign(
        &mut self,
        target: &syntax::Expr<'a>,
        operator: Option<Operator>,
        value: Expr<'a>,
    ) -> Expr<'a> {
        let span = target.span;
        let variable = match target.kind {
            ExprKind::Name(name) => self.scopes.find(name.text).filter(|(_, ty)| ty.is_scalar()),
            _ => None,
        };
        let Some((local, ty)) = variable else { return self.store(target, operator, value) };
        let value = match operator {
            Some(operator) => {
                self.binary(Expr::new(ty.clone(), span, Node::Get(local)), operator, value)
            }
            None => value,
        };
        let value = self.fit(value, &ty);
        Expr::new(ty, span, Node::Set(local, value.into()))
    }

    fn conditional(&mut self, [test, yes, no]: &[syntax::Expr<'a>; 3], span: Span) -> Expr<'a> {
        let test = self.expect(test, &Type::Bool);
        let yes = self.scalar(yes);
        let no = self.expect(no, &yes.ty);
        // In `c ? 0 : p`, the side that says more gives the type.
        let ty = if matches!(yes.ty, Type::Int) { no.ty.clone() } else { yes.ty.clone() };
        Expr::new(ty, span, Node::Conditional(Box::new([test, yes, no])))
    }
}
