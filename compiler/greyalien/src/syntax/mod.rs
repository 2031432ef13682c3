//! From a file's text to its syntax tree.

mod advice;
pub mod ast;
mod expressions;
mod items;
mod lexer;
mod statements;
mod tokens;

use polyemu_diagnostics::{Diagnostic, SourceFile};

/// Parses one file, up to its first error.
pub fn parse(file: &SourceFile) -> Result<ast::File, Diagnostic> {
    let tokens = lexer::lex(file)?;
    match items::file(tokens::Tokens::new(&tokens)) {
        Ok((_, tree)) => Ok(tree),
        Err(nom::Err::Error(error) | nom::Err::Failure(error)) => {
            Err(advice::advise(error.into(), &tokens))
        }
        Err(nom::Err::Incomplete(_)) => unreachable!("the parsers take complete input"),
    }
}
