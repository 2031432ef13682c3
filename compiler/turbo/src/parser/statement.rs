//! Blocks and statements, and recovery from errors in them.

use nom::Parser;
use nom::combinator::opt;
use nom::multi::{many_till, separated_list1};
use nom::sequence::{preceded, separated_pair, terminated};

use super::expression::{expression, group};
use super::item::type_name;
use super::{Input, Parsed, expect, expected, fail, list, name, nested, omissible, token};
use crate::lexer::Kind;
use crate::syntax::{Block, Expr, ExprKind, Statement};

/// block = "{", { statement }, "}"
pub fn block<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Block<'a>> {
    nested(braced_statements).parse(input)
}

fn braced_statements<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Block<'a>> {
    let (mut input, open) = expect("{").parse(input)?;
    let mut statements = Vec::new();
    loop {
        let next = input.peek();
        if next.fixed() == "}" {
            return Ok((input.advance(), Block { statements, end: next.span }));
        }
        if next.kind == Kind::End || next.fixed() == "fn" {
            return fail(input, expected(input, "`}`").related(open, "this block is not closed"));
        }
        match statement(input) {
            Ok((rest, statement)) => {
                statements.push(statement);
                input = rest;
            }
            Err(nom::Err::Failure(error)) => input = skip_statement(input, error.input),
            Err(other) => return Err(other),
        }
    }
}

/// Finds the end of the statement at `start`, which went wrong at `fault`.
fn skip_statement<'t, 'a>(start: Input<'t, 'a>, fault: Input<'t, 'a>) -> Input<'t, 'a> {
    let mut input = fault.at_depth(start.depth);
    let mut open_braces = 0;
    loop {
        let next = input.peek();
        let opens_line = next.starts_line && input.is_after(start);
        match (next.fixed(), open_braces) {
            _ if next.kind == Kind::End => return input,
            ("fn", _) if opens_line || open_braces > 0 => return input,
            ("}", 0) => return input,
            ("let" | "return" | "if" | "while" | "for", 0) if opens_line => return input,
            (";", 0) => return input.advance(),
            ("}", 1) if input.advance().peek().fixed() != "else" => return input.advance(),
            ("}", _) => open_braces -= 1,
            ("{", _) => open_braces += 1,
            _ => {}
        }
        input = input.advance();
    }
}

/// statement = let | return | if | for | match | "while", expr, block | "loop", block
///           | "break", ";" | "continue", ";" | expr, ";"
fn statement<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Statement<'a>> {
    let keyword = input.peek().span;
    let rest = input.advance();
    let repeat = |(condition, body)| Statement::While { condition, body };
    match input.peek().fixed() {
        "let" => terminated(let_statement, expect(";")).parse(rest),
        "return" => terminated(return_statement, expect(";")).parse(input),
        "if" => if_statement(rest),
        "for" => for_statement(rest),
        "match" => match_statement(rest),
        "while" => (expression, block).map(repeat).parse(rest),
        "loop" => block
            .map(|body| repeat((Expr { span: keyword, kind: ExprKind::Bool(true) }, body)))
            .parse(rest),
        "break" => expect(";").map(|_| Statement::Break(keyword)).parse(rest),
        "continue" => expect(";").map(|_| Statement::Continue(keyword)).parse(rest),
        ";" | "{" | "else" => fail(input, expected(input, "a statement")),
        _ => terminated(expression, expect(";")).map(Statement::Expr).parse(input),
    }
}

/// let = "let", IDENT, ":", type, "=", expr | "let", "(", IDENT, { ",", IDENT }, ")", "=", expr
fn let_statement<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Statement<'a>> {
    if input.is_systems() && input.peek().fixed() == "(" {
        return separated_pair(list(name, ")"), expect("="), expression)
            .map(|(names, value)| Statement::LetTuple { names, value })
            .parse(input.advance());
    }
    let ty = omissible("`:` and the variable's type", preceded(token(":"), type_name));
    let value = omissible("`=` and the variable's first value", preceded(token("="), expression));
    (name, ty, value).map(|(name, ty, value)| Statement::Let { name, ty, value }).parse(input)
}

/// return = "return", [ expr, { ",", expr } ]
fn return_statement<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Statement<'a>> {
    let (start, keyword) = token("return").parse(input)?;
    let (rest, value) = match start.peek().fixed() {
        ";" | "}" => (start, None),
        _ if input.is_systems() => {
            let (rest, values) = separated_list1(token(","), expression).parse(start)?;
            (rest, Some(Expr { span: start.span_until(rest), kind: group(values) }))
        }
        _ => expression.map(Some).parse(start)?,
    };
    Ok((rest, Statement::Return(keyword, value)))
}

/// if = "if", expr, block, { "else", "if", expr, block }, [ "else", block ]
fn if_statement<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Statement<'a>> {
    let branches = separated_list1((token("else"), token("if")), (expression, block));
    (branches, opt(preceded(token("else"), block)))
        .map(|(branches, otherwise)| Statement::If { branches, otherwise })
        .parse(input)
}

/// for = "for", IDENT, "in", expr, "..", expr, block
fn for_statement<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Statement<'a>> {
    (name, expect("in"), expression, expect(".."), expression, block)
        .map(|(name, _, start, _, end, body)| Statement::For { name, start, end: end.into(), body })
        .parse(input)
}

/// match = "match", expr, "{", { expr, { ",", expr }, "=>", arm }, "}"
fn match_statement<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Statement<'a>> {
    (expression, expect("{"), many_till((list(expression, "=>"), arm), token("}")))
        .map(|(value, _, (arms, _))| Statement::Match { value, arms })
        .parse(input)
}

/// arm = block, [ "," ] | statement
fn arm<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, Block<'a>> {
    if input.peek().fixed() == "{" {
        return terminated(block, opt(token(","))).parse(input);
    }
    let (rest, only) = nested(statement).parse(input)?;
    Ok((rest, Block { statements: vec![only], end: rest.last_span() }))
}
