//! The built-in words for strings, tokens and the compilation itself.

use super::Helper;
use super::objects::{NIL, Object};
use crate::assembly::{self, Line};
use crate::compiler::Compiler;
use crate::error::{Error, Result, fault};
use crate::read::{Token, literal};

pub const WORDS: &[(&str, Helper)] = &[
    ("nil", |c| c.give_integer(NIL)),
    ("nil?", |c| c.pop().map(|cell| c.push((cell == NIL).into()))),
    ("i", loop_index),
    ("string=", string_equal),
    ("string-length", string_length),
    ("string-append", string_append),
    ("string>number", string_to_number),
    ("int>string", |c| c.pop_integer().and_then(|n| c.give(Object::String(n.to_string().into())))),
    ("identifier?", is_identifier),
    ("next-token", |c| c.required_token().and_then(|token| c.give(Object::Token(token)))),
    ("peek-token", peek_token),
    ("token-lexeme", token_lexeme),
    ("token-from-lexeme", token_from_lexeme),
    ("inject-tokens", inject_tokens),
    ("emit-definition", emit_definition),
    ("set-token-hook", |c| c.pop_string().and_then(|name| c.set_hook(Some(&name)))),
    ("clear-token-hook", |c| c.set_hook(None)),
    ("add-token", |c| c.pop_string().and_then(|text| c.add_token(&text))),
    ("add-token-chars", add_token_characters),
    ("eval", eval),
    ("parse-error", parse_error),
    ("static_assert", static_assert),
    ("bss-clear", |c| clear(&mut c.bss)),
    ("bss-append", |c| one_line(c).map(|lines| c.bss.extend(lines))),
    ("bss-set", |c| all_lines(c).map(|lines| c.bss = lines)),
    ("prelude-clear", |c| clear(&mut c.prelude)),
    ("prelude-append", |c| one_line(c).map(|lines| c.prelude.extend(lines))),
    ("prelude-set", |c| all_lines(c).map(|lines| c.prelude = lines)),
];

impl Compiler {
    pub(super) fn give(&mut self, object: Object) -> Result<()> {
        self.push_object(object);
        Ok(())
    }

    fn give_integer(&mut self, cell: i64) -> Result<()> {
        self.push(cell);
        Ok(())
    }

    pub fn required_token(&mut self) -> Result<Token> {
        self.next_token()?.map_or_else(|| fault("the input ends where a token is needed"), Ok)
    }

    pub fn set_hook(&mut self, name: Option<&str>) -> Result<()> {
        self.parser.hook = name.map(|name| self.dictionary.name(name));
        Ok(())
    }

    fn add_token(&mut self, text: &str) -> Result<()> {
        // The lexer tries each one at every character.
        const MAX_ADDED_TOKENS: usize = 1000;
        if self.stream.add_token(text) > MAX_ADDED_TOKENS {
            return fault(format!("added tokens exceed the limit of {MAX_ADDED_TOKENS}"));
        }
        Ok(())
    }
}

fn loop_index(c: &mut Compiler) -> Result<()> {
    match c.thread().loops.last().map(|innermost| innermost.passes) {
        Some(passes) => c.give_integer(passes),
        None => fault("`i` is used outside a `for` loop"),
    }
}

fn string_equal(c: &mut Compiler) -> Result<()> {
    let (right, left) = (c.pop_string()?, c.pop_string()?);
    if left.len() == right.len() {
        c.spend_on_text(&left)?;
    }
    c.give_integer((left == right).into())
}

fn string_length(c: &mut Compiler) -> Result<()> {
    let text = c.pop_string()?;
    c.spend_on_text(&text)?;
    c.give_integer(text.chars().count() as i64)
}

fn string_append(c: &mut Compiler) -> Result<()> {
    let (right, left) = (c.pop_string()?, c.pop_string()?);
    c.spend_on_text(&left).and_then(|()| c.spend_on_text(&right))?;
    c.give(Object::String([&*left, &*right].concat().into()))
}

fn string_to_number(c: &mut Compiler) -> Result<()> {
    let text = c.pop_string()?;
    c.spend_on_text(&text)?;
    let number = literal::integer(&text);
    c.push(number.unwrap_or(0));
    c.give_integer(number.is_some().into())
}

fn is_identifier(c: &mut Compiler) -> Result<()> {
    let cell = c.pop()?;
    let text = c.spelling(cell).unwrap_or_default();
    c.spend_on_text(&text)?;
    c.give_integer(literal::is_identifier(&text).into())
}

fn peek_token(c: &mut Compiler) -> Result<()> {
    match c.peek_token()? {
        Some(token) => c.spend_on_text(&token.text).and_then(|()| c.give(Object::Token(token))),
        None => c.give_integer(NIL),
    }
}

fn token_lexeme(c: &mut Compiler) -> Result<()> {
    let cell = c.pop()?;
    c.give(Object::String(c.spelling(cell)?))
}

/// Pops a token or nil, whose place new tokens take.
fn template(c: &mut Compiler) -> Result<Token> {
    match c.pop()? {
        NIL => Ok(Token::made("", c.interpreter.run.started)),
        cell => c.token(cell).cloned(),
    }
}

fn token_from_lexeme(c: &mut Compiler) -> Result<()> {
    let token = template(c)?.respelled(c.pop_string()?);
    c.give(Object::Token(token))
}

fn inject_tokens(c: &mut Compiler) -> Result<()> {
    let tokens: Result<_> = c.pop_items()?.into_iter().map(|it| c.token(it).cloned()).collect();
    c.inject(tokens?)
}

fn emit_definition(c: &mut Compiler) -> Result<()> {
    let (body, name) = (c.pop_items()?, c.pop()?);
    let name = match c.interpreter.objects.get(name) {
        Some(Object::Token(token)) => token.clone(),
        _ => template(c)?.respelled(c.spelling(name)?),
    };
    let mut tokens = vec![name.respelled("word"), name.clone()];
    for item in body {
        tokens.push(match c.interpreter.objects.get(item) {
            Some(Object::Token(token)) => token.clone(),
            None => name.respelled(item.to_string()),
            Some(_) => name.respelled(c.spelling(item)?),
        });
    }
    tokens.push(name.respelled("end"));
    c.inject(tokens)
}

fn add_token_characters(c: &mut Compiler) -> Result<()> {
    let text = c.pop_string()?;
    c.spend_on_text(&text)?;
    text.chars().try_for_each(|character| c.add_token(character.encode_utf8(&mut [0; 4])))
}

fn eval(c: &mut Compiler) -> Result<()> {
    let text = c.pop_string()?;
    c.spend_on_tokens(1 + text.len() / 4)?;
    let site = c.interpreter.run.calling;
    let stream = c.stream.of_string(&text, c.expansions.place(site));
    let (stream, hook) = (std::mem::replace(&mut c.stream, stream), c.parser.hook.take());
    let code = c.parse_loose_body(site);
    (c.stream, c.parser.hook) = (stream, hook);
    c.enter(code.map_err(|error| Error::Fault(error.into_diagnostic().message))?)
}

fn parse_error(c: &mut Compiler) -> Result<()> {
    let message = c.pop_string()?;
    Err(Error::fatal(c.error(c.interpreter.run.started, &*message)))
}

fn static_assert(c: &mut Compiler) -> Result<()> {
    if c.pop_integer()? != 0 {
        return Ok(());
    }
    let site = c.interpreter.run.calling;
    let place = c.expansions.place(site);
    let (file, at) = (c.sources.file(place.file).name(), c.sources.location(place));
    let message = format!("static assertion failed at {file}:{}:{}", at.line, at.column - 1);
    Err(Error::fatal(c.error(site, message)))
}

fn clear(lines: &mut Vec<Line>) -> Result<()> {
    lines.clear();
    Ok(())
}

fn one_line(c: &mut Compiler) -> Result<Vec<Line>> {
    let text = c.pop_string()?;
    c.spend_on_tokens(1 + text.len())?;
    Ok(assembly::lines(&text, c.expansions.place(c.interpreter.run.calling)).collect())
}

fn all_lines(c: &mut Compiler) -> Result<Vec<Line>> {
    let mut lines = Vec::new();
    for item in c.pop_items()? {
        c.push(item);
        lines.extend(one_line(c)?);
    }
    Ok(lines)
}
