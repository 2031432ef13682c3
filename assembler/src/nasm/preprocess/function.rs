//! The `%` functions, and the directives that define a macro as the result of one.

use polyemu_diagnostics::Diagnostic;

use super::call::{split, without_braces};
use super::percent::{Definer, Test};
use super::{Line, Preprocessor, put};
use crate::nasm::lexer::{CLOSE, COLON, COMMA, Kind, OPEN, Token};
use crate::nasm::warnings::Class;
use crate::nasm::{Result, limits};

const DIGITS: &[u8; 64] = b"0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ@_";
const MOST_DIGITS: i64 = 253;

#[derive(Clone, Copy)]
enum Function {
    Abs,
    Cond,
    Count,
    Eval,
    Hex,
    Is(Test),
    Map,
    Num,
    Sel,
    Str,
    StrCat,
    StrLen,
    SubStr,
    Tok,
}

/// With the least and the most arguments that it takes.
fn function_named(name: &str) -> Option<(Function, usize, usize)> {
    const ANY: usize = usize::MAX;
    Some(match name {
        "%abs" => (Function::Abs, 1, 1),
        "%cond" => (Function::Cond, 2, 3),
        "%count" => (Function::Count, 1, ANY),
        "%eval" => (Function::Eval, 1, ANY),
        "%hex" => (Function::Hex, 1, ANY),
        "%map" => (Function::Map, 1, ANY),
        "%num" => (Function::Num, 1, 3),
        "%sel" => (Function::Sel, 2, ANY),
        "%str" => (Function::Str, 1, ANY),
        "%strcat" => (Function::StrCat, 1, ANY),
        "%strlen" => (Function::StrLen, 1, 1),
        "%substr" => (Function::SubStr, 2, 3),
        "%tok" => (Function::Tok, 1, 1),
        _ => (Function::Is(Test::named(name.strip_prefix("%is")?)?), 1, ANY),
    })
}

/// `start` counts from 1. A negative length counts from the end: -1 means all the rest.
fn substring(bytes: &[u8], start: i64, length: i64) -> &[u8] {
    let (start, size) = (start.max(1) - 1, bytes.len() as i64);
    let end = if length < 0 { size + length + 1 } else { start.saturating_add(length).min(size) };
    if start < end { &bytes[start as usize..end as usize] } else { &[] }
}

/// A negative `width` is the least number of digits, and a positive one the exact number.
fn digits(mut number: u64, width: i64, base: u64) -> Vec<u8> {
    let mut digits = vec![];
    while (digits.len() as i64) < width.abs() || (width <= 0 && number > 0) {
        digits.insert(0, DIGITS[(number % base) as usize]);
        number /= base;
    }
    digits
}

impl Preprocessor<'_, '_> {
    /// Whether `line` starts with the use of a function, which is no directive.
    pub(super) fn starts_with_function(&self, line: &[Token]) -> bool {
        matches!(line, [name, Token { kind: OPEN, .. }, ..] if function_named(self.lower_case(*name)).is_some())
    }

    /// Expands a `%name` inside a line onto `pending`, and gives the height below the result. If it
    /// is not a function, it is a remainder.
    pub(super) fn function(&mut self, name: Token, pending: &mut Line) -> Result<usize> {
        let tokens = if let Some((function, least, most)) = function_named(self.lower_case(name))
            && let Some((inner, floor)) = self.parenthesised(name, pending)?
        {
            pending.truncate(floor);
            let arguments: Vec<_> = split(&inner, usize::MAX, true).map(without_braces).collect();
            if !(least..=most).contains(&arguments.len()) {
                let message =
                    format!("`{}` cannot take {} arguments", self.text(name), arguments.len());
                return Err(Diagnostic::error(name.span, message));
            }
            self.nested(name.span, |it| it.apply(function, name, &inner, &arguments))?
        } else {
            self.tokenize(&format!("% {}", &self.text(name)[1..]), name)?
        };
        self.context.charge(&tokens, name.span)?;
        let floor = pending.len();
        put(pending, &tokens, name);
        pending[floor..].reverse();
        Ok(floor)
    }

    fn apply(
        &mut self,
        function: Function,
        name: Token,
        inner: &[Token],
        arguments: &[&[Token]],
    ) -> Result<Line> {
        let mut number = |index: usize, usual: i64| {
            arguments
                .get(index)
                .filter(|it| index == 0 || !it.is_empty())
                .map_or(Ok(usual), |tokens| self.number(name, tokens))
        };
        let text = match function {
            Function::Abs => number(0, 0)?.unsigned_abs().to_string(),
            Function::Count => arguments.len().to_string(),
            Function::Eval | Function::Hex => {
                let spell = |index| match (function, number(index, 0)?) {
                    (Function::Eval, value) => Ok(value.to_string()),
                    (_, value) => Ok(format!("{value:#x}")),
                };
                (0..arguments.len()).map(spell).collect::<Result<Vec<_>>>()?.join(",")
            }
            Function::Cond => {
                let chosen = arguments.get(if number(0, 0)? == 0 { 2 } else { 1 });
                return Ok(chosen.copied().unwrap_or_default().to_vec());
            }
            Function::Sel => {
                let index = number(0, 0)?;
                if (1..arguments.len() as i64).contains(&index) {
                    return Ok(arguments[index as usize].to_vec());
                }
                let message = format!("`%sel` has no choice {index}, so it stands for nothing");
                self.context.warn(Class::SelectRange, Diagnostic::warning(name.span, message));
                String::new()
            }
            Function::Num => {
                let (value, width, base) = (number(0, 0)?, number(1, -1)?, number(2, 10)?);
                if !(2..=64).contains(&base) {
                    let message = format!("`%num` expects a base of 2 to 64, found {base}");
                    return Err(Diagnostic::error(name.span, message));
                }
                let width = width.clamp(-MOST_DIGITS, MOST_DIGITS);
                return self.string_tokens(&digits(value as u64, width, base as u64), name);
            }
            Function::SubStr => {
                let (start, length) = (number(1, 1)?, number(2, -1)?);
                let bytes = self.expanded_text(arguments[0])?;
                return self.string_tokens(substring(&bytes, start, length), name);
            }
            Function::Is(test) => {
                u8::from(self.test(test, name, without_braces(inner))?).to_string()
            }
            Function::Map => return self.map(name, arguments),
            Function::Str => return self.compute(Definer::Str, name, without_braces(inner)),
            Function::StrCat => {
                let mut bytes = vec![];
                for tokens in arguments {
                    bytes.extend(self.expanded_text(tokens)?);
                    limits::check_line(bytes.len(), name.span)?;
                }
                return self.string_tokens(&bytes, name);
            }
            Function::StrLen => self.expanded_text(arguments[0])?.len().to_string(),
            Function::Tok => String::from_utf8_lossy(&self.expanded_text(arguments[0])?).into(),
        };
        self.tokenize(&text, name)
    }

    fn expanded_text(&mut self, tokens: &[Token]) -> Result<Vec<u8>> {
        let tokens = self.expand(tokens.to_vec())?;
        Ok(self.unquoted(&tokens))
    }

    /// map = macro [":" ["(" fixed ")"] [":" count]] ("," argument)*
    ///
    /// It uses the macro on each `count` of the arguments, with the fixed ones before them.
    fn map(&mut self, name: Token, arguments: &[&[Token]]) -> Result<Line> {
        let mut head = arguments[0].splitn(3, |token| token.kind == COLON);
        let target = self.name(name, head.next().unwrap_or_default())?;
        let fixed = match head.next().unwrap_or_default() {
            [] => None,
            [Token { kind: OPEN, .. }, fixed @ .., Token { kind: CLOSE, .. }] => Some(fixed),
            other => return Err(self.expected("fixed arguments in parentheses", name, other)),
        };
        let count = head.next().map_or(Ok(1), |tokens| self.number(name, tokens))?;
        let (count, given) = (usize::try_from(count).unwrap_or(0), &arguments[1..]);
        if count == 0 || !given.len().is_multiple_of(count) {
            let message = format!("`%map` cannot take {} arguments {count} at a time", given.len());
            return Err(Diagnostic::error(name.span, message));
        }
        let name = Token { follows_space: false, ..name };
        let [comma, open, close, left, right] = [",", "(", ")", "{", "}"]
            .map(|mark| self.token(Kind::Mark(mark.as_bytes()[0]), mark, name));
        let mut out = Line::new();
        for group in given.chunks(count) {
            let braced = group.iter().map(|tokens| [&[left], *tokens, &[right]].concat());
            let all: Vec<_> = fixed.map(<[Token]>::to_vec).into_iter().chain(braced).collect();
            out.extend([target, open].into_iter().chain(all.join(&comma)).chain([close, comma]));
            limits::check_line(out.len(), name.span)?;
        }
        out.pop();
        Ok(out)
    }

    /// The body that `%assign` or a string directive gives its macro.
    pub(super) fn compute(
        &mut self,
        definer: Definer,
        directive: Token,
        tokens: &[Token],
    ) -> Result<Line> {
        if definer == Definer::Assign {
            let number = self.number(directive, tokens)?;
            return Ok(self.number_tokens(number, directive));
        }
        let tokens = self.expand(tokens.to_vec())?;
        let first = || self.string(directive, &tokens);
        let bytes = match definer {
            Definer::Tok => return self.tokenize(&String::from_utf8_lossy(&first()?), directive),
            Definer::StrLen => return Ok(self.number_tokens(first()?.len() as i64, directive)),
            Definer::PathSearch => {
                let name = first()?;
                let path = self.context.find_file(&name, directive.span);
                path.map_or(name, |path| path.to_string_lossy().into_owned().into())
            }
            Definer::StrCat => {
                let mut bytes = vec![];
                for token in tokens.iter().filter(|token| token.kind != COMMA) {
                    bytes.extend(self.string(directive, &[*token])?);
                    limits::check_line(bytes.len(), token.span)?;
                }
                bytes
            }
            Definer::SubStr => {
                let bytes = first()?;
                let has_comma = tokens.get(1).is_some_and(|token| token.kind == COMMA);
                let mut bounds = split(&tokens[1 + usize::from(has_comma)..], 2, true);
                let mut bound = || bounds.next().map_or(Ok(1), |it| self.number(directive, it));
                substring(&bytes, bound()?, bound()?).to_vec()
            }
            _ => self.spell(&tokens).into(),
        };
        self.string_tokens(&bytes, directive)
    }
}
