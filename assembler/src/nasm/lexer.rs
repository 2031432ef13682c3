//! Cuts a line into tokens. It never fails, since skipped blocks may hold anything.

use std::ops::Range;

use nom::branch::alt;
use nom::bytes::complete::{is_not, tag, take_till, take_while, take_while1};
use nom::character::complete::{anychar, char, digit1, one_of, satisfy};
use nom::combinator::{opt, recognize, rest, value};
use nom::multi::many0_count;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};
use polyemu_diagnostics::Span;

use super::names::{Name, Names};
use super::syntax::Binary;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Word,
    /// An integer or a float, not yet checked.
    Number,
    /// With its quotes.
    String,
    Operator(Binary),
    /// One of `, : ( ) [ ] { } ~ ! ? $`.
    Mark(u8),
    /// `$$`
    SectionStart,
    /// `%name`
    Directive,
    /// `%1`, `%-1`, `%+1`, `%{1:3}` (kept as `%1:3`), `%?`, `%*?`
    Parameter,
    /// `%%name`
    MacroLocal,
    /// `%$name`
    ContextLocal,
    /// `%+`
    Paste,
    /// `%[`
    Indirect,
    /// `%,`
    OptionalComma,
    /// `%!NAME` or `%!'NAME'`
    Environment,
    /// A character of no use, or a string without its end.
    Stray,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub follows_space: bool,
    /// Names a macro within that macro's own expansion, so it is not expanded again.
    pub is_spent: bool,
    pub text: Name,
    pub span: Span,
}

pub const COMMA: Kind = Kind::Mark(b',');
pub const OPEN: Kind = Kind::Mark(b'(');
pub const CLOSE: Kind = Kind::Mark(b')');
pub const COLON: Kind = Kind::Mark(b':');

/// Longer operators come before their prefixes.
const OPERATORS: &[(&str, Binary)] = &[
    ("+", Binary::Add),
    ("-", Binary::Subtract),
    ("*", Binary::Multiply),
    ("//", Binary::SignedDivide),
    ("/", Binary::Divide),
    ("%%", Binary::SignedRemainder),
    ("%", Binary::Remainder),
    ("<<<", Binary::ShiftLeft),
    ("<<", Binary::ShiftLeft),
    (">>>", Binary::SignedShiftRight),
    (">>", Binary::ShiftRight),
    ("<=>", Binary::Compare),
    ("<=", Binary::AtMost),
    ("<>", Binary::Unequal),
    ("<", Binary::Less),
    (">=", Binary::AtLeast),
    (">", Binary::Greater),
    ("==", Binary::Equal),
    ("=", Binary::Equal),
    ("!=", Binary::Unequal),
    ("&&", Binary::Both),
    ("&", Binary::And),
    ("||", Binary::Either),
    ("|", Binary::Or),
    ("^^", Binary::OnlyOne),
    ("^", Binary::Xor),
];

/// The tokens of `line`, in which a line end can only follow a backslash.
pub fn tokenize(line: &str, names: &mut Names, place: impl Fn(Range<usize>) -> Span) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut input = line;
    loop {
        let start = skip_space(input);
        let Ok((after, kind)) = token(start) else { return tokens };
        let text = &start[..start.len() - after.len()];
        let text = match text.strip_prefix("%{").and_then(|text| text.strip_suffix('}')) {
            Some(inner) if kind == Kind::Word => names.intern(inner),
            Some(inner) => names.intern(&format!("%{inner}")),
            None if kind == Kind::String => names.intern(&text.replace("\\\n", "")),
            None => names.intern(text),
        };
        let span = place(line.len() - start.len()..line.len() - after.len());
        let follows_space = start.len() < input.len();
        tokens.push(Token { kind, follows_space, is_spent: false, text, span });
        input = after;
    }
}

/// The text of `tokens`, with single spaces where there were any.
pub fn spell(tokens: &[Token], names: &Names) -> String {
    let mut text = String::new();
    for token in tokens {
        if token.follows_space && !text.is_empty() {
            text.push(' ');
        }
        text.push_str(names.text(token.text));
    }
    text
}

/// The span of tokens that are not empty. Expansion can leave their spans in any order.
pub fn span_of(tokens: &[Token]) -> Span {
    tokens[0].span.to(tokens[tokens.len() - 1].span)
}

fn skip_space(mut input: &str) -> &str {
    loop {
        input = input.trim_ascii_start();
        match input.strip_prefix("\\\n") {
            Some(after) => input = after,
            None => return input,
        }
    }
}

type Lexed<'a, T> = IResult<&'a str, T, ()>;

fn token(input: &str) -> Lexed<'_, Kind> {
    let stray = value(Kind::Stray, anychar);
    match input.as_bytes() {
        [] | [b';', ..] => Err(nom::Err::Error(())),
        [b'0'..=b'9', ..] | [b'$', b'0'..=b'9', ..] => value(Kind::Number, number).parse(input),
        [b'"' | b'\'' | b'`', ..] => {
            alt((value(Kind::String, string), value(Kind::Stray, rest))).parse(input)
        }
        [b'%', ..] => alt((percent, operator)).parse(input),
        [b'$', b'$', ..] => value(Kind::SectionStart, tag("$$")).parse(input),
        &[mark @ (b',' | b':' | b'(' | b')' | b'[' | b']' | b'{' | b'}' | b'~'), ..] => {
            Ok((&input[1..], Kind::Mark(mark)))
        }
        _ => {
            let word = word.map(|word| if word == "?" { Kind::Mark(b'?') } else { Kind::Word });
            let mark = one_of("!$").map(|mark| Kind::Mark(mark as u8));
            alt((word, operator, mark, stray)).parse(input)
        }
    }
}

fn is_word_start(c: char) -> bool {
    c.is_alphabetic() || matches!(c, '_' | '.' | '?' | '@')
}

fn is_word_part(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '.' | '?' | '@' | '$' | '#' | '~')
}

/// word = ["$"] start part*
fn word(input: &str) -> Lexed<'_, &str> {
    recognize((opt(char('$')), satisfy(is_word_start), take_while(is_word_part))).parse(input)
}

/// number = ["$"] (letter | digit | "_" | ".")+ [sign digit+], the sign being an exponent's
fn number(input: &str) -> Lexed<'_, ()> {
    let part = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '.');
    let (after, text) = recognize((opt(char('$')), take_while1(part))).parse(input)?;
    let is_hexadecimal = || text.contains(['x', 'X', 'h', 'H', '$']);
    if text.ends_with(['p', 'P']) || (text.ends_with(['e', 'E']) && !is_hexadecimal()) {
        return value(
            (),
            opt((one_of("+-"), digit1, take_while(|c: char| c.is_ascii_digit() || c == '_'))),
        )
        .parse(after);
    }
    Ok((after, ()))
}

/// string = '"' any* '"' | "'" any* "'" | "`" (any | "\" any)* "`"
fn string(input: &str) -> Lexed<'_, ()> {
    let plain = |quote| value((), (char(quote), take_till(move |c| c == quote), char(quote)));
    let part = alt((is_not("`\\"), recognize((char('\\'), anychar))));
    alt((plain('"'), plain('\''), value((), (char('`'), many0_count(part), char('`')))))
        .parse(input)
}

fn operator(input: &str) -> Lexed<'_, Kind> {
    let found = OPERATORS.iter().find(|(text, _)| input.starts_with(text));
    let (text, operator) = found.ok_or(nom::Err::Error(()))?;
    Ok((&input[text.len()..], Kind::Operator(*operator)))
}

/// percent = "%" (reference | "{" (reference | range | word) "}" | "+" | "[" | "," | word)
fn percent(input: &str) -> Lexed<'_, Kind> {
    let index = || (opt(char('-')), digit1);
    let range = value(Kind::Parameter, (index(), char(':'), index()));
    let braced = delimited(char('{'), alt((range, reference, value(Kind::Word, word))), char('}'));
    let (paste, indirect) = (value(Kind::Paste, char('+')), value(Kind::Indirect, char('[')));
    let directive = value(Kind::Directive, word);
    let comma = value(Kind::OptionalComma, char(','));
    preceded(char('%'), alt((reference, braced, paste, indirect, comma, directive))).parse(input)
}

/// reference = [sign] digit+ | ["*"] "?" ["?"] | "%" part+ | "$" part+ | "!" (part+ | string)
fn reference(input: &str) -> Lexed<'_, Kind> {
    alt((
        value(Kind::Parameter, (opt(one_of("+-")), digit1)),
        value(Kind::Parameter, (opt(char('*')), char('?'), opt(char('?')))),
        value(Kind::MacroLocal, (char('%'), take_while1(is_word_part))),
        value(Kind::ContextLocal, (char('$'), take_while1(is_word_part))),
        value(Kind::Environment, (char('!'), alt((take_while1(is_word_part), recognize(string))))),
    ))
    .parse(input)
}
