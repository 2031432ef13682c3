//! Jumps, loops and returns at compile time.

use super::Loop;
use super::objects::Object;
use crate::code::Op;
use crate::compiler::Compiler;
use crate::dictionary::{Body, Name};
use crate::edition::Change;
use crate::error::{Error, Result, fault};
use crate::primitive::{Primitive, Side};
use crate::site::Site;

/// Stands for the way out of a word where the index of a step is wanted.
const OUTSIDE: usize = usize::MAX;

impl Compiler {
    /// Forgets the `for` loops of the running word that do not hold `step`, and counts them.
    fn leave_loops(&mut self, step: usize) -> usize {
        let thread = self.thread();
        let frame_count = thread.frames.len();
        let is_left = |it: &mut Loop| it.frame_count == frame_count && !it.steps.contains(&step);
        std::iter::from_fn(|| thread.loops.pop_if(is_left)).count()
    }

    pub(super) fn go_to(&mut self, step: usize) {
        self.leave_loops(step);
        self.frame().next = step;
    }

    pub(super) fn leave_word(&mut self) {
        self.leave_loops(OUTSIDE);
        self.thread().frames.pop();
    }

    /// `ret`
    pub(super) fn return_from_word(&mut self) {
        while self.thread().frames.last().is_some_and(|frame| frame.is_inline) {
            self.leave_word();
        }
        self.leave_word();
    }

    /// Whether the running word has nothing left to do after the call that it is making.
    pub(super) fn is_in_last_call(&self) -> bool {
        let Some(frame) = self.interpreter.run.thread.frames.last() else { return false };
        let is_return = |op: &Op| match *op {
            Op::Word(name) => self.dictionary[name].word.is_some_and(|word| {
                matches!(self.dictionary[word].body, Body::Primitive(Primitive::Return))
            }),
            _ => *op == Op::Primitive(Primitive::Return),
        };
        let mut later = frame.code.steps.iter().skip(frame.next).map(|step| &step.op);
        let next = later.by_ref().take(8).find(|op| !matches!(op, Op::Label(_)));
        !frame.is_inline && next.map_or(later.len() == 0 && self.has(Change::TailCalls), is_return)
    }

    pub(super) fn begin_for(&mut self, end: usize) -> Result<()> {
        let count = self.pop_integer()?;
        if count <= 0 {
            self.go_to(end);
            return Ok(());
        }
        self.push_on(Side::Return, count);
        let (steps, frame_count) = (self.frame().next..end, self.thread().frames.len());
        self.thread().loops.push(Loop { passes: 0, frame_count, steps });
        Ok(())
    }

    pub(super) fn end_for(&mut self, top: usize) -> Result<()> {
        let counter = self.pop_from(Side::Return)?;
        let counter = self.integer(counter)?.wrapping_sub(1);
        if counter <= 0 {
            self.leave_loops(self.interpreter.run.thread.frames.last().map_or(0, |it| it.next));
            return Ok(());
        }
        self.push_on(Side::Return, counter);
        self.frame().next = top;
        if let Some(innermost) = self.thread().loops.last_mut() {
            innermost.passes += 1;
        }
        Ok(())
    }

    /// `begin`, `again`, `continue` and `exit`. Unlike `goto`, they drop the counters of the `for`
    /// loops that they leave.
    pub(super) fn control_word(&mut self, name: Name) -> Result<()> {
        let text = self.dictionary.text(name).clone();
        let Some(frame) = self.thread().frames.last() else { return Ok(()) };
        let target = match (frame.code.loop_jumps.get(&(frame.next - 1)), &*text) {
            (Some(&target), _) => target,
            (None, "begin") => return self.check_stack_sizes(),
            (None, "exit") => frame.code.steps.len(),
            (None, _) => return fault(format!("`{text}` stands outside `begin ... again`")),
        };
        for _ in 0..self.leave_loops(target) {
            self.pop_from(Side::Return)?;
        }
        self.frame().next = target;
        Ok(())
    }

    /// `jmp`
    pub(super) fn jump_away(&mut self) -> Result<()> {
        let target = self.pop()?;
        if let Some(Object::Place(frame)) = self.interpreter.objects.get(target) {
            let frame = frame.clone();
            self.leave_word();
            self.thread().frames.push(frame);
            return self.check_stack_sizes();
        }
        let address = self.integer(target)? as u64;
        self.leave_word();
        match self.word_at(address) {
            Some(word) => self.call_word(word),
            None => self.call_address(address),
        }
    }

    /// Places a failure at the token that started the run, and shows the word that failed.
    pub(super) fn blame(&self, error: Error, failed: Site) -> Error {
        let run = &self.interpreter.run;
        let Error::Fault(message) = error else { return error };
        if run.as_compiled {
            return Error::fatal(self.error(failed, message));
        }
        let may_mistake_string = message == "stack underflow" || message.ends_with("a string");
        let mut error = self.error(run.started, message);
        if may_mistake_string {
            error = error.help("at compile time a string is one cell, not an address and a length");
        }
        Error::fatal(error.related(self.expansions.place(failed), "while running this"))
    }
}
