//! `while` and `for`.

use num_bigint::Sign;
use polyemu_diagnostics::Span;
use polyemu_ir::Cond;

use super::{Checker, Loop, Typed};
use crate::flat::{Action, Arithmetic, Fault, Label, Op, Slot, Ty};
use crate::syntax::ast::{Block, Expr, For};

/// A `for` loop's range, once it has been evaluated.
struct Walk {
    step: Slot,
    end: End,
}

enum End {
    /// Steps of 1 or -1 meet this bound exactly.
    At(Slot),
    /// The loop goes on while the counter compares so with the slot, when counting up.
    Past(Cond, Slot),
}

impl<'a> Checker<'a, '_> {
    pub(super) fn while_loop(&mut self, span: Span, condition: &'a Expr, body: &'a Block) {
        self.foresee_loop_variables(body);
        let labels = Loop { next: self.code.label(), end: self.code.label() };
        self.code.place(span, labels.next);
        self.branch_on(condition, false, labels.end);
        self.scopes.enter_while_body();
        self.loop_body(labels, body);
        self.scopes.leave_while_body();
        self.code.emit(span, Action::Jump(labels.next));
        self.code.place(span, labels.end);
    }

    fn loop_body(&mut self, labels: Loop, body: &'a Block) {
        self.loops.push(labels);
        self.statements(body, false);
        self.loops.pop();
    }

    pub(super) fn for_loop(&mut self, span: Span, range: &'a For) {
        let (start, end) = (self.expression(&range.start), self.expression(&range.end));
        let step = range.step.as_ref().map(|step| (self.expression(step), step.span));
        let start = self.require(start, Ty::Int, span, format_args!("the start of a range"));
        let end = self.require(end, Ty::Int, span, format_args!("the end of a range"));
        let walk = match step {
            Some((step, at)) => {
                let step = self.require(step, Ty::Int, span, format_args!("the step of a range"));
                self.code.emit(at, Action::ExpectNonZero(step, Fault::ZeroStep));
                let going_on = if range.inclusive { Cond::Le } else { Cond::Lt };
                Walk { step, end: End::Past(going_on, end) }
            }
            None => {
                let step = self.code.define(span, Op::Direction(start, end));
                let bound = match range.inclusive {
                    true => self.code.arithmetic(span, Arithmetic::Add, end, step),
                    false => end,
                };
                Walk { step, end: End::At(bound) }
            }
        };

        let (variable, top) = (self.code.variable(), self.code.label());
        let labels = Loop { next: self.code.label(), end: self.code.label() };
        self.code.set(span, variable, start);
        self.code.place(span, top);
        let counter = self.code.define(span, Op::Get(variable));
        self.leave_at_end(span, counter, &walk, labels.end);
        self.enter_scope();
        self.declare(&range.variable, Typed::known(counter, Ty::Int), Some(range.variable.span));
        self.loop_body(labels, &range.body);
        self.leave_scope();
        self.code.place(span, labels.next);
        let next = match walk.end {
            End::At(bound) => Op::Advance { counter, step: walk.step, bound },
            End::Past(..) => Op::Arithmetic(Arithmetic::Add, counter, walk.step),
        };
        let next = self.code.define(span, next);
        self.code.set(span, variable, next);
        self.code.emit(span, Action::Jump(top));
        self.code.place(span, labels.end);
    }

    fn leave_at_end(&mut self, span: Span, counter: Slot, walk: &Walk, exit: Label) {
        let (going_up, end) = match walk.end {
            End::Past(going_up, end) => (going_up, end),
            End::At(bound) => {
                let on = self.code.equal(span, counter, bound);
                return self.code.emit(span, Action::Branch { on, when: true, to: exit });
            }
        };
        let going_down = going_up.swapped();
        if let Some(step) = self.code.as_int(walk.step) {
            let going_on = if step.sign() == Sign::Minus { going_down } else { going_up };
            return self.jump_unless(span, Op::Compare(going_on, counter, end), exit);
        }
        let (down, body, zero) = (self.code.label(), self.code.label(), self.code.int(0));
        self.jump_unless(span, Op::Compare(Cond::Gt, walk.step, zero), down);
        self.jump_unless(span, Op::Compare(going_up, counter, end), exit);
        self.code.emit(span, Action::Jump(body));
        self.code.place(span, down);
        self.jump_unless(span, Op::Compare(going_down, counter, end), exit);
        self.code.place(span, body);
    }

    pub(super) fn jump_unless(&mut self, span: Span, test: Op, to: Label) {
        let on = self.code.define(span, test);
        self.code.emit(span, Action::Branch { on, when: false, to });
    }
}
