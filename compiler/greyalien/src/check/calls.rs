//! Calls, qualified names, fields and indexing.

use polyemu_diagnostics::{Diagnostic, Span};

use super::definitions::{Item, Signature};
use super::{Checker, Typed};
use crate::flat::{Action, Constant, Op, Slot, Ty, VariantId};
use crate::syntax::ast::{Expr, ExprKind, Name, Suffix};

impl<'a> Checker<'a, '_> {
    pub(super) fn postfix(&mut self, base: &'a Expr, suffixes: &'a [Suffix]) -> Typed {
        let (first, suffixes) = self.postfix_head(base, suffixes);
        suffixes.iter().fold(first, |value, suffix| match suffix {
            Suffix::Field(name) => {
                let field = self.field_id(name);
                Typed::unknown(self.code.define(name.span, Op::Field(value.slot, field)))
            }
            Suffix::Index(span, index) => {
                let index = self.expression(index);
                let list = self.require(value, Ty::List, *span, format_args!("what is indexed"));
                let index = self.require(index, Ty::Int, *span, format_args!("an index"));
                Typed::unknown(self.code.define(*span, Op::Index(list, index)))
            }
            Suffix::Call(span, _) => {
                self.error(Diagnostic::error(*span, "only a function or a variant can be called"))
            }
        })
    }

    /// The first value of a postfix expression, which takes in a module's alias and a call of what
    /// is named, and the suffixes that remain.
    fn postfix_head(&mut self, base: &'a Expr, suffixes: &'a [Suffix]) -> (Typed, &'a [Suffix]) {
        let ExprKind::Name(name) = &base.kind else { return (self.expression(base), suffixes) };
        let (item, last, rest) = match (self.unhidden_item(name), suffixes) {
            (Some(Item::Module(module)), [Suffix::Field(member), rest @ ..]) => {
                match self.definitions.exported(module, member) {
                    Ok(item) => (item, member, rest),
                    Err(error) => return (self.error(error), &[]),
                }
            }
            (Some(item), [Suffix::Call(..), ..]) => (item, name, suffixes),
            (None, [Suffix::Call(..), ..]) if self.scopes.hides(&name.text) => {
                let message = format!("`{}` is a variable, which cannot be called", name.text);
                return (self.error(Diagnostic::error(name.span, message)), &[]);
            }
            (None, [Suffix::Call(..), ..]) => return (self.undefined(name), &[]),
            _ => return (self.read(name), suffixes),
        };
        match rest {
            [Suffix::Call(parentheses, arguments), rest @ ..] => {
                (self.call(name.span.to(*parentheses), item, last, arguments), rest)
            }
            _ => (self.item_value(item, last), rest),
        }
    }

    pub(super) fn is_value(&self, item: Item) -> bool {
        matches!(item, Item::Variant(id) if !self.program.variants[id].has_payload)
    }

    /// An item that is named but not called.
    pub(super) fn item_value(&mut self, item: Item, name: &Name) -> Typed {
        let text = &name.text;
        let (what, help) = match item {
            Item::Variant(id) if self.is_value(item) => return self.plain_variant(id),
            Item::Variant(_) => ("a variant with a payload", format!("give it one: `{text}(...)`")),
            Item::Module(_) => (item.describe(), format!("name what it exports: `{text}.name`")),
            Item::Function(_) | Item::Print => (item.describe(), format!("call it: `{text}(...)`")),
        };
        self.error(
            Diagnostic::error(name.span, format!("`{text}` is {what}, not a value")).help(help),
        )
    }

    fn plain_variant(&mut self, id: VariantId) -> Typed {
        let ty = Ty::Enum(self.program.variants[id].owner);
        Typed::known(self.code.constant(Constant::Variant(id)), ty)
    }

    fn call(&mut self, span: Span, callee: Item, name: &Name, arguments: &'a [Expr]) -> Typed {
        let values: Vec<Typed> = arguments.iter().map(|it| self.expression(it)).collect();
        let signature = match callee {
            Item::Function(id) => &self.definitions.functions[id],
            Item::Variant(id) => &self.definitions.variants[id],
            Item::Module(_) => return self.item_value(callee, name),
            Item::Print => {
                self.code.emit(span, Action::Print(values.iter().map(|it| it.slot).collect()));
                return self.unit();
            }
        };
        if values.len() != signature.params.len() {
            return self.error(wrong_count(span, name, signature, values.len()));
        }
        let mut slots: Vec<Slot> = Vec::with_capacity(values.len());
        for (index, (value, &ty)) in values.into_iter().zip(&signature.params).enumerate() {
            // A compile error points at the argument, and a run-time error at the call.
            let at = if value.ty.is_some() { arguments[index].span } else { span };
            let (reported, number) = (self.errors.len(), index + 1);
            let place = format_args!("argument {number} of `{}`", name.text);
            slots.push(self.conform(value, ty, at, place).slot);
            if let Some(error) = self.errors.get_mut(reported) {
                error.related.push((signature.span, "defined here".into()));
            }
        }
        let op = match (callee, &slots[..]) {
            (Item::Variant(id), []) => return self.plain_variant(id),
            (Item::Variant(id), &[payload]) => Op::Construct(id, payload),
            (Item::Function(id), _) => Op::Call(id, slots),
            _ => unreachable!("other callees were dealt with above"),
        };
        Typed { slot: self.code.define(span, op), ty: signature.result }
    }
}

fn wrong_count(span: Span, name: &Name, signature: &Signature, given: usize) -> Diagnostic {
    let count = signature.params.len();
    let plural = if count == 1 { "" } else { "s" };
    let message = format!("`{}` takes {count} argument{plural}, but is given {given}", name.text);
    Diagnostic::error(span, message).related(signature.span, "defined here")
}
