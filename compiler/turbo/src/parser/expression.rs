//! Expressions.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::opt;
use nom::sequence::{delimited, preceded, separated_pair, terminated};
use polyemu_diagnostics::Diagnostic;

use super::item::type_name;
use super::{Input, Parsed, expect, expected, fail, list, literal, name, nested, token};
use crate::lexer::Kind;
use crate::syntax::{BinaryOp, Expr, ExprKind, Name, Operator, UnaryOp};

fn finish<'t, 'a>(
    start: Input<'t, 'a>,
    rest: Input<'t, 'a>,
    kind: ExprKind<'a>,
) -> Parsed<'t, 'a, Expr<'a>> {
    Ok((rest, Expr { span: start.span_until(rest), kind }))
}

/// expr = chain, [ ( "=" | "+=" | ... ), expr | "?", expr, ":", expr ]
///
/// In Turbo the target of `=` is a bare name.
pub fn expression<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Expr<'a>> {
    let (rest, left) = chain(input, 0)?;
    let next = rest.peek();
    if next.fixed() == "?" {
        let sides = separated_pair(expression, expect(":"), expression);
        let (rest, (yes, no)) = nested(sides).parse(rest.advance())?;
        return finish(input, rest, ExprKind::Conditional(Box::new([left, yes, no])));
    }
    let Some(prefix) = next.fixed().strip_suffix('=') else { return Ok((rest, left)) };
    let is_bare_name = matches!(left.kind, ExprKind::Name(name) if name.span == left.span);
    if !is_bare_name && !input.is_systems() {
        let error = Diagnostic::error(next.span, "only a variable's name can stand before `=`");
        return fail(rest, error.help("to compare, write `==`"));
    }
    let operator = BinaryOp::from_spelling(prefix).map(|op| Operator { op, span: next.span });
    let (rest, value) = nested(expression).parse(rest.advance())?;
    finish(input, rest, ExprKind::Assign { target: left.into(), operator, value: value.into() })
}

/// chain = cast, { binary operator, chain }
///
/// Takes the operators of precedence above `floor`; each right operand takes the tighter ones.
fn chain<'t, 'a>(input: Input<'t, 'a>, floor: u8) -> Parsed<'t, 'a, Expr<'a>> {
    let (mut rest, first) = cast(input)?;
    let mut steps = Vec::new();
    while let Some(op) = BinaryOp::from_spelling(rest.peek().fixed())
        && op.precedence() > floor
    {
        let operator = Operator { op, span: rest.peek().span };
        rest = rest.advance();
        if rest.peek().fixed() == "=" && operator.span.end == rest.peek().span.start {
            let help = format!("Turbo has no `{0}=`; write `x = x {0} y`", op.spelling());
            return fail(rest, expected(rest, "an expression").help(help));
        }
        let (after, operand) = chain(rest, op.precedence())?;
        steps.push((operator, operand));
        rest = after;
    }
    if steps.is_empty() {
        return Ok((rest, first));
    }
    finish(input, rest, ExprKind::Chain(first.into(), steps))
}

/// cast = unary, { "as", type }
fn cast<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Expr<'a>> {
    let (mut rest, mut value) = unary(input)?;
    while let (after, Some(ty)) = opt(preceded(token("as"), type_name)).parse(rest)? {
        (rest, value) = finish(input, after, ExprKind::Cast(value.into(), ty.into()))?;
    }
    Ok((rest, value))
}

/// unary = ( "-" | "!" | "~" | "*" | "&" ), unary | postfix
fn unary<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Expr<'a>> {
    let op = match input.peek().fixed() {
        "-" => UnaryOp::Negate,
        "!" => UnaryOp::Not,
        "~" => UnaryOp::Complement,
        "&" => UnaryOp::AddressOf,
        "*" if input.is_systems() => UnaryOp::Dereference,
        _ if input.is_systems() => return postfix(input),
        _ => return alt((call, primary)).parse(input),
    };
    let operand = input.advance();
    if op == UnaryOp::Negate && operand.peek().kind == Kind::Integer && !input.is_systems() {
        let value = literal::int32(operand.peek(), true).map(|value| (value as i32).wrapping_neg());
        return finish(input, operand.advance(), ExprKind::Integer(or_report(input, value).into()));
    }
    let (rest, operand) = nested(unary).parse(operand)?;
    finish(input, rest, ExprKind::Unary(op, operand.into()))
}

/// call = IDENT, arguments
fn call<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Expr<'a>> {
    if input.peek().kind != Kind::Name || input.advance().peek().fixed() != "(" {
        return super::mismatch(input);
    }
    let (rest, (callee, arguments)) = (primary, arguments).parse(input)?;
    finish(input, rest, ExprKind::Call(callee.into(), arguments))
}

/// arguments = "(", [ expr, { ",", expr } ], ")"
fn arguments<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Vec<Expr<'a>>> {
    preceded(token("("), nested(list(expression, ")"))).parse(input)
}

/// postfix = primary, { arguments | "[", expr, "]" | ".", IDENT }
fn postfix<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Expr<'a>> {
    let (mut rest, mut value) = primary(input)?;
    loop {
        let (after, kind) = match rest.peek().fixed() {
            "(" => arguments(rest).map(|(r, list)| (r, ExprKind::Call(value.into(), list)))?,
            "[" => {
                let (after, index) = terminated(expression, expect("]")).parse(rest.advance())?;
                (after, ExprKind::Index(value.into(), index.into()))
            }
            "." => {
                name(rest.advance()).map(|(r, name)| (r, ExprKind::Field(value.into(), name)))?
            }
            _ => return Ok((rest, value)),
        };
        (rest, value) = finish(input, after, kind)?;
    }
}

/// primary = literal | IDENT | "(", expr, ")"
///         | "(", expr, { ",", expr }, ")" | "[", [ expr, { ",", expr } ], "]" | "size_of", "(", type, ")"
fn primary<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Expr<'a>> {
    let next = input.peek();
    let rest = input.advance();
    let systems = input.is_systems();
    let (rest, kind) = match (next.kind, next.text) {
        (Kind::Name, "size_of") if systems => delimited(expect("("), type_name, expect(")"))
            .map(|ty| ExprKind::SizeOf(ty.into()))
            .parse(rest)?,
        (Kind::Name, text) => (rest, ExprKind::Name(Name { text, span: next.span })),
        (Kind::Integer, _) => {
            let value = if systems { literal::word(next) } else { literal::int32(next, false) };
            (rest, ExprKind::Integer(or_report(input, value)))
        }
        (Kind::Character, _) => {
            (rest, ExprKind::Integer(or_report(input, literal::character(next))))
        }
        (Kind::Float, _) => (rest, ExprKind::Float(or_report(input, literal::float(next)))),
        (Kind::Text, _) => (rest, ExprKind::Text(or_report(input, literal::text(next)))),
        (Kind::Keyword, "true" | "false") => (rest, ExprKind::Bool(next.text == "true")),
        (Kind::Symbol, "(") if systems => nested(list(expression, ")")).map(group).parse(rest)?,
        (Kind::Symbol, "(") => {
            terminated(nested(expression), expect(")")).map(|inner| inner.kind).parse(rest)?
        }
        (Kind::Symbol, "[") => nested(list(expression, "]")).map(ExprKind::List).parse(rest)?,
        _ => return fail(input, expected(input, "an expression")),
    };
    finish(input, rest, kind)
}

/// One expression is itself, and several are a tuple.
pub fn group(values: Vec<Expr>) -> ExprKind {
    <[Expr; 1]>::try_from(values).map_or_else(ExprKind::Tuple, |[only]| only.kind)
}

/// A bad literal is reported, and parsing goes on as if it were good.
fn or_report<T: Default>(input: Input, value: Result<T, Diagnostic>) -> T {
    value.map_err(|error| input.report(error)).unwrap_or_default()
}
