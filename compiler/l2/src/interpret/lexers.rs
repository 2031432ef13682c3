//! The built-in words for small languages: lexers over the coming tokens, and `shunt`.

use std::collections::VecDeque;
use std::rc::Rc;

use super::Helper;
use super::objects::Object;
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::primitive::Side;
use crate::read::{Token, literal};

pub struct Lexer {
    separators: Rc<str>,
    /// Taken from the source, and not yet popped.
    pieces: VecDeque<Token>,
}

pub const WORDS: &[(&str, Helper)] = &[
    ("lexer-new", new),
    ("lexer-pop", |c| pop(c).and_then(|token| c.give(Object::Token(token)))),
    ("lexer-peek", peek),
    ("lexer-expect", expect),
    ("lexer-collect-brace", collect_brace),
    ("lexer-push-back", push_back),
    ("shunt", shunt),
];

fn new(c: &mut Compiler) -> Result<()> {
    let separators = c.pop_string()?;
    c.give(Object::Lexer(Lexer { separators, pieces: VecDeque::new() }))
}

fn top(c: &mut Compiler) -> Result<&mut Lexer> {
    let cell = c.peek(Side::Data, 0)?;
    c.lexer(cell)
}

fn split(token: Token, separators: &str) -> VecDeque<Token> {
    let is_separator = |character| separators.contains(character);
    if token.raw || literal::is_string(&token.text) || !token.text.contains(is_separator) {
        return [token].into();
    }
    let (mut pieces, mut rest, mut column) = (VecDeque::new(), &*token.text, token.column);
    while let Some(first) = rest.chars().next() {
        let length = rest.find(is_separator).unwrap_or(rest.len()).max(first.len_utf8());
        pieces.push_back(Token { column, ..token.respelled(&rest[..length]) });
        column += rest[..length].chars().count() as u32;
        rest = &rest[length..];
    }
    pieces
}

fn pop(c: &mut Compiler) -> Result<Token> {
    if top(c)?.pieces.is_empty() {
        let token = c.required_token()?;
        c.spend_on_text(&token.text)?;
        let lexer = top(c)?;
        lexer.pieces = split(token, &lexer.separators);
    }
    Ok(top(c)?.pieces.pop_front().expect("a token has at least one piece"))
}

fn peek(c: &mut Compiler) -> Result<()> {
    let token = pop(c)?;
    top(c)?.pieces.push_front(token.clone());
    c.give(Object::Token(token))
}

fn expect(c: &mut Compiler) -> Result<()> {
    let wanted = c.pop_string()?;
    let token = pop(c)?;
    if token.text != wanted {
        return fault(format!("expected `{wanted}`, found `{}`", token.text));
    }
    c.give(Object::Token(token))
}

fn collect_brace(c: &mut Compiler) -> Result<()> {
    let (mut tokens, mut depth) = (VecDeque::new(), 0);
    loop {
        let token = pop(c)?;
        depth += i64::from(token.is("{")) - i64::from(token.is("}"));
        if depth < 0 {
            return c.give(Object::List(tokens));
        }
        tokens.push_back(c.interpreter.objects.add(Object::Token(token)));
    }
}

fn push_back(c: &mut Compiler) -> Result<()> {
    let pieces = std::mem::take(&mut top(c)?.pieces);
    c.inject(pieces.into())
}

/// Dijkstra's shunting yard. An open parenthesis waits among the operators with precedence 0.
fn shunt(c: &mut Compiler) -> Result<()> {
    const UNBALANCED: &str = "the parentheses of this expression are unbalanced";
    let (mut output, mut waiting) = (VecDeque::new(), Vec::new());
    for item in c.pop_items()? {
        let text = c.spelling(item)?;
        let precedence = match &*text {
            "*" | "/" | "%" => 2,
            "+" | "-" | ")" => 1,
            "(" => {
                waiting.push((0, item));
                continue;
            }
            _ => {
                output.push_back(item);
                continue;
            }
        };
        while let Some((_, operator)) = waiting.pop_if(|top| top.0 >= precedence) {
            output.push_back(operator);
        }
        if &*text != ")" {
            waiting.push((precedence, item));
        } else if waiting.pop().is_none() {
            return fault(UNBALANCED);
        }
    }
    if waiting.iter().any(|&(precedence, _)| precedence == 0) {
        return fault(UNBALANCED);
    }
    output.extend(waiting.into_iter().rev().map(|(_, operator)| operator));
    c.give(Object::List(output))
}
