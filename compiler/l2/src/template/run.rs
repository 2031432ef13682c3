//! One expansion of a macro.

use std::path::PathBuf;
use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, MAX_NESTING, Severity};
use rustc_hash::FxHashMap;

use super::placeholder::Filter;
use super::{Action, Bound, Loop, Macro, Node, Parameters, Placeholder, Template};
use crate::compiler::{Compiler, STEPS_PER_TOKEN};
use crate::error::{Error, Result};
use crate::read::{Token, literal};
use crate::site::Site;

pub(super) struct Run<'a> {
    pub compiler: &'a mut Compiler,
    pub used: &'a Token,
    pub expansion: u32,
    pub parameters: &'a Parameters,
    pub arguments: Vec<Rc<Bound>>,
    /// The innermost last.
    pub locals: Vec<(Rc<str>, Rc<Bound>)>,
    /// The index and the count of each running loop.
    pub passes: Vec<(usize, usize)>,
    pub functions: FxHashMap<Rc<str>, Rc<[Node]>>,
    pub call_depth: i64,
    /// Each file that has been run, and whether it still is.
    pub files: FxHashMap<PathBuf, bool>,
    pub is_permissive: bool,
    depth: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    Next,
    Break,
    Continue,
}

impl Compiler {
    /// The tokens that one use of a macro stands for.
    pub fn run_template(
        &mut self,
        contents: &Macro,
        arguments: Vec<Bound>,
        used: &Token,
    ) -> Result<Vec<Token>> {
        let expansion = self.begin_expansion(used.text.clone(), used.site)?;
        let mut run = Run {
            compiler: self,
            used,
            expansion,
            parameters: &contents.parameters,
            arguments: arguments.into_iter().map(Rc::new).collect(),
            locals: Vec::new(),
            passes: Vec::new(),
            functions: FxHashMap::default(),
            call_depth: 0,
            files: FxHashMap::default(),
            is_permissive: false,
            depth: 0,
        };
        let template = run.parsed(contents)?;
        run.is_permissive = template.is_permissive;
        let mut tokens = run.expanded(&template.nodes)?;
        for token in &mut tokens {
            (token.site.expansion, token.line, token.column) = (expansion, used.line, used.column);
        }
        Ok(tokens)
    }
}

impl Run<'_> {
    /// It stands at the use, and shows `at` in the definition.
    pub fn error(&self, at: &Token, message: impl Into<String>) -> Diagnostic {
        self.compiler.error(Site { expansion: self.expansion, ..at.site }, message)
    }

    pub fn fail<T>(&self, at: &Token, message: impl Into<String>) -> Result<T> {
        Err(self.error(at, message).into())
    }

    pub fn report(&mut self, severity: Severity, at: &Token, message: String) -> Result<()> {
        const STEPS_PER_REPORT: u64 = 10_000;
        self.pay(STEPS_PER_REPORT + message.len() as u64)?;
        let report = Diagnostic { severity, ..self.error(at, message) };
        if severity == Severity::Error {
            return Err(Error::fatal(report));
        }
        self.compiler.diagnostics.push(report);
        Ok(())
    }

    pub fn pay(&mut self, steps: u64) -> Result<()> {
        self.compiler.spend(steps).map_err(|error| self.compiler.placed(error, self.used.site))
    }

    pub fn parsed(&self, contents: &Macro) -> Result<Rc<Template>> {
        contents.template().or_else(|error| self.fail(&error.0, error.1))
    }

    pub fn bound(&self, name: &str) -> Option<Rc<Bound>> {
        let local = self.locals.iter().rev().find(|local| *local.0 == *name).map(|local| &local.1);
        local.or_else(|| self.arguments.get(self.parameters.position(name)?)).cloned()
    }

    fn required(&mut self, name: &str, at: &Token) -> Result<Rc<Bound>> {
        self.pay((self.locals.len() + self.parameters.names.len()) as u64)?;
        if let Some(bound) = self.bound(name) {
            return Ok(bound);
        }
        let message = format!("macro `{}` has no argument `${name}`", self.used.text);
        if !self.is_permissive {
            return self.fail(at, message);
        }
        self.report(Severity::Warning, at, message)?;
        Ok(Rc::new(Bound::Tokens(Vec::new())))
    }

    /// All the tokens of a name, checked and filtered.
    pub fn tokens_of(&mut self, placeholder: &Placeholder, at: &Token) -> Result<Vec<Token>> {
        let Placeholder { name, kind, filters, .. } = placeholder;
        let mut tokens: Vec<Token> = self.required(name, at)?.tokens().cloned().collect();
        // The node has paid for one.
        self.pay(tokens.len().saturating_sub(1) as u64 * STEPS_PER_TOKEN)?;
        if let Some(wrong) = tokens.iter().find(|token| !kind.admits(&token.text)) {
            let (used, kind, found) = (&self.used.text, kind.description(), &wrong.text);
            let message = format!("macro `{used}` needs {kind} for `${name}`, not `{found}`");
            return self.fail(at, message);
        }
        for filter in filters {
            let between = if let Filter::Join(between) = filter { between.len() } else { 0 };
            self.pay(tokens.iter().map(|token| (token.text.len() + between) as u64).sum())?;
            tokens = filter.apply(&tokens);
        }
        Ok(tokens)
    }

    pub fn nodes(&mut self, nodes: &[Node], out: &mut Vec<Token>) -> Result<Flow> {
        if self.depth > MAX_NESTING {
            let place = self.compiler.expansions.place(self.used.site);
            return Err(Error::fatal(Diagnostic::too_deep(place)));
        }
        self.depth += 1;
        let mut flows = nodes.iter().map(|node| self.node(node, out));
        let flow = flows.find(|flow| !matches!(flow, Ok(Flow::Next)));
        self.depth -= 1;
        flow.unwrap_or(Ok(Flow::Next))
    }

    fn expanded(&mut self, nodes: &[Node]) -> Result<Vec<Token>> {
        let mut tokens = Vec::with_capacity(nodes.len());
        self.nodes(nodes, &mut tokens).map(|_| tokens)
    }

    fn node(&mut self, Node { at, action }: &Node, out: &mut Vec<Token>) -> Result<Flow> {
        self.pay(STEPS_PER_TOKEN)?;
        match action {
            Action::Emit => out.push(Token { born: self.expansion, ..at.clone() }),
            Action::Insert(placeholder) => out.extend(self.inserted(placeholder, at)?),
            Action::If(condition, then, otherwise) => {
                let branch = if self.holds(condition, at)? { then } else { otherwise };
                return self.nodes(branch, out);
            }
            Action::Loop(repetition) => self.repeat(repetition, at, out)?,
            Action::Break | Action::Continue if self.passes.is_empty() => {
                return self.fail(at, format!("`{}` stands outside a loop", at.text));
            }
            Action::Break => return Ok(Flow::Break),
            Action::Continue => return Ok(Flow::Continue),
            Action::Let { name, value, body } => {
                let bound = self.value_to_bind(value)?;
                self.locals.push((name.clone(), bound));
                return self.nodes(body, out).inspect(|_| drop(self.locals.pop()));
            }
            Action::Switch { subject, cases, default } => {
                let subject = self.expanded(subject)?;
                for [pattern, body] in cases {
                    let pattern = self.expanded(pattern)?;
                    if pattern.iter().map(|it| &it.text).eq(subject.iter().map(|it| &it.text)) {
                        return self.nodes(body, out);
                    }
                }
                return self.nodes(default, out);
            }
            Action::Define(name, body) => drop(self.functions.insert(name.clone(), body.clone())),
            Action::Call(name) => return self.call(name, at, out),
            Action::Include { path, once } => return self.include(path, *once, at, out),
            Action::Block(body) => return self.nodes(body, out),
            Action::Report(severity, message) => {
                let message = match Placeholder::of_token(&message.text) {
                    Some(Ok(placeholder)) => Token::spell(&self.tokens_of(&placeholder, at)?, " "),
                    _ => message.text.to_string(),
                };
                self.report(*severity, at, literal::unquoted(&message))?;
            }
        }
        Ok(Flow::Next)
    }

    /// A lone `$*rest` stays a rest.
    fn value_to_bind(&mut self, value: &[Node]) -> Result<Rc<Bound>> {
        let tokens = self.expanded(value)?;
        let rest = match value {
            [Node { action: Action::Insert(it), .. }] if it.spreads && it.filters.is_empty() => {
                self.bound(&it.name)
            }
            _ => None,
        };
        Ok(rest.unwrap_or_else(|| Rc::new(Bound::Tokens(tokens))))
    }

    fn inserted(&mut self, placeholder: &Placeholder, at: &Token) -> Result<Vec<Token>> {
        let Placeholder { name, spreads, filters, .. } = placeholder;
        if let Some(Bound::Rest(arguments)) = self.bound(name).as_deref()
            && !(*spreads || arguments.is_empty())
            && !filters.iter().any(|filter| matches!(filter, Filter::Join(_)))
        {
            return self.fail(at, format!("`{name}` is a rest, which is inserted with `$*{name}`"));
        }
        self.tokens_of(placeholder, at)
    }

    fn repeat(&mut self, repetition: &Loop, at: &Token, out: &mut Vec<Token>) -> Result<()> {
        let Loop { index, item, source, separator, accumulator, body } = repetition;
        let tokens = self.tokens_of(source, at)?;
        let items = match self.bound(&source.name).as_deref() {
            Some(Bound::Rest(arguments)) if source.filters.is_empty() => arguments.clone(),
            _ => tokens.into_iter().map(|token| vec![token]).collect(),
        };
        let mut result = accumulator.as_ref().map_or(Ok(vec![]), |it| self.expanded(&it.1))?;
        let (outer_locals, count) = (self.locals.len(), items.len());
        for (number, tokens) in items.into_iter().enumerate() {
            self.pay(result.len() as u64)?;
            let mut bind = |name: &Rc<str>, tokens| {
                self.locals.push((name.clone(), Rc::new(Bound::Tokens(tokens))));
            };
            bind(item, tokens);
            index.iter().for_each(|name| bind(name, vec![at.respelled(number.to_string())]));
            accumulator.iter().for_each(|(name, _)| bind(name, result.clone()));
            self.passes.push((number, count));
            let mut made = if number > 0 { self.expanded(separator)? } else { Vec::new() };
            let flow = self.nodes(body, &mut made)?;
            self.passes.pop();
            self.locals.truncate(outer_locals);
            match accumulator {
                None => out.append(&mut made),
                Some(_) if flow == Flow::Next => result = made,
                Some(_) => {}
            }
            if flow == Flow::Break {
                break;
            }
        }
        out.append(&mut result);
        Ok(())
    }
}
