//! From the tokens of a macro's body to its tree.

use std::rc::Rc;

use polyemu_diagnostics::{MAX_NESTING, Severity};

use super::{Action, Loop, Node, Placeholder, Template};
use crate::assembly;
use crate::read::{Token, literal};

pub type Parsed<T> = Result<T, Box<(Token, String)>>;

const DIRECTIVES: &str = "if when unless for each fold break continue let switch match case \
    default fn call include import emit-list emit-block comment endcomment error warning note \
    strict permissive version do then else";

pub fn is_directive(token: &str) -> bool {
    token.strip_prefix("ct-").is_some_and(|name| DIRECTIVES.split(' ').any(|known| known == name))
}

/// A body in which only `$0`, `$1` and so on are special.
pub fn plain(tokens: &[Token]) -> Template {
    let node = |at: &Token| {
        let placeholder = Placeholder::of_token(&at.text).and_then(Result::ok);
        let numbered = placeholder.filter(|it| it.is_plain() && !at.raw);
        Node { at: at.clone(), action: numbered.map_or(Action::Emit, Action::Insert) }
    };
    Template { nodes: tokens.iter().map(node).collect(), size: tokens.len(), ..Template::default() }
}

pub fn template(tokens: &[Token]) -> Parsed<Template> {
    let tokens = assembly::with_bodies_split(tokens);
    let Some(first) = tokens.first() else { return Ok(Template::default()) };
    let mut parser = Parser { rest: &tokens, opener: first, depth: 0, made: Template::default() };
    let nodes = parser.nodes(&[])?;
    Ok(Template { nodes, ..parser.made })
}

pub struct Parser<'a> {
    rest: &'a [Token],
    /// The directive that is being read.
    opener: &'a Token,
    depth: usize,
    made: Template,
}

fn fail<T>(at: &Token, message: impl Into<String>) -> Parsed<T> {
    Err(Box::new((at.clone(), message.into())))
}

/// The spelling of a token, with the synonyms of `do`, `then` and `else` made one.
fn keyword(token: &Token) -> &str {
    match &*token.text {
        _ if token.raw => "",
        "ct-do" | "ct-then" | "ct-else" => &token.text["ct-".len()..],
        text => text,
    }
}

impl<'a> Parser<'a> {
    pub fn peek(&self) -> &'a str {
        self.rest.first().map_or("", keyword)
    }

    pub fn skip(&mut self, word: &str) -> bool {
        self.peek() == word && self.rest.split_off_first().is_some()
    }

    pub fn take(&mut self, what: &str) -> Parsed<&'a Token> {
        match self.rest.split_off_first() {
            Some(token) => Ok(token),
            None => fail(self.opener, format!("this `{}` lacks {what}", self.opener.text)),
        }
    }

    pub fn expect(&mut self, word: &str) -> Parsed<()> {
        match self.take(&format!("its `{word}`"))? {
            token if keyword(token) == word => Ok(()),
            token => fail(token, format!("expected `{word}`, found `{}`", token.text)),
        }
    }

    pub fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == MAX_NESTING {
            return fail(self.opener, format!("nesting is deeper than the limit of {MAX_NESTING}"));
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    pub fn placeholder(&mut self) -> Parsed<Placeholder> {
        let token = self.take("a name")?;
        let no_name = || Err(format!("expected a name, found `{}`", token.text));
        Placeholder::of_name(&token.text).unwrap_or_else(no_name).or_else(|why| fail(token, why))
    }

    fn name(&mut self) -> Parsed<Rc<str>> {
        self.placeholder().map(|it| it.name)
    }

    /// Reads up to one of `stops`, which stays. Within a block of L2's own, only placeholders act.
    fn nodes(&mut self, stops: &[&str]) -> Parsed<Vec<Node>> {
        let (mut nodes, mut open_blocks) = (Vec::new(), 0usize);
        while open_blocks > 0 || !stops.contains(&self.peek()) {
            let Some(token) = self.rest.split_off_first() else { break };
            let (text, mut at) = (if token.raw { "" } else { &*token.text }, token.clone());
            let is_directive = is_directive(text) || matches!(text, "emit-list" | "emit-block");
            let action = if text.len() > 1 && text.starts_with('\\') {
                at = token.respelled(&text[1..]);
                Action::Emit
            } else if let Some(placeholder) = Placeholder::of_token(text) {
                Action::Insert(placeholder.or_else(|message| fail(token, message))?)
            } else if is_directive && open_blocks == 0 {
                let outer = std::mem::replace(&mut self.opener, token);
                let action = self.nested(|this| this.directive(token))?;
                self.opener = outer;
                action
            } else {
                match text {
                    "if" | "for" | "while" | "with" | "begin" | "word" => open_blocks += 1,
                    "end" | "again" => open_blocks = open_blocks.saturating_sub(1),
                    _ => {}
                }
                Action::Emit
            };
            self.made.size += 1;
            nodes.push(Node { at, action });
        }
        Ok(nodes)
    }

    fn until(&mut self, closer: &str) -> Parsed<Vec<Node>> {
        let nodes = self.nodes(&[closer])?;
        self.expect(closer).map(|()| nodes)
    }

    fn directive(&mut self, token: &'a Token) -> Parsed<Action> {
        let name = token.text.strip_prefix("ct-").unwrap_or(&token.text);
        Ok(match name {
            "if" | "when" | "unless" => self.choice(name)?,
            "for" | "each" | "fold" => Action::Loop(Box::new(self.repetition(name)?)),
            "break" => Action::Break,
            "continue" => Action::Continue,
            "let" => {
                let name = self.name()?;
                self.skip("=");
                Action::Let { name, value: self.until("do")?, body: self.until("end")? }
            }
            "switch" | "match" => self.switch(name == "switch")?,
            "fn" => {
                let name = self.take("a name")?.text.clone();
                self.expect("do")?;
                Action::Define(name, self.until("end")?.into())
            }
            "call" => Action::Call(self.take("a name")?.text.clone()),
            "include" | "import" => {
                let path = literal::unquoted(&self.take("a file's name")?.text);
                Action::Include { path, once: name == "import" }
            }
            "emit-list" => Action::Insert(Placeholder { spreads: true, ..self.placeholder()? }),
            "emit-block" => {
                self.skip("do");
                Action::Block(self.until("end")?)
            }
            "error" => Action::Report(Severity::Error, self.take("a message")?.clone()),
            "warning" => Action::Report(Severity::Warning, self.take("a message")?.clone()),
            "note" => Action::Report(Severity::Note, self.take("a message")?.clone()),
            _ => self.remark(name, token).map(|()| Action::Block(Vec::new()))?,
        })
    }

    /// A directive that emits nothing.
    fn remark(&mut self, name: &str, token: &Token) -> Parsed<()> {
        match name {
            "strict" | "permissive" => self.made.is_permissive = name == "permissive",
            "version" => {
                self.made.version = Some(literal::unquoted(&self.take("a version")?.text).into());
            }
            "comment" => {
                let mut depth = 1;
                while depth > 0 {
                    let next = self.take("its `ct-endcomment`")?;
                    depth += i32::from(next.is("ct-comment")) - i32::from(next.is("ct-endcomment"));
                }
            }
            _ => return fail(token, format!("this `{}` belongs to no directive", token.text)),
        }
        Ok(())
    }

    /// `choice = ("ct-if" | "ct-when" | "ct-unless") condition "then" nodes ["else" nodes] "end"`,
    /// where a single test after the last two needs no `then`.
    fn choice(&mut self, name: &str) -> Parsed<Action> {
        let start = self.rest;
        let is_single = ["has", "empty", "first", "last", "not"].contains(&self.peek());
        let mut condition = self.condition().and_then(|it| self.expect("then").map(|()| it));
        if condition.is_err() && is_single && name != "if" {
            self.rest = start;
            condition = self.single_test();
        }
        let (condition, then) = (condition?, self.nodes(&["else", "end"])?);
        let otherwise = if self.skip("else") { self.nodes(&["end"])? } else { Vec::new() };
        self.expect("end")?;
        Ok(match name {
            "unless" => Action::If(condition, otherwise, then),
            _ => Action::If(condition, then, otherwise),
        })
    }

    /// ```text
    /// loop = ("ct-for" | "ct-each" [NAME]) NAME "in" NAME ["sep" nodes] "do" nodes "end"
    ///      | "ct-fold" NAME NAME "in" NAME "with" nodes "do" nodes "end"
    /// ```
    fn repetition(&mut self, name: &str) -> Parsed<Loop> {
        let (mut leading, mut item) = (None, self.name()?);
        if name == "fold" || name == "each" && self.peek() != "in" {
            self.skip(",");
            leading = Some(std::mem::replace(&mut item, self.name()?));
        }
        self.expect("in")?;
        let source = self.placeholder()?;
        let (mut accumulator, mut separator) = (None, Vec::new());
        if let Some(result) = leading.take_if(|_| name == "fold") {
            self.expect("with")?;
            accumulator = Some((result, self.nodes(&["do"])?));
        } else if self.skip("sep") {
            separator = self.nodes(&["do"])?;
        }
        self.expect("do")?;
        Ok(Loop { index: leading, item, source, separator, accumulator, body: self.until("end")? })
    }

    /// ```text
    /// switch = "ct-switch" nodes "do" { (case "do" | "ct-default" ["do"]) nodes "end" } "end"
    ///        | "ct-match" nodes "do" { (case "then" | "ct-default" ["then"]) nodes } "end"
    /// case = "ct-case" nodes
    /// ```
    fn switch(&mut self, arms_have_ends: bool) -> Parsed<Action> {
        let opener = if arms_have_ends { "do" } else { "then" };
        let arm = |this: &mut Self| match arms_have_ends {
            true => this.until("end"),
            false => this.nodes(&["ct-case", "ct-default", "end"]),
        };
        let (subject, mut cases, mut default) = (self.until("do")?, Vec::new(), Vec::new());
        while self.skip("ct-case") {
            cases.push([self.until(opener)?, arm(self)?]);
        }
        if self.skip("ct-default") {
            self.skip(opener);
            default = arm(self)?;
        }
        self.expect("end").map(|()| Action::Switch { subject, cases, default })
    }
}
