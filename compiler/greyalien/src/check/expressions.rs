//! Literals, operators and conditions.

use polyemu_diagnostics::{Diagnostic, Span};
use polyemu_ir::Cond;

use super::{Checker, Typed};
use crate::flat::{Action, Arithmetic, Constant, Fault, FieldId, Label, Op, Slot, Ty};
use crate::syntax::ast::{Expr, ExprKind, Link, Literal, Name, Operator};

/// The logical operator that an expression is an operand of, with its position.
type Operand = Option<(&'static str, Span)>;

fn is_logical(links: &[Link]) -> bool {
    matches!(links[0].operator, Operator::And | Operator::Or)
}

impl<'a> Checker<'a, '_> {
    pub(super) fn expression(&mut self, expr: &'a Expr) -> Typed {
        self.expression_if_used(expr, true)
    }

    /// Branches need not agree if their value is not used.
    pub(super) fn expression_if_used(&mut self, expr: &'a Expr, is_used: bool) -> Typed {
        match &expr.kind {
            ExprKind::Literal(literal) => self.literal(literal),
            ExprKind::Name(name) => self.read(name),
            ExprKind::Record(fields) => self.record(expr.span, fields),
            ExprKind::List(elements) => self.list(expr.span, elements),
            ExprKind::Negate(span, operand) => self.negate(*span, operand),
            ExprKind::Not(span, operand) => {
                let operand = self.expression(operand);
                let operand =
                    self.require(operand, Ty::Bool, *span, format_args!("the operand of `!`"));
                Typed::known(self.code.define(*span, Op::Not(operand)), Ty::Bool)
            }
            ExprKind::Chain(_, links) if is_logical(links) => self.logical_value(expr),
            ExprKind::Chain(first, links) => {
                let first = self.expression(first);
                links.iter().fold(first, |left, link| self.binary(left, link))
            }
            ExprKind::Postfix(base, suffixes) => self.postfix(base, suffixes),
            ExprKind::If(branches, otherwise) => {
                self.if_chain(branches, otherwise.as_ref(), is_used)
            }
            ExprKind::Match(choice) => self.match_arms(choice, is_used),
        }
    }

    pub(super) fn literal(&mut self, literal: &Literal) -> Typed {
        let (constant, ty) = match literal {
            Literal::Int(number) => (Constant::Int(number.clone()), Ty::Int),
            Literal::Bool(value) => (Constant::Bool(*value), Ty::Bool),
            Literal::String(text) => (Constant::String(text.clone()), Ty::String),
        };
        Typed::known(self.code.constant(constant), ty)
    }

    pub(super) fn field_id(&mut self, name: &Name) -> FieldId {
        let fields = &mut self.program.fields;
        fields.get_index_of(&name.text).unwrap_or_else(|| fields.insert_full(name.text.clone()).0)
    }

    fn record(&mut self, span: Span, fields: &'a [(Name, Expr)]) -> Typed {
        let values = fields.iter().map(|(_, value)| self.expression(value).slot).collect();
        let names = fields.iter().map(|(name, _)| self.field_id(name)).collect();
        let (shape, _) = self.program.shapes.insert_full(names);
        Typed::known(self.code.define(span, Op::Record(shape, values)), Ty::Record)
    }

    fn list(&mut self, span: Span, elements: &'a [Expr]) -> Typed {
        let values: Vec<Typed> = elements.iter().map(|element| self.expression(element)).collect();
        let mut known =
            values.iter().zip(elements).filter_map(|(value, it)| Some((value.ty?, it.span)));
        if let Some((expected, first)) = known.next()
            && let Some((found, odd)) = known.find(|&(ty, _)| ty != expected)
        {
            let error =
                self.mismatch(odd, format_args!("each element of this list"), expected, found);
            self.errors.push(error.related(first, "because of this one"));
        }
        let slots = values.iter().map(|value| value.slot).collect();
        Typed::known(self.code.define(span, Op::List(slots)), Ty::List)
    }

    fn negate(&mut self, span: Span, operand: &'a Expr) -> Typed {
        let operand = self.expression(operand);
        let operand = self.require(operand, Ty::Int, span, format_args!("the operand of `-`"));
        let slot = match self.code.as_int(operand) {
            Some(number) => self.code.int(-number),
            None => {
                let zero = self.code.int(0);
                self.code.arithmetic(span, Arithmetic::Subtract, zero, operand)
            }
        };
        Typed::known(slot, Ty::Int)
    }

    fn binary(&mut self, left: Typed, link: &'a Link) -> Typed {
        let right = self.expression(&link.operand);
        let arithmetic = |checker: &mut Self, kind| {
            let (left, right) = checker.int_operands(link, left, right);
            if kind == Arithmetic::Divide {
                checker.code.emit(link.span, Action::ExpectNonZero(right, Fault::DivisionByZero));
            }
            Typed::known(checker.code.arithmetic(link.span, kind, left, right), Ty::Int)
        };
        let compare = |checker: &mut Self, cond| {
            let (left, right) = checker.int_operands(link, left, right);
            Typed::known(checker.code.define(link.span, Op::Compare(cond, left, right)), Ty::Bool)
        };
        match link.operator {
            Operator::Plus if left.ty == Some(Ty::Int) && right.ty == left.ty => {
                arithmetic(self, Arithmetic::Add)
            }
            Operator::Plus => self.plus(link.span, left, right),
            Operator::Minus => arithmetic(self, Arithmetic::Subtract),
            Operator::Times => arithmetic(self, Arithmetic::Multiply),
            Operator::Divide => arithmetic(self, Arithmetic::Divide),
            Operator::Less => compare(self, Cond::Lt),
            Operator::LessOrEqual => compare(self, Cond::Le),
            Operator::Greater => compare(self, Cond::Gt),
            Operator::GreaterOrEqual => compare(self, Cond::Ge),
            Operator::Equal | Operator::NotEqual => self.equality(link, left, right),
            Operator::And | Operator::Or => unreachable!("logical chains become branches"),
        }
    }

    fn int_operands(&mut self, link: &Link, left: Typed, right: Typed) -> (Slot, Slot) {
        let mut require = |value, side| {
            let operator = link.operator.text();
            self.require(
                value,
                Ty::Int,
                link.span,
                format_args!("the {side} operand of `{operator}`"),
            )
        };
        (require(left, "left"), require(right, "right"))
    }

    fn plus(&mut self, span: Span, left: Typed, right: Typed) -> Typed {
        let ty = [left.ty, right.ty].contains(&Some(Ty::String)).then_some(Ty::String);
        if let (Some(left), Some(right), None) = (left.ty, right.ty, ty) {
            return self.bad_operands(span, "`+` needs a String or two Ints", left, right);
        }
        Typed { slot: self.code.define(span, Op::Plus(left.slot, right.slot)), ty }
    }

    fn equality(&mut self, link: &Link, left: Typed, right: Typed) -> Typed {
        match (left.ty, right.ty) {
            (Some(left), Some(right)) if left != right => {
                let need = format!("`{}` needs two values of one type", link.operator.text());
                self.bad_operands(link.span, &need, left, right);
            }
            (Some(_), Some(_)) => {}
            _ => self.code.emit(link.span, Action::ExpectSameType(left.slot, right.slot)),
        }
        let mut slot = self.code.equal(link.span, left.slot, right.slot);
        if link.operator == Operator::NotEqual {
            slot = self.code.define(link.span, Op::Not(slot));
        }
        Typed::known(slot, Ty::Bool)
    }

    fn bad_operands(&mut self, span: Span, need: &str, left: Ty, right: Ty) -> Typed {
        let (left, right) = (self.program.type_name(left), self.program.type_name(right));
        self.error(Diagnostic::error(
            span,
            format!("type mismatch: {need}, found {left} and {right}"),
        ))
    }

    fn logical_value(&mut self, expr: &'a Expr) -> Typed {
        let (result, end) = (self.code.variable(), self.code.label());
        self.code.set_bool(expr.span, result, false);
        self.branch_on(expr, false, end);
        self.code.set_bool(expr.span, result, true);
        self.code.place(expr.span, end);
        Typed::known(self.code.define(expr.span, Op::Get(result)), Ty::Bool)
    }

    /// Jumps if the truthiness of the expression is `when`.
    pub(super) fn branch_on(&mut self, expr: &'a Expr, when: bool, to: Label) {
        self.branch_on_operand(expr, None, when, to);
    }

    fn branch_on_operand(&mut self, expr: &'a Expr, of: Operand, when: bool, to: Label) {
        match &expr.kind {
            ExprKind::Not(span, operand) => {
                self.branch_on_operand(operand, Some(("!", *span)), !when, to)
            }
            ExprKind::Chain(first, links) if is_logical(links) => {
                let operator = links[0].operator;
                let deciding = operator == Operator::Or;
                let skip = self.code.label();
                let (mut operand, mut span) = (&**first, links[0].span);
                for link in links {
                    let decided = if deciding == when { to } else { skip };
                    self.branch_on_operand(
                        operand,
                        Some((operator.text(), span)),
                        deciding,
                        decided,
                    );
                    (operand, span) = (&link.operand, link.span);
                }
                self.branch_on_operand(operand, Some((operator.text(), span)), when, to);
                self.code.place(span, skip);
            }
            _ => {
                let value = self.expression(expr);
                let on = of.map_or(value.slot, |(operator, span)| {
                    self.require(value, Ty::Bool, span, format_args!("an operand of `{operator}`"))
                });
                self.code.emit(expr.span, Action::Branch { on, when, to });
            }
        }
    }
}
