//! Reading alone: the text after the preprocessor, and the files that it takes.

use std::fmt::Write;
use std::path::PathBuf;

use polyemu_diagnostics::Diagnostic;

use super::context::Context;
use super::layout::{Layout, Statement};
use super::lexer::spell;
use super::padding::Padding;
use super::preprocess::Preprocessor;
use super::{Piece, Result, parse};

#[derive(Debug)]
#[non_exhaustive]
pub struct Preprocessed {
    /// With `%line` directives that lead back to the sources.
    pub text: String,
    /// The files that were included, in their order.
    pub dependencies: Vec<PathBuf>,
    pub warnings: Vec<Diagnostic>,
}

pub fn run(mut context: Context, pieces: &[Piece]) -> Result<Preprocessed, Vec<Diagnostic>> {
    let text = read(&mut context, pieces).map_err(|error| context.report(error));
    match text {
        Ok(text) if context.error_count == 0 => {
            let dependencies = context.dependencies.into_iter().collect();
            Ok(Preprocessed { text, dependencies, warnings: context.diagnostics })
        }
        _ => Err(context.diagnostics),
    }
}

/// The text need not be assembly. What is, is laid out all the same, so that conditions can use its
/// constants and `incbin` names its files.
fn read(context: &mut Context, pieces: &[Piece]) -> Result<String> {
    context.start_pass();
    let (mut layout, mut parser) = (Layout::new(context), parse::State::default());
    let mut preprocessor = Preprocessor::new(context, pieces)?;
    let (mut text, mut expected, mut padding) = (String::new(), None, Padding::PLAIN);
    while let Some(line) = preprocessor.next_line()? {
        let context = &mut *preprocessor.context;
        let Some(first) = line.first() else { continue };
        // `align` is no macro here, so the text that is left must know how it pads.
        if padding == Padding::PLAIN && context.padding != padding {
            text.push_str("%use smartalign\n");
            (padding, expected) = (context.padding, None);
        }
        let (file, number) = context.presumed_place(context.visible_span(first.span));
        if expected.replace((file.clone(), number.wrapping_add(1))) != Some((file.clone(), number))
        {
            let _ = writeln!(text, "%line {number}+1 {file}");
        }
        let indent = if first.follows_space { " " } else { "" };
        let _ = writeln!(text, "{indent}{}", spell(&line, &context.names));
        context.is_muted = true;
        for (action, span) in parser.parse(context, &line).unwrap_or_default() {
            layout.run(context, &mut Statement::new(action, span, context.origin));
        }
        (context.is_muted, context.must_reread) = (false, false);
    }
    Ok(text)
}
