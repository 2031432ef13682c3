//! Text to items.

use std::rc::Rc;

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_till1};
use nom::character::complete::{anychar, char, digit0, digit1, one_of};
use nom::combinator::{all_consuming, opt, recognize};
use nom::multi::many0_count;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};
use polyemu_diagnostics::{Diagnostic, MAX_NESTING, SourceFile, Span};
use unicode_segmentation::UnicodeSegmentation;

use super::{Item, ItemKind, Shape, Slot, Template, mark};
use crate::label::Labels;
use crate::value::Value;

/// The root's items, with every block marked.
pub fn parse(file: &SourceFile, labels: &mut Labels) -> Result<Vec<Item>, Diagnostic> {
    let mut reader = Reader { file, labels, rest: file.text() };
    let mut root = Vec::new();
    loop {
        match reader.sequence(0, &mut root)? {
            (Token::Comma, _) => {}
            (Token::End, _) => break,
            (token, span) => return Err(stray(&token, span)),
        }
    }
    let takes_from_stack = |item: &&Item| matches!(item.kind, ItemKind::Slot(Slot::Stack(_)));
    if let Some(item) = root.iter().find(takes_from_stack) {
        return Err(Diagnostic::error(item.span, "a `$n` slot must be inside a template"));
    }
    mark::mark(&mut root, true);
    Ok(root)
}

pub enum Number {
    Int(i64),
    Float(f64),
}

/// int = `-`? digit+    float = `-`? (digit+ `.` digit* | `.` digit+)
pub fn number_literal(text: &str) -> Option<Number> {
    let unsigned =
        alt((recognize((digit1, opt((char('.'), digit0)))), recognize((char('.'), digit1))));
    let whole: IResult<&str, _, ()> = all_consuming((opt(char('-')), unsigned)).parse(text);
    whole.ok()?;
    match text.contains('.') {
        true => text.parse().ok().map(Number::Float),
        false => text.parse().ok().map(Number::Int),
    }
}

enum Token<'a> {
    Open(char),
    Close(char),
    Colon,
    Comma,
    Invoke,
    ComptimeInvoke,
    ComptimeName(&'a str),
    Str(&'a str),
    Char(&'a str),
    /// A quote without its partner.
    Unclosed(char),
    Word(&'a str),
    End,
}

fn ends_word(c: char) -> bool {
    " \t\r\n,!#:@\"()[]{}<>".contains(c)
}

/// blanks = (space | tab | line end | `#` to the end of the line)*
fn blanks(input: &str) -> IResult<&str, usize, ()> {
    let comment = recognize((char('#'), take_till(|c| c == '\n')));
    many0_count(alt((recognize(one_of(" \t\r\n")), comment))).parse(input)
}

/// token = bracket | `:` | `,` | `!` | `@!` | `@` word | string | char | word
fn token(input: &str) -> IResult<&str, Token<'_>, ()> {
    let cluster = recognize((anychar, take_till(|c| c == '\'')));
    alt((
        one_of("([{<").map(Token::Open),
        one_of(")]}>").map(Token::Close),
        char(':').map(|_| Token::Colon),
        char(',').map(|_| Token::Comma),
        char('!').map(|_| Token::Invoke),
        tag("@!").map(|_| Token::ComptimeInvoke),
        preceded(char('@'), take_till(ends_word)).map(Token::ComptimeName),
        delimited(char('"'), take_till(|c| c == '"'), char('"')).map(Token::Str),
        delimited(char('\''), cluster, char('\'')).map(Token::Char),
        one_of("\"'").map(Token::Unclosed),
        take_till1(ends_word).map(Token::Word),
    ))
    .parse(input)
}

fn starts_number(word: &str) -> bool {
    matches!(word.as_bytes(), [b'0'..=b'9' | b'-', ..] | [b'.', b'0'..=b'9', ..])
}

fn is_label(word: &str) -> bool {
    !(word.is_empty() || starts_number(word) || matches!(word, "true" | "false"))
}

fn stray(token: &Token, span: Span) -> Diagnostic {
    match token {
        Token::Close(bracket) => Diagnostic::error(span, format!("unmatched `{bracket}`")),
        _ => Diagnostic::error(span, "`:` belongs only between a map's key and its value"),
    }
}

/// A sequence of a template, with the `:`, `,` or bracket that ended it.
type Piece<'a> = (Vec<Item>, Token<'a>, Span);

struct Reader<'a> {
    file: &'a SourceFile,
    labels: &'a mut Labels,
    rest: &'a str,
}

impl<'a> Reader<'a> {
    fn offset(&self) -> usize {
        self.file.text().len() - self.rest.len()
    }

    fn next(&mut self) -> (Token<'a>, Span) {
        self.rest = blanks(self.rest).map_or(self.rest, |(rest, _)| rest);
        let start = self.offset();
        let (rest, token) = token(self.rest).unwrap_or(("", Token::End));
        self.rest = rest;
        (token, Span::new(self.file.id(), start..self.offset()))
    }

    /// sequence = item*
    ///
    /// Gives the token that is not an item.
    fn sequence(
        &mut self,
        depth: usize,
        items: &mut Vec<Item>,
    ) -> Result<(Token<'a>, Span), Diagnostic> {
        loop {
            let (token, mut span) = self.next();
            let kind = match token {
                Token::Close(_) | Token::Colon | Token::Comma | Token::End => {
                    return Ok((token, span));
                }
                Token::Open(bracket) => {
                    let template = self.template(bracket, span, depth + 1)?;
                    span = template.span;
                    ItemKind::Template(Rc::new(template))
                }
                Token::Invoke => ItemKind::Invoke,
                Token::ComptimeInvoke => ItemKind::ComptimeInvoke,
                Token::ComptimeName(word) if is_label(word) => {
                    ItemKind::ComptimeName(self.labels.intern(word))
                }
                Token::ComptimeName(_) => {
                    return Err(Diagnostic::error(span, "`@` must be followed by `!` or a name"));
                }
                Token::Str(text) => ItemKind::Constant(Value::str(self.quoted(text, span)?)),
                Token::Char(text) => ItemKind::Constant(cluster(self.quoted(text, span)?, span)?),
                Token::Unclosed(quote) => {
                    let what = if quote == '"' { "string" } else { "char" };
                    return Err(Diagnostic::error(span, format!("unclosed {what} literal")));
                }
                Token::Word(word) => self.word(word, span)?,
            };
            items.push(Item { kind, span });
        }
    }

    /// template = `(` sequence `)` | `<` sequence `>` | `[` sequence `]` | `{` sequence `}` | map
    fn template(&mut self, open: char, start: Span, depth: usize) -> Result<Template, Diagnostic> {
        if depth > MAX_NESTING {
            return Err(Diagnostic::too_deep(start));
        }
        let shape = match open {
            '(' => Shape::Substack,
            '<' => Shape::Script,
            '[' => Shape::List,
            _ => Shape::Set,
        };
        let unclosed = || Diagnostic::error(start, format!("unclosed `{open}`"));
        let mut pieces: Vec<Piece> = Vec::new();
        let span = loop {
            let mut items = Vec::new();
            let (end, at) = self.sequence(depth, &mut items)?;
            match end {
                Token::End => return Err(unclosed()),
                Token::Close(found) if found != shape.brackets().1 => {
                    return Err(unclosed().related(at, format!("`{found}` does not close it")));
                }
                Token::Colon if shape != Shape::Set => return Err(stray(&end, at)),
                Token::Close(_) => {
                    pieces.push((items, end, at));
                    break start.to(at);
                }
                _ => pieces.push((items, end, at)),
            }
        };
        if pieces.iter().any(|piece| matches!(piece.1, Token::Colon)) {
            return Ok(Template::new(Shape::Map, span, map_parts(pieces)?));
        }
        Ok(Template::new(shape, span, vec![pieces.into_iter().flat_map(|piece| piece.0).collect()]))
    }

    fn quoted(&self, text: &'a str, span: Span) -> Result<&'a str, Diagnostic> {
        if text.contains('\0') {
            return Err(Diagnostic::error(span, "a literal cannot hold a NUL character"));
        }
        self.file.undecodable_in(span).map_or(Ok(text), Err)
    }

    /// word = `true` | `false` | number | `$` digit+ | `$` label | label
    fn word(&mut self, word: &str, span: Span) -> Result<ItemKind, Diagnostic> {
        if let Some(error) = self.file.undecodable_in(span) {
            return Err(error);
        }
        if let Some(at) = word.find('\0') {
            return Err(self.file.unexpected_character(span.start as usize + at));
        }
        if let Some(slot) = word.strip_prefix('$') {
            return match slot.parse() {
                _ if is_label(slot) => Ok(ItemKind::Slot(Slot::Name(self.labels.intern(slot)))),
                Ok(number @ 1..) => Ok(ItemKind::Slot(Slot::Stack(number))),
                _ => Err(Diagnostic::error(
                    span,
                    "`$` must be followed by a name or a number from 1",
                )),
            };
        }
        if is_label(word) {
            return Ok(ItemKind::Word(self.labels.intern(word)));
        }
        Ok(ItemKind::Constant(match (word, number_literal(word)) {
            ("true" | "false", _) => Value::Bool(word == "true"),
            (_, Some(Number::Int(number))) => Value::Int(number),
            (_, Some(Number::Float(number))) => Value::Float(number),
            _ => {
                return Err(self.file.lookalike_in(span).unwrap_or_else(|| bad_number(word, span)));
            }
        }))
    }
}

fn bad_number(word: &str, span: Span) -> Diagnostic {
    let digits = word.strip_prefix('-').unwrap_or(word);
    if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Diagnostic::error(span, format!("the int `{word}` does not fit in 64 bits"));
    }
    Diagnostic::error(span, format!("invalid number `{word}`"))
        .help("a word that starts with a digit or `-` is a decimal int or float, without exponent")
}

/// map = `{` `:` `}` | `{` entry (`,` entry)* `,`? `}`    entry = item+ `:` item+
fn map_parts(mut pieces: Vec<Piece>) -> Result<Vec<Vec<Item>>, Diagnostic> {
    match pieces.as_slice() {
        [(key, Token::Colon, _), (value, ..)] if key.is_empty() && value.is_empty() => {
            return Ok(Vec::new());
        }
        [.., (_, Token::Comma, _), (last, ..)] if last.is_empty() => drop(pieces.pop()),
        _ => {}
    }
    let part = |(index, (items, end, at)): (usize, Piece)| {
        let message = match (index % 2 == 0, matches!(end, Token::Colon)) {
            (true, _) if items.is_empty() => "expected a map key",
            (true, false) => "expected `:` and a value after this map key",
            (false, _) if items.is_empty() => "expected a map value",
            (false, true) => "a map entry has only one `:`; end the one before with `,`",
            _ => return Ok(items),
        };
        Err(Diagnostic::error(at, message))
    };
    pieces.into_iter().enumerate().map(part).collect()
}

/// The char that `text` spells, with the joiner before a gender sign restored if it was lost.
fn cluster(text: &str, span: Span) -> Result<Value, Diagnostic> {
    let is_one = |text: &&str| text.graphemes(true).nth(1).is_none();
    let joined = text.replace('♀', "\u{200D}♀").replace('♂', "\u{200D}♂");
    let opening = Span { end: span.start + 1, ..span };
    match [text, &joined].into_iter().find(is_one) {
        Some(text) => Ok(Value::Char(text.into())),
        None if text.contains('\n') => Err(Diagnostic::error(opening, "unclosed char literal")),
        None => Err(Diagnostic::error(span, "a char literal holds exactly one grapheme cluster")
            .help("there are no escapes; write longer text between `\"`")),
    }
}
