//! The Turbo front end, with the systems dialect in which the runtime is written.
//!
//! Both dialects take one way: `lexer`, `parser` (to `syntax`), `check` (to `tree`), `lower`.
//! [`compile`] takes a Turbo program along it whole, and a [`SystemsLibrary`] one item at a time.

mod check;
mod lexer;
mod lower;
mod parser;
mod syntax;
mod systems;
mod tree;
mod types;

use polyemu_diagnostics::{Diagnostic, FileId, MAX_ERRORS, SourceMap, Span};
use polyemu_ir::{FuncId, Module};

use check::{Definition, Program};
use lower::{Output, Symbols, lower_function};
use syntax::ItemKind;
pub use systems::SystemsLibrary;
use types::{ItemId, Type};

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Turbo,
    Systems,
}

/// The runtime, as compiled Turbo sees it.
pub trait Support {
    /// One of `print_int`, `print_bool`, `fail_division` and `fail_stack_overflow`.
    fn function(&mut self, module: &mut Module, name: &str) -> FuncId;

    /// The number by which the `fail_` functions know a place in the source.
    fn site(&mut self, sources: &SourceMap, span: Span) -> i64;
}

/// A Turbo program in the IR.
pub struct Compiled {
    /// `main`, which returns an `I32`.
    pub main: FuncId,
    /// The most parameters and variables that one function has.
    pub most_variables: usize,
}

/// Adds a Turbo program to `module`, or gives its errors in the order of the text.
pub fn compile(
    sources: &SourceMap,
    file: FileId,
    module: &mut Module,
    support: &mut dyn Support,
) -> Result<Compiled, Vec<Diagnostic>> {
    let source = sources.file(file);
    let (items, mut errors) = parser::parse(source, source.text(), Dialect::Turbo);
    let program = Program::new(Dialect::Turbo, items);
    let main = program.find("main");
    match main {
        Some(main) => check_main(&program, main),
        None if errors.is_empty() => program.report(|| {
            Diagnostic::error(Span::new(file, 0..0), "the program has no `main` function")
                .help("add `fn main() -> int { return 0; }`")
        }),
        None => {}
    }
    let mut symbols = Symbols::new(&program, "");
    let mut most_variables = 0;
    for id in program.ids() {
        let Some(body) = program.check_function(id) else { continue };
        most_variables = most_variables.max(body.locals.len());
        if errors.is_empty() && !program.has_errors() {
            let checks = Some((&mut *support as &mut dyn Support, sources));
            lower_function(
                Output { program: &program, symbols: &mut symbols, module, checks },
                id,
                &body,
            );
        }
    }
    errors.extend(program.take_errors());
    errors.sort_by_key(|error| error.span);
    errors.truncate(MAX_ERRORS);
    let main = main.filter(|_| errors.is_empty()).ok_or(errors)?;
    Ok(Compiled { main: symbols.function(&program, module, main), most_variables })
}

fn check_main(program: &Program, main: ItemId) {
    if let (ItemKind::Function(function), Definition::Function(signature)) =
        (&program.item(main).kind, program.definition(main))
        && !(signature.parameters.is_empty() && signature.result.fits(&Type::Int32))
    {
        program.error(function.keyword, "`main` must take no parameters and return `int`");
    }
}
