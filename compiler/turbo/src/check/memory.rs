//! Places in memory: globals, buffers, fields and elements.

use polyemu_diagnostics::Diagnostic;
use polyemu_ir::BinaryOp;

use super::{Checker, Definition};
use crate::syntax::{self, ExprKind, Marks, Name, Operator, UnaryOp};
use crate::tree::{Constant, Expr, Node, Place};
use crate::types::Type;

impl<'a> Checker<'_, 'a> {
    /// The value in a place, or the address of an array or a struct.
    pub(super) fn load(&mut self, expr: &syntax::Expr<'a>) -> Expr<'a> {
        match self.place(expr) {
            Some(place) if place.ty.is_aggregate() => address(place),
            Some(place) => Expr::new(place.ty.widened(), expr.span, Node::Load(place.into())),
            None => Expr::error(expr.span),
        }
    }

    pub(super) fn store(
        &mut self,
        target: &syntax::Expr<'a>,
        operator: Option<Operator>,
        mut value: Expr<'a>,
    ) -> Expr<'a> {
        let span = target.span;
        let Some(mut place) = self.place(target) else { return Expr::error(span) };
        if place.ty.is_aggregate() {
            return self.fault(span, format!("cannot assign a whole `{}`", place.ty));
        }
        let ty = place.ty.widened();
        if let Some(operator) = operator {
            let saved = self.temporary(&Type::Int);
            place.address = place.address.stored_in(saved);
            let address = Expr::new(Type::Int, span, Node::Get(saved));
            let again = Place { address, ty: place.ty.clone(), ..place };
            value =
                self.binary(Expr::new(ty.clone(), span, Node::Load(again.into())), operator, value);
        }
        let value = self.fit(value, &ty);
        Expr::new(ty, span, Node::Store(place.into(), value.into()))
    }

    pub(super) fn address_of(&mut self, expr: &syntax::Expr<'a>) -> Expr<'a> {
        if let ExprKind::Name(name) = expr.kind
            && self.scopes.find(name.text).is_none()
            && let Some(id) = self.program.find(name.text)
            && let Definition::Function(_) = self.program.definition(id)
        {
            return self.expression(expr);
        }
        self.place(expr).map_or_else(|| Expr::error(expr.span), address)
    }

    /// The memory that `expr` names; none after an error.
    pub(super) fn place(&mut self, expr: &syntax::Expr<'a>) -> Option<Place<'a>> {
        match &expr.kind {
            ExprKind::Name(name) => self.named_place(*name),
            ExprKind::Unary(UnaryOp::Dereference, pointer) => self.pointed_at(pointer),
            ExprKind::Index(pointer, index) => {
                let index = self.expect(index, &Type::Int);
                let first = self.pointed_at(pointer)?;
                let size = self.program.layout(&first.ty).size as i64;
                let distance =
                    if size == 1 { index } else { index.binary_with(BinaryOp::Mul, size) };
                Some(Place { address: first.address.binary(BinaryOp::Add, distance), ..first })
            }
            ExprKind::Field(pointer, name) => {
                let whole = self.pointed_at(pointer)?;
                let (ty, offset, marks) = self.field(&whole.ty, *name)?;
                Some(Place { offset, ty, marks: marks.within(whole.marks), ..whole })
            }
            _ => {
                self.program.error(expr.span, "this is not a place in memory");
                None
            }
        }
    }

    fn named_place(&mut self, name: Name<'a>) -> Option<Place<'a>> {
        let at = |node, ty, marks| {
            Some(Place { address: Expr::new(Type::Int, name.span, node), offset: 0, ty, marks })
        };
        let global = self.program.find(name.text).filter(|_| self.program.is_systems());
        match (self.scopes.find(name.text), global.map(|id| (id, self.program.definition(id)))) {
            (Some((local, ty)), _) if ty.is_aggregate() => {
                return at(Node::Get(local), ty, Marks::default());
            }
            (None, Some((id, Definition::Storage(ty, marks)))) => {
                return at(Node::Constant(Constant::Address(id)), ty.clone(), *marks);
            }
            (None, None) => drop(self.undefined_variable(name)),
            _ => self.program.error(name.span, format!("`{}` is not in memory", name.text)),
        }
        None
    }

    fn pointed_at(&mut self, pointer: &syntax::Expr<'a>) -> Option<Place<'a>> {
        let address = self.expression(pointer);
        let Type::Pointer(target) = &address.ty else {
            if !address.ty.is_error() {
                self.program
                    .error(address.span, format!("expected a pointer, found `{}`", address.ty));
            }
            return None;
        };
        let (ty, marks) = (**target).clone();
        Some(Place { address, offset: 0, ty, marks })
    }

    /// A field's type, offset and marks.
    pub(super) fn field(&self, owner: &Type<'a>, name: Name) -> Option<(Type<'a>, i32, Marks<'a>)> {
        let fields = if let Type::Struct(id, _) = owner { self.program.fields(*id) } else { &[] };
        let found = fields.iter().find(|field| field.name.text == name.text);
        if found.is_none() && !owner.is_error() {
            self.program.report(|| {
                Diagnostic::error(name.span, format!("`{owner}` has no field `{}`", name.text))
                    .suggest(name.text, fields.iter().map(|field| field.name.text))
            });
        }
        found.map(|field| (field.ty.clone(), field.offset as i32, field.marks))
    }
}

/// A pointer to the place; for an array, to its first element.
fn address(Place { address, offset, ty, marks }: Place) -> Expr {
    let target = if let Type::Array(element, _) = &ty { (**element).clone() } else { ty };
    let address =
        if offset == 0 { address } else { address.binary_with(BinaryOp::Add, offset.into()) };
    Expr { ty: Type::pointer(target, marks), ..address }
}
