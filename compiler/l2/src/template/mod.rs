//! The body of a text macro, which is a small program that each use runs to make tokens.
//!
//! `parse` turns the recorded tokens into a tree at the first use, with `placeholder` and
//! `condition` for its leaves. `run` walks the tree, `include` lets it run files, and `call`
//! compile-time words.

mod call;
mod condition;
mod include;
mod parse;
mod placeholder;
mod run;

use std::cell::OnceCell;
use std::rc::Rc;

use polyemu_diagnostics::Severity;

pub use call::Calls;
use condition::Condition;
pub use parse::is_directive;
pub use placeholder::Placeholder;

use crate::read::{Token, literal};

#[derive(Clone, Default)]
pub struct Parameters {
    /// Without the rest.
    pub count: usize,
    /// Empty if they are only numbered.
    pub names: Vec<Rc<str>>,
    pub rest: Option<Rc<str>>,
}

pub struct Macro {
    pub parameters: Parameters,
    pub tokens: Vec<Token>,
    /// Only `$0`, `$1` and so on are special in it, as in the first edition.
    pub is_plain: bool,
    template: OnceCell<Rc<Template>>,
}

#[derive(Default)]
pub struct Template {
    nodes: Vec<Node>,
    /// An unknown name is empty, with a warning.
    pub is_permissive: bool,
    pub version: Option<Rc<str>>,
    /// The number of nodes, nested ones included.
    pub size: usize,
}

/// What a name stands for.
pub enum Bound {
    Tokens(Vec<Token>),
    Rest(Vec<Vec<Token>>),
}

struct Node {
    at: Token,
    action: Action,
}

enum Action {
    /// Emits the node's own token.
    Emit,
    Insert(Placeholder),
    If(Condition, Vec<Node>, Vec<Node>),
    Loop(Box<Loop>),
    Break,
    Continue,
    Let {
        name: Rc<str>,
        value: Vec<Node>,
        body: Vec<Node>,
    },
    Switch {
        subject: Vec<Node>,
        cases: Vec<[Vec<Node>; 2]>,
        default: Vec<Node>,
    },
    Define(Rc<str>, Rc<[Node]>),
    Call(Rc<str>),
    Include {
        path: String,
        once: bool,
    },
    Block(Vec<Node>),
    Report(Severity, Token),
}

/// `ct-for`, `ct-each` and `ct-fold`.
struct Loop {
    index: Option<Rc<str>>,
    item: Rc<str>,
    source: Placeholder,
    separator: Vec<Node>,
    /// The name and the first value of a fold's result.
    accumulator: Option<(Rc<str>, Vec<Node>)>,
    body: Vec<Node>,
}

impl Parameters {
    /// `parameters = { IDENTIFIER } [("*" | "...") IDENTIFIER]`
    pub fn named<'a>(words: impl IntoIterator<Item = &'a str>) -> Result<Parameters, String> {
        let (mut parameters, mut seen) = (Parameters::default(), rustc_hash::FxHashSet::default());
        for word in words {
            let rest = word.strip_prefix('*').or_else(|| word.strip_prefix("..."));
            let name = rest.unwrap_or(word);
            if let Some(rest) = &parameters.rest {
                return Err(format!("`*{rest}` must be the last parameter"));
            } else if !literal::is_identifier(name) {
                return Err(format!("a macro's parameter must be an identifier, not `{word}`"));
            } else if !seen.insert(name) {
                return Err(format!("parameter `{name}` is named twice"));
            }
            parameters.rest = rest.map(Rc::from);
            parameters.names.extend(rest.is_none().then(|| name.into()));
        }
        Ok(Parameters { count: parameters.names.len(), ..parameters })
    }

    /// The number of the argument that a name or a number stands for.
    fn position(&self, name: &str) -> Option<usize> {
        let named = || self.names.iter().chain(&self.rest).position(|known| **known == *name);
        name.parse().ok().or_else(named)
    }
}

impl Macro {
    pub fn new(parameters: Parameters, tokens: Vec<Token>, is_plain: bool) -> Macro {
        Macro { parameters, tokens, is_plain, template: OnceCell::new() }
    }

    /// An error comes with the token that is at fault.
    pub fn template(&self) -> Result<Rc<Template>, Box<(Token, String)>> {
        if let Some(template) = self.template.get() {
            return Ok(template.clone());
        }
        let template = match self.is_plain {
            true => parse::plain(&self.tokens),
            false => parse::template(&self.tokens)?,
        };
        Ok(self.template.get_or_init(|| Rc::new(template)).clone())
    }
}

impl Bound {
    fn tokens(&self) -> impl Iterator<Item = &Token> {
        let runs = match self {
            Bound::Tokens(tokens) => std::slice::from_ref(tokens),
            Bound::Rest(arguments) => arguments,
        };
        runs.iter().flatten()
    }
}
