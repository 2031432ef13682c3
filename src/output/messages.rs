//! Errors and warnings about sources.

use std::io::Write;

use clap::{Args, ValueEnum};
use polyemu_diagnostics::{Diagnostic, SourceMap};

use crate::failure::Failure;

#[derive(Clone, Copy, Default, ValueEnum)]
enum MessageFormat {
    #[default]
    Human,
    Json,
}

#[derive(Args, Clone, Copy, Default)]
pub struct MessageArgs {
    /// How to print errors and warnings; json gives one object per line
    #[arg(long, value_enum, default_value_t, value_name = "FORMAT")]
    message_format: MessageFormat,
}

impl MessageArgs {
    /// Prints the errors of a failed step.
    pub fn or_report<T>(
        self,
        sources: &SourceMap,
        result: Result<T, Vec<Diagnostic>>,
    ) -> Result<T, Failure> {
        result.map_err(|errors| {
            self.print(sources, &errors);
            Failure::silent(1)
        })
    }

    pub fn print(self, sources: &SourceMap, diagnostics: &[Diagnostic]) {
        for diagnostic in diagnostics {
            // With stderr gone there is nobody left to tell.
            let _ = match self.message_format {
                // The renderer makes the text printable before it adds the colours.
                MessageFormat::Human => {
                    anstream::stderr().write_all(diagnostic.render(sources, true).as_bytes())
                }
                MessageFormat::Json => {
                    super::stderr().write_all((diagnostic.to_json(sources) + "\n").as_bytes())
                }
            };
        }
    }
}
