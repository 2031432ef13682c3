//! Top-level items and types.

use nom::Parser;
use nom::combinator::opt;
use nom::sequence::{delimited, preceded, separated_pair, terminated};
use polyemu_diagnostics::Diagnostic;

use super::expression::expression;
use super::statement::block;
use super::{Input, Parsed, expect, expected, fail, list, name, omissible, require, token};
use crate::lexer::Kind;
use crate::syntax::{
    Attributes, BinaryOp, Expr, ExprKind, Field, Function, Global, Item, ItemKind, Name, Operator,
    TypeKind, TypeName,
};

/// file = { item }
pub fn file<'a>(mut input: Input<'_, 'a>) -> Vec<Item<'a>> {
    let mut items = Vec::new();
    while input.peek().kind != Kind::End {
        input = match item(input, &mut items) {
            Ok((rest, ())) => rest,
            Err(_) => {
                let named = input.advance().peek();
                if named.kind == Kind::Name {
                    let name = Name { text: named.text, span: named.span };
                    items.push(Item {
                        name,
                        attributes: Attributes::default(),
                        kind: ItemKind::Broken,
                    });
                }
                skip_item(input)
            }
        };
    }
    items
}

fn skip_item<'t, 'a>(mut input: Input<'t, 'a>) -> Input<'t, 'a> {
    loop {
        input = input.advance();
        let is_named = input.advance().peek().kind == Kind::Name;
        match input.peek().fixed() {
            "fn" | "const" | "var" | "struct" if is_named => return input,
            _ if input.peek().kind == Kind::End => return input,
            _ => {}
        }
    }
}

/// item = attributes, ( function | global | struct | enum )
fn item<'t, 'a>(input: Input<'t, 'a>, items: &mut Vec<Item<'a>>) -> Parsed<'t, 'a, ()> {
    let (input, attributes) = attributes(input)?;
    let (rest, (name, kind)) = match input.peek().fixed() {
        "fn" => function(input, attributes.external)?,
        "const" | "var" => global(input)?,
        "struct" => structure(input)?,
        "enum" => return enumeration(input, items),
        _ => return fail(input, expected(input, "`fn`")),
    };
    items.push(Item { name, attributes, kind });
    Ok((rest, ()))
}

/// attributes = { "@", IDENT, [ "(", IDENT, ")" ] }, [ "extern" ]
fn attributes<'t, 'a>(mut input: Input<'t, 'a>) -> Parsed<'t, 'a, Attributes<'a>> {
    let mut found = Attributes::default();
    while let (rest, Some(attribute)) = opt(preceded(token("@"), name)).parse(input)? {
        input = rest;
        match attribute.text {
            "inline" => found.inline = true,
            "noinline" => found.noinline = true,
            "cold" => found.cold = true,
            "entry" => found.entry = true,
            "immutable" => found.marks.immutable = true,
            "region" => {
                let (rest, region) = delimited(expect("("), name, expect(")")).parse(input)?;
                (input, found.marks.region) = (rest, Some(region.text));
            }
            _ => return fail(input, Diagnostic::error(attribute.span, "unknown attribute")),
        }
    }
    let (rest, external) = opt(token("extern")).parse(input)?;
    Ok((rest, Attributes { external: external.is_some(), ..found }))
}

/// function = "fn", IDENT, "(", [ parameter, { ",", parameter } ], ")", "->", type, ( block | ";" )
fn function<'t, 'a>(
    input: Input<'t, 'a>,
    external: bool,
) -> Parsed<'t, 'a, (Name<'a>, ItemKind<'a>)> {
    let parameters = preceded(expect("("), list(typed_name, ")"));
    let result = omissible("`->` and the result type", preceded(token("->"), type_name));
    let (input, (keyword, name, parameters, result)) =
        (token("fn"), name, parameters, result).parse(input)?;
    let faults = input.faults();
    let (rest, body) = match external {
        true => expect(";").map(|_| None).parse(input)?,
        false => block.map(Some).parse(input)?,
    };
    // Checking a body with holes in it would only report the holes again.
    let body = body.filter(|_| rest.faults() == faults);
    Ok((rest, (name, ItemKind::Function(Function { keyword, parameters, result, body }))))
}

/// parameter = IDENT, ":", type
fn typed_name<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, (Name<'a>, TypeName<'a>)> {
    separated_pair(name, require("`:` and a type", token(":")), type_name).parse(input)
}

/// global = ( "const" | "var" ), IDENT, [ ":", type ], [ "=", expr ], ";"
fn global<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, (Name<'a>, ItemKind<'a>)> {
    let mutable = input.peek().fixed() == "var";
    let ty = opt(preceded(token(":"), type_name));
    let value = opt(preceded(token("="), expression));
    terminated((name, ty, value), expect(";"))
        .map(|(name, ty, value)| (name, ItemKind::Global(Global { mutable, ty, value })))
        .parse(input.advance())
}

/// struct = "struct", IDENT, "{", { attributes, parameter, "," }, "}"
fn structure<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, (Name<'a>, ItemKind<'a>)> {
    let field = (attributes, typed_name).map(|(attributes, (name, ty))| Field {
        marks: attributes.marks,
        name,
        ty,
    });
    separated_pair(name, expect("{"), list(field, "}").map(ItemKind::Struct)).parse(input.advance())
}

/// enum = "enum", "{", { IDENT, [ "=", expr ], "," }, "}"
///
/// Each member becomes a constant, by default the one before it plus 1.
fn enumeration<'t, 'a>(input: Input<'t, 'a>, items: &mut Vec<Item<'a>>) -> Parsed<'t, 'a, ()> {
    let member = (name, opt(preceded(token("="), expression)));
    let (rest, members) = preceded(expect("{"), list(member, "}")).parse(input.advance())?;
    let mut previous = None;
    for (name, value) in members {
        let at = |kind| Expr { span: name.span, kind };
        let plus = Operator { op: BinaryOp::Add, span: name.span };
        let value = value.unwrap_or_else(|| match previous {
            Some(previous) => at(ExprKind::Chain(
                at(ExprKind::Name(previous)).into(),
                vec![(plus, at(ExprKind::Integer(1)))],
            )),
            None => at(ExprKind::Integer(0)),
        });
        let kind = ItemKind::Global(Global { mutable: false, ty: None, value: Some(value) });
        items.push(Item { name, attributes: Attributes::default(), kind });
        previous = Some(name);
    }
    Ok((rest, ()))
}

/// type = "int" | "bool" | "void"
///      | IDENT | "*", attributes, type | "[", type, [ ";", expr ], "]"
///      | "fn", "(", types, ")", [ "->", type ] | "(", types, ")"
pub fn type_name<'t, 'a>(input: Input<'t, 'a>) -> Parsed<'t, 'a, TypeName<'a>> {
    let next = input.peek();
    let rest = input.advance();
    let inner = || type_name.map(Box::new);
    let (rest, kind) = match next.fixed() {
        "int" | "bool" | "void" => (rest, TypeKind::Named(next.text)),
        _ if !input.is_systems() => {
            return fail(input, expected(input, "a type (`int`, `bool` or `void`)"));
        }
        "*" => (attributes, inner())
            .map(|(attributes, target)| TypeKind::Pointer(attributes.marks, target))
            .parse(rest)?,
        "[" => (inner(), opt(preceded(token(";"), expression.map(Box::new))), expect("]"))
            .map(|(element, length, _)| TypeKind::Array(element, length))
            .parse(rest)?,
        "fn" => (expect("("), list(type_name, ")"), opt(preceded(token("->"), inner())))
            .map(|(_, parameters, result)| TypeKind::Function(parameters, result))
            .parse(rest)?,
        "(" => list(type_name, ")").map(TypeKind::Tuple).parse(rest)?,
        _ if next.kind == Kind::Name => (rest, TypeKind::Named(next.text)),
        _ => return fail(input, expected(input, "a type")),
    };
    Ok((rest, TypeName { span: input.span_until(rest), kind }))
}
