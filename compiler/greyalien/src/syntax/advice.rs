//! Advice for syntax errors that come from the habits of other languages.

use polyemu_diagnostics::Diagnostic;

use super::lexer::Token;

/// Adds what the tokens around the error suggest, unless the parser had advice of its own.
pub fn advise(error: Diagnostic, tokens: &[Token]) -> Diagnostic {
    let found = tokens.iter().position(|token| Some(token.span) == error.span);
    let Some(at) = found.filter(|_| error.help.is_empty()) else { return error };
    let text = |offset| {
        at.checked_add_signed(offset).and_then(|at| tokens.get(at)).map_or("", |it| it.text)
    };
    let help = match [-2, -1, 0, 1].map(text) {
        [name, operator @ ("+" | "-" | "*" | "/"), "=", _] => {
            return error.help(format!("write `set {name} = {name} {operator} ...;`"));
        }
        [name, "+", "+", _] => return error.help(format!("write `set {name} = {name} + 1;`")),
        [_, _, "/", "*"] | [_, "/", "*", _] => "a comment starts with `//` and ends with its line",
        ["set", _, "[" | ".", _] => "values are immutable; build a new one and `set` the variable",
        ["set", _, "+" | "-" | "*" | "/", "="] => "spell it out, as in `set x = x + 1;`",
        ["let", "mut", ..] => "leave out `mut`; any variable can be `set`",
        ["let", _, ";", _] => "a variable needs its first value: `let x = 0;`",
        [_, "=>", ..] => "an arm is a block, such as `=> { 1; }`",
        [_, _, ":", ":"] => "a variant is written without its enum, and an import as `module.name`",
        [_, _, "and", _] => "logical and is `&&`",
        [_, _, "or", _] => "logical or is `||`",
        [_, "not", ..] => "logical not is `!`",
        [_, "elif", ..] => "write `else if`",
        _ if error.message.starts_with("expected `..`") => "`for` takes a range, such as `0 .. 3`",
        _ if error.message.starts_with("expected `;`") => {
            return error.related(tokens[at - 1].span, "the statement seems to end here");
        }
        _ => return error,
    };
    error.help(help)
}
