//! Text to tokens.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_while, take_while1};
use nom::character::complete::{anychar, char, digit1, none_of, one_of};
use nom::combinator::{opt, recognize};
use nom::multi::many0_count;
use nom::{IResult, Parser};
use polyemu_diagnostics::{Diagnostic, MAX_ERRORS, SourceFile, Span};

use crate::Dialect;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Name,
    Keyword,
    Symbol,
    /// A digit and whatever runs on from it; the parser reads the value.
    Integer,
    Float,
    Character,
    Text,
    /// Something that has been reported already.
    Invalid,
    End,
}

#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub kind: Kind,
    pub starts_line: bool,
    pub span: Span,
    pub text: &'a str,
}

impl Token<'_> {
    /// The spelling of a keyword or a symbol; empty for any other token.
    pub fn fixed(&self) -> &str {
        if matches!(self.kind, Kind::Keyword | Kind::Symbol) { self.text } else { "" }
    }
}

/// Splits `text`, which is that of `file`. The last token is [`Kind::End`].
pub fn tokenize<'a>(
    file: &SourceFile,
    text: &'a str,
    dialect: Dialect,
    errors: &mut Vec<Diagnostic>,
) -> Vec<Token<'a>> {
    let mut tokens: Vec<Token> = Vec::with_capacity(text.len() / 4);
    let mut rest = text;
    loop {
        let (start, skipped) = blank(rest).unwrap_or((rest, ""));
        let Some(first) = start.chars().next() else { break };
        let (after, kind) =
            token(start, first, dialect).unwrap_or((&start[first.len_utf8()..], Kind::Invalid));
        let range = text.len() - start.len()..text.len() - after.len();
        let span = Span::new(file.id(), range.clone());
        let token = Token { kind, starts_line: skipped.contains('\n'), span, text: &text[range] };
        let continues_invalid =
            skipped.is_empty() && tokens.last().is_some_and(|last| last.kind == Kind::Invalid);
        if kind == Kind::Invalid && !continues_invalid && errors.len() < MAX_ERRORS {
            errors.push(invalid(file, &token));
        }
        tokens.push(token);
        rest = after;
    }
    let end = tokens.last().map_or(0, |last| last.span.end as usize);
    let span = Span::new(file.id(), end..end);
    tokens.push(Token { kind: Kind::End, starts_line: false, span, text: "" });
    tokens
}

fn invalid(file: &SourceFile, token: &Token) -> Diagnostic {
    let error = file.unexpected_character(token.span.start as usize);
    match token.text.as_bytes()[0] {
        b'"' | b'\'' => error.help("Turbo has no strings or characters, only `int` and `bool`"),
        b'&' | b'|' | b'^' | b'~' => error.help("Turbo has `&&` and `||`, but no bit operators"),
        b'[' => error.help("Turbo has no arrays"),
        b'/' => Diagnostic::error(token.span, "Turbo has no block comments")
            .help("start each line of a comment with `//` or `#`"),
        _ => error,
    }
}

/// blank = { white space | ( "//" | "#" ), rest of line }
fn blank(input: &str) -> IResult<&str, &str> {
    let space = take_while1(|c| matches!(c, ' ' | '\t' | '\r' | '\n'));
    let comment = recognize((alt((tag("//"), tag("#"))), take_till(|c| c == '\n')));
    recognize(many0_count(alt((space, comment)))).parse(input)
}

fn token(input: &str, first: char, dialect: Dialect) -> IResult<&str, Kind> {
    let systems = dialect == Dialect::Systems;
    match first {
        'a'..='z' | 'A'..='Z' | '_' => word
            .map(|word| if is_keyword(word, dialect) { Kind::Keyword } else { Kind::Name })
            .parse(input),
        '0'..='9' if systems => {
            alt((float.map(|_| Kind::Float), word.map(|_| Kind::Integer))).parse(input)
        }
        '0'..='9' => word.map(|_| Kind::Integer).parse(input),
        '"' | '\'' => {
            let kind = if first == '"' { Kind::Text } else { Kind::Character };
            quoted(input, first)
                .map(|(rest, ())| (rest, if systems { kind } else { Kind::Invalid }))
        }
        '/' if input.starts_with("/*") => Ok((&input[2..], Kind::Invalid)),
        _ if systems => alt((systems_symbol, symbol)).map(|_| Kind::Symbol).parse(input),
        _ => symbol.map(|_| Kind::Symbol).parse(input),
    }
}

fn is_keyword(word: &str, dialect: Dialect) -> bool {
    match word {
        "bool" | "else" | "false" | "fn" | "for" | "if" | "in" | "int" | "let" | "return"
        | "true" | "void" | "while" => true,
        "as" | "break" | "const" | "continue" | "enum" | "extern" | "loop" | "match" | "struct"
        | "var" => dialect == Dialect::Systems,
        _ => false,
    }
}

/// word = { letter | digit | "_" }
fn word(input: &str) -> IResult<&str, &str> {
    take_while(|c: char| c.is_ascii_alphanumeric() || c == '_').parse(input)
}

/// float = digits, ( ".", digits, [ exponent ] | exponent )
fn float(input: &str) -> IResult<&str, &str> {
    let exponent = || recognize((one_of("eE"), opt(one_of("+-")), digit1));
    let fraction = recognize((char('.'), digit1, opt(exponent())));
    recognize((digit1, alt((fraction, exponent())))).parse(input)
}

/// quoted = quote, { "\", character | character }, quote
fn quoted(input: &str, quote: char) -> IResult<&str, ()> {
    let plain = none_of(if quote == '"' { "\"\\\n" } else { "'\\\n" });
    let inside = many0_count(alt((plain, (char('\\'), anychar).map(|(_, escaped)| escaped))));
    (char(quote), inside, char(quote)).map(drop).parse(input)
}

fn symbol(input: &str) -> IResult<&str, &str> {
    alt((
        recognize(one_of("(){};,:+*/%")),
        recognize((one_of("=!<>"), opt(char('=')))),
        recognize((char('-'), opt(char('>')))),
        alt((tag("&&"), tag("||"), tag(".."))),
    ))
    .parse(input)
}

fn systems_symbol(input: &str) -> IResult<&str, &str> {
    alt((
        alt((tag("&&"), tag("||"), tag(".."), tag("=>"))),
        recognize((alt((tag("<<"), tag(">>>"), tag(">>"))), opt(char('=')))),
        recognize((one_of("+-*/%&|^"), char('='))),
        recognize(one_of("[].&|^~?@")),
    ))
    .parse(input)
}
