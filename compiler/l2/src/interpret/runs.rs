//! The ways in which the compiler starts a run.

use std::rc::Rc;

use serde_json::Value;

use super::objects::Object;
use super::stack::Stack;
use super::{Push, Run, Stacks};
use crate::code::Code;
use crate::compiler::Compiler;
use crate::dictionary::Name;
use crate::error::{Result, fault};
use crate::read::Token;

/// How deep `eval` may start immediate words that use `eval`.
const MAX_NESTED_RUNS: usize = 200;

impl Compiler {
    pub fn run_immediate(&mut self, name: Name, token: &Token) -> Result<()> {
        self.note_run(&self.dictionary.text(name).clone(), token);
        self.fresh_run(token, |this| this.call(name).and_then(|()| this.finish_calls()))
    }

    /// Says whether the hook swallows the token.
    pub fn run_hook(&mut self, hook: Name, token: &Token) -> Result<bool> {
        self.fresh_run(token, |this| {
            this.push_object(Object::Token(token.clone()));
            this.call(hook)?;
            this.finish_calls()?;
            Ok(this.pop()? != 0)
        })
    }

    /// Runs a word on one argument, and gives the top cell that it leaves, if any.
    pub fn run_with(&mut self, word: &str, argument: Value, token: &Token) -> Result<Value> {
        self.note_run(word, token);
        let name = self.dictionary.name(word);
        self.fresh_run(token, |this| {
            argument.push_onto(this)?;
            this.call(name)?;
            this.finish_calls()?;
            if this.depth() > 0 { this.pop_as() } else { Ok(Value::Null) }
        })
    }

    /// The token that started the run.
    pub fn current_token(&self) -> Token {
        let run = &self.interpreter.run;
        run.token.clone().unwrap_or_else(|| Token::made("", run.started))
    }

    /// Runs `code` with the meaning that it has in a compiled program.
    pub fn run_as_compiled(&mut self, code: Rc<Code>, stacks: &mut Stacks) -> Result<()> {
        self.interpreter.run = Run { stacks: stacks.clone(), as_compiled: true, ..Run::default() };
        let outcome = self.enter(code).and_then(|()| self.finish_calls());
        let outcome = outcome.and_then(|()| self.load_whole_stacks());
        let run = std::mem::take(&mut self.interpreter.run);
        outcome.map(|()| *stacks = run.stacks)
    }

    fn fresh_run<T>(
        &mut self,
        token: &Token,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let (outer, site) = (&self.interpreter.run, token.site);
        let run = Run {
            stacks: Stacks(outer.stacks.0.each_ref().map(Stack::empty_above)),
            machine_stack: outer.thread.caller.or(outer.machine_stack),
            nesting: outer.nesting + 1,
            started: site,
            calling: site,
            token: Some(token.clone()),
            ..Run::default()
        };
        let outer = std::mem::replace(&mut self.interpreter.run, run);
        let outcome = match outer.nesting < MAX_NESTED_RUNS {
            true => work(self),
            false => fault(format!("`eval` is nested deeper than the limit of {MAX_NESTED_RUNS}")),
        };
        self.interpreter.run = outer;
        outcome.map_err(|error| self.placed(error, site))
    }
}
