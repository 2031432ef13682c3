//! Expressions and patterns.

use nom::Parser;
use nom::combinator::{cut, opt};
use nom::multi::{many0, many1};
use nom::sequence::{preceded, separated_pair, terminated};
use polyemu_diagnostics::Diagnostic;
use rustc_hash::FxHashMap;

use super::ast::{
    Block, Branch, Expr, ExprKind, Link, Literal, Match, Name, OPERATORS, Operator, Pattern, Suffix,
};
use super::items::path;
use super::lexer::{Kind, number};
use super::statements::block;
use super::tokens::{Parsed, Tokens, bracketed, fail, name, token, unclosed};

/// expression = if | match | binary
pub fn expression(input: Tokens<'_>) -> Parsed<'_, Expr> {
    match input.peek().text {
        "if" => input.nested(|input| if_chain(input, false)),
        "match" => input.nested(match_expression),
        _ => binary(input, 0),
    }
}

fn spanned<'a>(start: Tokens<'a>, rest: Tokens<'a>, kind: ExprKind) -> Parsed<'a, Expr> {
    Ok((rest, Expr { span: start.span_until(rest), kind }))
}

/// if = branch ("else" branch)* ("else" block)?, where only a statement may lack the last part
pub fn if_chain(input: Tokens<'_>, is_statement: bool) -> Parsed<'_, Expr> {
    let (rest, first) = branch(input)?;
    let (rest, mut branches) = many0(preceded(token("else"), branch)).parse(rest)?;
    let (rest, otherwise) = opt(preceded(token("else"), block)).parse(rest)?;
    if otherwise.is_none() && !is_statement {
        return rest.expected_with_help("`else`", "an `if` that gives a value needs an `else`");
    }
    branches.insert(0, first);
    spanned(input, rest, ExprKind::If(branches, otherwise))
}

/// branch = "if" expression block
fn branch(input: Tokens<'_>) -> Parsed<'_, Branch> {
    (token("if"), cut(expression), block)
        .map(|(keyword, condition, body)| Branch { keyword, condition, body })
        .parse(input)
}

/// match = "match" expression "{" arm+ "}"
pub fn match_expression(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let (rest, (keyword, subject, opening, arms)) =
        cut((token("match"), expression, token("{"), many1(arm))).parse(input)?;
    match rest.peek().text {
        "}" => {
            spanned(input, rest.skip(), ExprKind::Match(Box::new(Match { keyword, subject, arms })))
        }
        "," => rest.expected_with_help("a pattern or `}`", "no comma stands between arms"),
        _ => fail(unclosed("a pattern or `}`", rest.peek(), opening)),
    }
}

/// arm = pattern "=>" block ";"?
fn arm(input: Tokens<'_>) -> Parsed<'_, (Pattern, Block)> {
    terminated(separated_pair(pattern, cut(token("=>")), block), opt(token(";"))).parse(input)
}

/// pattern = literal | "_" | path ("(" pattern ")")?
fn pattern(input: Tokens<'_>) -> Parsed<'_, Pattern> {
    let first = input.peek();
    if let Some(literal) = literal(input) {
        return Ok((input.skip(), Pattern::Literal(literal, first.span)));
    }
    match first.text {
        "_" => Ok((input.skip(), Pattern::Wildcard)),
        "-" => input.expected_with_help("a pattern", "a pattern cannot be negative; use an `if`"),
        _ if first.kind == Kind::Name => {
            let inner = |input| Tokens::nested(input, pattern);
            let payload = preceded(token("("), cut(terminated(inner.map(Box::new), token(")"))));
            (path, opt(payload)).map(|(path, payload)| Pattern::Path(path, payload)).parse(input)
        }
        _ => input.expected("a pattern"),
    }
}

/// literal = INT | STRING | "true" | "false"
fn literal(input: Tokens<'_>) -> Option<Literal> {
    let token = input.peek();
    match (&token.kind, token.text) {
        (Kind::Int, digits) => Some(Literal::Int(number(digits))),
        (Kind::String(value), _) => Some(Literal::String(value.clone())),
        (_, word) => word.parse().ok().map(Literal::Bool),
    }
}

fn operator(input: Tokens<'_>) -> Option<Operator> {
    OPERATORS.iter().find(|row| row.1 == input.peek().text).map(|row| row.0)
}

/// binary = unary (operator unary)*, for operators of at least this precedence
fn binary(input: Tokens<'_>, loosest: u8) -> Parsed<'_, Expr> {
    let (mut rest, mut left) = unary(input)?;
    while let Some(level) = operator(rest).map(Operator::precedence).filter(|&it| it >= loosest) {
        let links;
        (rest, links) = many1(|at| link(at, level)).parse(rest)?;
        left = Expr { span: input.span_until(rest), kind: ExprKind::Chain(Box::new(left), links) };
    }
    Ok((rest, left))
}

/// link = operator binary, for an operator of this precedence
fn link(input: Tokens<'_>, level: u8) -> Parsed<'_, Link> {
    let Some(operator) = operator(input).filter(|found| found.precedence() == level) else {
        return input.expected("an operator");
    };
    let (rest, operand) = cut(|at| binary(at, level + 1)).parse(input.skip())?;
    Ok((rest, Link { operator, span: input.peek().span, operand }))
}

/// unary = ("-" | "!") unary | primary suffix*
fn unary(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let wrap = match input.peek().text {
        "-" => ExprKind::Negate,
        "!" => ExprKind::Not,
        _ => {
            return match (primary, many0(suffix)).parse(input)? {
                (rest, (base, suffixes)) if suffixes.is_empty() => Ok((rest, base)),
                (rest, (base, suffixes)) => spanned(input, rest, postfix(base, suffixes)),
            };
        }
    };
    let (rest, operand) = input.skip().nested(|at| cut(unary).parse(at))?;
    spanned(input, rest, wrap(input.peek().span, Box::new(operand)))
}

/// Parentheses mean nothing around a callee, so `(m.f)(x)` becomes `m.f(x)`.
fn postfix(base: Expr, suffixes: Vec<Suffix>) -> ExprKind {
    match base.kind {
        ExprKind::Postfix(inner, mut earlier) => {
            earlier.extend(suffixes);
            ExprKind::Postfix(inner, earlier)
        }
        _ => ExprKind::Postfix(Box::new(base), suffixes),
    }
}

/// suffix = "(" (expression ("," expression)*)? ")" | "." IDENT | "[" expression "]"
fn suffix(input: Tokens<'_>) -> Parsed<'_, Suffix> {
    match input.peek().text {
        "(" => {
            let (rest, arguments) = input.nested(bracketed("(", expression, ")"))?;
            Ok((rest, Suffix::Call(input.span_until(rest), arguments)))
        }
        "." if input.skip().peek().kind == Kind::Int => {
            input.skip().expected_with_help("a field name", "there are no floating-point numbers")
        }
        "." => cut(name).map(Suffix::Field).parse(input.skip()),
        "[" => {
            let (rest, index) = enclosed(input, "]")?;
            Ok((rest, Suffix::Index(input.span_until(rest), index)))
        }
        _ => input.expected("a suffix"),
    }
}

/// enclosed = an opening bracket, expression, `close`
fn enclosed<'a>(input: Tokens<'a>, close: &str) -> Parsed<'a, Expr> {
    let (rest, inner) = input.skip().nested(|at| cut(expression).parse(at))?;
    match rest.peek() {
        next if next.text == close => Ok((rest.skip(), inner)),
        next => fail(unclosed(&format!("`{close}`"), next, input.peek().span)),
    }
}

/// primary = literal | IDENT | "(" expression ")" | record
///         | "[" (expression ("," expression)*)? "]"
fn primary(input: Tokens<'_>) -> Parsed<'_, Expr> {
    if let Some(literal) = literal(input) {
        return spanned(input, input.skip(), ExprKind::Literal(literal));
    }
    let (rest, kind) = match input.peek().text {
        "(" => enclosed(input, ")").map(|(rest, inner)| (rest, inner.kind)),
        "{" => input.nested(record),
        "[" => input.nested(|at| bracketed("[", expression, "]").map(ExprKind::List).parse(at)),
        "if" | "match" => {
            input.expected_with_help("an operand", "put an `if` or `match` in parentheses here")
        }
        _ if input.peek().kind == Kind::Name => name.map(ExprKind::Name).parse(input),
        _ => input.expected("an expression"),
    }?;
    spanned(input, rest, kind)
}

/// record = "{" (field ("," field)*)? "}"
fn record(input: Tokens<'_>) -> Parsed<'_, ExprKind> {
    let (rest, fields) = bracketed("{", field, "}")(input)?;
    let mut seen = FxHashMap::default();
    for (Name { text, span }, _) in &fields {
        if let Some(first) = seen.insert(text, *span) {
            let error = Diagnostic::error(*span, format!("duplicate field `{text}` in a record"));
            return fail(error.related(first, "first given here"));
        }
    }
    Ok((rest, ExprKind::Record(fields)))
}

/// field = IDENT ":" expression
fn field(input: Tokens<'_>) -> Parsed<'_, (Name, Expr)> {
    const HELP: &str = "here `{` starts a record, such as `{x: 1}`; there are no bare blocks";
    let Ok((rest, name)) = name(input) else {
        return input.expected_with_help("a field name", HELP);
    };
    match rest.peek().text {
        ":" => expression(rest.skip()).map(|(rest, value)| (rest, (name, value))),
        _ => rest.expected_with_help("`:`", HELP),
    }
}
