//! Blocks and the statements other than loops.

use polyemu_diagnostics::{Diagnostic, MAX_ERRORS, Span};

use super::{Checker, Loop, Typed};
use crate::flat::{Action, Label, Ty};
use crate::syntax::ast::{Block, Statement, StatementKind};

impl<'a> Checker<'a, '_> {
    /// Checks a block in the current scope, and gives its value, which matters only if `is_used`.
    pub(super) fn statements(&mut self, block: &'a Block, is_used: bool) -> Typed {
        let supplier = block.iter().rposition(|it| matches!(it.kind, StatementKind::Expr(_)));
        let mut value = self.unit();
        for (index, statement) in block.iter().enumerate() {
            if self.errors.len() >= MAX_ERRORS {
                break;
            }
            if let Some(given) = self.statement(statement, is_used && supplier == Some(index)) {
                value = given;
            }
        }
        let leaves = |statement: &Statement| {
            use StatementKind::{Break, Continue, Return};
            matches!(statement.kind, Return(_) | Break | Continue)
        };
        if block.iter().any(leaves) { Typed::unknown(value.slot) } else { value }
    }

    /// Gives the value of an expression statement.
    fn statement(&mut self, statement: &'a Statement, is_used: bool) -> Option<Typed> {
        let span = statement.span;
        match &statement.kind {
            StatementKind::Expr(expr) => return Some(self.expression_if_used(expr, is_used)),
            StatementKind::Let(declared, initialiser) => {
                let ty = self.definitions.annotation(
                    self.module,
                    declared.ty.as_ref(),
                    &mut self.errors,
                );
                let value = self.expression(initialiser);
                let value = self.conform(value, ty, span, format_args!("`{}`", declared.name.text));
                self.declare(&declared.name, value, Some(span));
            }
            StatementKind::Set(name, value) => {
                let value = self.expression(value);
                self.assign(span, name, value);
            }
            StatementKind::Return(value) => {
                let value = self.expression(value);
                let value =
                    self.conform(value, self.signature.result, span, format_args!("the result"));
                self.code.emit(span, Action::Return(value.slot));
                self.has_return = true;
            }
            StatementKind::While(condition, body) => self.while_loop(span, condition, body),
            StatementKind::For(range) => self.for_loop(span, range),
            StatementKind::Break => self.leave_iteration(span, "break", |it| it.end),
            StatementKind::Continue => self.leave_iteration(span, "continue", |it| it.next),
        }
        None
    }

    /// The value, held to a declared type if there is one.
    pub(super) fn conform(
        &mut self,
        value: Typed,
        declared: Option<Ty>,
        span: Span,
        place: std::fmt::Arguments,
    ) -> Typed {
        declared.map_or(value, |ty| Typed::known(self.require(value, ty, span, place), ty))
    }

    fn leave_iteration(&mut self, span: Span, keyword: &str, target: fn(&Loop) -> Label) {
        match self.loops.last() {
            Some(innermost) => self.code.emit(span, Action::Jump(target(innermost))),
            None => {
                self.errors.push(Diagnostic::error(span, format!("`{keyword}` outside a loop")))
            }
        }
    }
}
