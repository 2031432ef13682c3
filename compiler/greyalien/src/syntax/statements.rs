//! Blocks and statements.

use nom::Parser;
use nom::branch::alt;
use nom::combinator::{cut, opt, value};
use nom::multi::many0;
use nom::sequence::{preceded, terminated};
use polyemu_diagnostics::Diagnostic;

use super::ast::{Block, Expr, ExprKind, For, Statement, StatementKind};
use super::expressions::{expression, if_chain, match_expression};
use super::items::declared;
use super::lexer::Kind;
use super::tokens::{Error, Parsed, Tokens, fail, name, token, unclosed};

/// block = "{" statement* "}"
pub fn block(input: Tokens<'_>) -> Parsed<'_, Block> {
    if input.peek().text == "=" {
        return input.expected_with_help("`{`", "to compare, write `==`");
    }
    let (inside, opening) = cut(token("{")).parse(input)?;
    let (rest, statements) = inside.nested(|inside| many0(statement).parse(inside))?;
    match rest.peek().text {
        "}" => Ok((rest.skip(), statements)),
        ";" => rest.expected_with_help("a statement or `}`", "remove this `;`"),
        _ => fail(unclosed("a statement or `}`", rest.peek(), opening)),
    }
}

/// statement = "let" declared "=" expression ";" | "set" IDENT "=" expression ";"
///           | "return" expression ";" | "break" ";" | "continue" ";"
///           | "while" expression block | for | (if | match) ";"? | expression ";"
fn statement(input: Tokens<'_>) -> Parsed<'_, Statement> {
    use StatementKind as Is;
    let assigned = || preceded(token("="), terminated(expression, semicolon));
    let (rest, kind) = match input.peek().text {
        "let" => cut((declared, assigned())).map(|(to, it)| Is::Let(to, it)).parse(input.skip()),
        "set" => cut((name, assigned())).map(|(to, it)| Is::Set(to, it)).parse(input.skip()),
        "return" if input.skip().peek().text == ";" => {
            input.skip().expected_with_help("an expression", "`return` always takes a value")
        }
        "return" => cut(terminated(expression, semicolon)).map(Is::Return).parse(input.skip()),
        "break" => semicolon.map(|_| Is::Break).parse(input.skip()),
        "continue" => semicolon.map(|_| Is::Continue).parse(input.skip()),
        "while" => {
            cut((expression, block)).map(|(on, body)| Is::While(on, body)).parse(input.skip())
        }
        "for" => cut(for_loop).map(|it| Is::For(Box::new(it))).parse(input),
        "if" => terminated(|at| if_chain(at, true), opt(token(";"))).map(Is::Expr).parse(input),
        "match" => terminated(match_expression, opt(token(";"))).map(Is::Expr).parse(input),
        _ => expression_statement.map(Is::Expr).parse(input),
    }?;
    Ok((rest, Statement { span: input.peek().span, kind }))
}

/// expression_statement = expression ";"
fn expression_statement(input: Tokens<'_>) -> Parsed<'_, Expr> {
    let (rest, parsed) = expression(input)?;
    let next = rest.peek();
    let help = match (&parsed.kind, next.text) {
        (ExprKind::Name(name), "=") => {
            format!("to change a variable, write `set {} = ...;`", name.text)
        }
        (ExprKind::Postfix(..), "=") => "values are immutable; build a new one and `set` it".into(),
        (ExprKind::Name(name), _) if next.kind == Kind::Name => {
            let error = Diagnostic::from(Error::Missing(";", next));
            let keywords = ["let", "set", "return", "while", "for", "if", "match"];
            return fail(match &*name.text {
                "var" | "const" => error.help("a variable is defined with `let`"),
                text => error.suggest(text, keywords),
            });
        }
        _ => return semicolon(rest).map(|(rest, ())| (rest, parsed)),
    };
    rest.expected_with_help("`;`", help)
}

fn semicolon(input: Tokens<'_>) -> Parsed<'_, ()> {
    match input.peek().text {
        "}" => input.expected_with_help("`;`", "the last statement of a block needs its `;` too"),
        _ => cut(token(";")).map(drop).parse(input),
    }
}

/// for = "for" IDENT "in" expression (".." | "..=") expression ("by" expression)? block
fn for_loop(input: Tokens<'_>) -> Parsed<'_, For> {
    let inclusive = alt((value(true, token("..=")), value(false, token(".."))));
    let step = opt(preceded(token("by"), cut(expression)));
    (token("for"), name, token("in"), expression, inclusive, expression, step, block)
        .map(|(_, variable, _, start, inclusive, end, step, body)| For {
            variable,
            start,
            end,
            inclusive,
            step,
            body,
        })
        .parse(input)
}
