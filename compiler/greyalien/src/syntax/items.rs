//! The top level of a file.

use nom::Parser;
use nom::combinator::{cut, opt};
use nom::sequence::{preceded, terminated};
use polyemu_diagnostics::Diagnostic;

use super::ast::{Declared, Enum, Export, File, Function, Import, Path};
use super::lexer::Kind;
use super::statements::block;
use super::tokens::{Error, Parsed, Tokens, bracketed, fail, name, token};

/// file = ("module" IDENT)? (import | export)* (enum | function)*
pub fn file(input: Tokens<'_>) -> Parsed<'_, File> {
    let (mut input, module) = opt(preceded(token("module"), cut(name))).parse(input)?;
    let mut file = File { module, ..File::default() };
    while input.peek().kind != Kind::End {
        let in_header = file.enums.is_empty() && file.functions.is_empty();
        (input, _) = match input.peek().text {
            "import" if in_header => import.map(|item| file.imports.push(item)).parse(input),
            "export" if in_header => export.map(|item| file.exports.push(item)).parse(input),
            "enum" => enumeration.map(|item| file.enums.push(item)).parse(input),
            "fn" => function.map(|item| file.functions.push(item)).parse(input),
            _ => not_an_item(input),
        }?;
    }
    Ok((input, file))
}

fn not_an_item(input: Tokens<'_>) -> Parsed<'_, ()> {
    let found = input.peek();
    let error = Diagnostic::from(Error::Expected("`fn` or `enum`", found));
    fail(match found.text {
        "import" | "export" => {
            error.help("imports and exports come before every function and enum")
        }
        "module" => error.help("the `module` line comes first in the file"),
        ";" => error.help("no `;` follows the `module` line, an enum or a function"),
        "let" | "print" => error.help("statements go inside a function, such as `fn main() { }`"),
        text => error.suggest(text, ["fn", "enum", "import", "export", "module"]),
    })
}

/// import = "import" IDENT ("as" IDENT)? ";"
fn import(input: Tokens<'_>) -> Parsed<'_, Import> {
    let alias = opt(preceded(token("as"), cut(name)));
    let (rest, (_, module, alias, _)) = (token("import"), name, alias, token(";")).parse(input)?;
    let alias = alias.unwrap_or_else(|| module.clone());
    Ok((rest, Import { span: input.span_until(rest), module, alias }))
}

/// export = "export" "{" IDENT ("," IDENT)* "}" ";"
fn export(input: Tokens<'_>) -> Parsed<'_, Export> {
    (token("export"), filled_braces(name), token(";"))
        .map(|(keyword, names, _)| Export { keyword, names })
        .parse(input)
}

/// enum = "enum" IDENT "{" variant ("," variant)* "}"
fn enumeration(input: Tokens<'_>) -> Parsed<'_, Enum> {
    (token("enum"), name, filled_braces(variant))
        .map(|(_, name, variants)| Enum { name, variants })
        .parse(input)
}

/// filled_braces = "{" item ("," item)* "}"
fn filled_braces<'a, T>(
    item: impl Fn(Tokens<'a>) -> Parsed<'a, T> + Copy,
) -> impl Fn(Tokens<'a>) -> Parsed<'a, Vec<T>> {
    move |input| match bracketed("{", item, "}")(input)? {
        (_, items) if items.is_empty() => input.skip().expected("a name"),
        parsed => Ok(parsed),
    }
}

/// variant = IDENT ("(" path ")")?
fn variant(input: Tokens<'_>) -> Parsed<'_, Declared> {
    let payload = preceded(token("("), cut(terminated(path, payload_end)));
    (name, opt(payload)).map(|(name, ty)| Declared { name, ty }).parse(input)
}

fn payload_end(input: Tokens<'_>) -> Parsed<'_, ()> {
    match input.peek().text {
        "," => input.expected_with_help("`)`", "a variant has at most one payload"),
        _ => token(")").map(drop).parse(input),
    }
}

/// function = "fn" IDENT "(" (declared ("," declared)*)? ")" ("->" path)? block
fn function(input: Tokens<'_>) -> Parsed<'_, Function> {
    let result = opt(preceded(token("->"), cut(path)));
    let (rest, (keyword, name, params, result, body)) =
        (token("fn"), name, bracketed("(", declared, ")"), result, block).parse(input)?;
    let sets = input.until(rest).windows(2).filter(|pair| pair[0].text == "set");
    let assigned = sets.map(|pair| pair[1].text.into()).collect();
    Ok((rest, Function { keyword, name, params, result, body, assigned }))
}

/// declared = IDENT (":" path)?
pub fn declared(input: Tokens<'_>) -> Parsed<'_, Declared> {
    (name, opt(preceded(token(":"), cut(path))))
        .map(|(name, ty)| Declared { name, ty })
        .parse(input)
}

/// path = IDENT ("." IDENT)?
pub fn path(input: Tokens<'_>) -> Parsed<'_, Path> {
    (name, opt(preceded(token("."), cut(name))))
        .map(|(first, second)| match second {
            Some(name) => Path { alias: Some(first), name },
            None => Path { alias: None, name: first },
        })
        .parse(input)
}
