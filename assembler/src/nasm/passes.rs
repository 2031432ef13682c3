//! Repeats the layout until no label moves, and then once more to write the bytes.
//!
//! A forward reference sees its label's value from the pass before. This is NASM's own method, and
//! we keep to it because another could settle on other lengths of jumps. Unlike NASM, we read the
//! text only once, unless the preprocessor has looked at a label. If the method takes too long, all
//! jumps become long, which is always right.

use polyemu_diagnostics::{Diagnostic, MAX_ERRORS};

use super::context::Context;
use super::layout::{Layout, Statement};
use super::limits::{LAST_PASSES, MAX_FAILURES, MAX_PASSES};
use super::preprocess::Preprocessor;
use super::warnings::Class;
use super::{Piece, Result, keywords, parse};

/// The errors are in the context.
pub struct Failed;

pub fn run(context: &mut Context, pieces: &[Piece]) -> Result<Layout, Failed> {
    let (mut statements, mut parser) = (vec![], parse::State::default());
    let mut last_pass = u32::MAX;
    loop {
        context.start_pass();
        let mut layout = Layout::new(context);
        if context.pass == 1 || context.must_reread || (context.is_final && context.options.listing)
        {
            (statements, parser) = Default::default();
            if let Err(error) = read(context, pieces, &mut parser, &mut layout, &mut statements) {
                context.report(error);
            }
        } else {
            for statement in &mut statements {
                layout.run(context, statement);
                if must_stop(context) {
                    break;
                }
            }
        }
        context.origin = None;
        if context.error_count > 0 {
            return Err(Failed);
        }
        layout.finish(context);
        context.budget.work(statements.len());
        let is_slow = context.pass >= MAX_PASSES || !context.budget.allows_another_pass();
        if is_slow && !context.has_long_jumps && layout.moved.is_some() {
            (context.has_long_jumps, last_pass) = (true, context.pass + LAST_PASSES);
        }
        match layout.moved {
            Some(name) if context.is_final || context.pass >= last_pass => {
                let message = format!(
                    "the value of `{}` has not settled after {} passes, which is the limit",
                    context.names.text(name),
                    context.pass
                );
                let error = Diagnostic::error(context.symbols.entry(name).definition, message);
                context.report(error.help("a size above it probably depends on that value"));
                return Err(Failed);
            }
            None if context.is_final => {
                warn_of_bare_labels(context, &parser);
                return Ok(layout);
            }
            moved => {
                let has_lost_symbol = review_symbols(context);
                context.is_final = moved.is_none() && !has_lost_symbol && context.pass > 1;
            }
        }
    }
}

fn must_stop(context: &Context) -> bool {
    context.error_count >= MAX_ERRORS
        || context.failures >= MAX_FAILURES
        || context.budget.is_overdrawn()
}

/// A pass that reads the text, and runs each statement as it comes.
fn read(
    context: &mut Context,
    pieces: &[Piece],
    parser: &mut parse::State,
    layout: &mut Layout,
    statements: &mut Vec<Statement>,
) -> Result<()> {
    context.forget_reading();
    let mut preprocessor = Preprocessor::new(context, pieces)?;
    while let Some(line) = preprocessor.next_line()? {
        let context = &mut *preprocessor.context;
        if line.is_empty() {
            continue;
        }
        match parser.parse(context, &line) {
            Err(error) => context.report(error),
            Ok(actions) => statements.extend(actions.into_iter().map(|(action, span)| {
                let mut statement = Statement::new(action, span, context.origin);
                layout.run(context, &mut statement);
                statement
            })),
        }
        if must_stop(context) {
            return Ok(());
        }
    }
    context.origin = None;
    parser.unclosed().filter(|_| context.error_count == 0).map_or(Ok(()), Err)
}

/// Forgets the symbols that this pass has not defined, and gives whether there were any.
fn review_symbols(context: &mut Context) -> bool {
    if context.pass > 1 && !context.must_reread {
        return false;
    }
    let mut has_lost_symbol = false;
    for symbol in context.symbols.iter_mut() {
        if symbol.pass != 0 && symbol.pass != context.pass {
            (symbol.pass, symbol.place, has_lost_symbol) = (0, None, true);
        }
        symbol.is_extern |= context.options.implicit_extern && symbol.is_used && symbol.pass == 0;
    }
    has_lost_symbol
}

fn warn_of_bare_labels(context: &mut Context, parser: &parse::State) {
    for &(name, span, warnings) in &parser.bare_labels {
        let symbol = context.symbols.entry(name);
        let text = context.sources.text(span);
        let is_meant = symbol.is_used || symbol.is_global || matches!(text, "_start" | "main");
        if !is_meant && context.diagnostics.len() < MAX_ERRORS {
            let message =
                format!("`{text}` is not an instruction, so it is a label, which nothing uses");
            let warning = Diagnostic::warning(span, message).suggest(text, keywords::operations());
            context.warnings = warnings;
            context.warn(Class::BareLabel, warning.help("if a label is meant, add a colon"));
        }
    }
}
