//! What stops runaway macros, `%rep` and `times`. Each is a row of docs/limits.md.

use polyemu_diagnostics::{Diagnostic, Span};

use super::Result;

/// Includes, macros and `%rep` blocks within one another.
pub const MAX_DEPTH: usize = 1_000;
pub const MAX_REPETITIONS: i64 = 1_000_000;
/// Bytes of code and data in all sections.
pub const MAX_OUTPUT: u64 = 256 << 20;
/// The size of a section that takes no room in the file.
pub const MAX_RESERVED: u64 = 1 << 46;
pub const MAX_SECTIONS: usize = 30_000;
pub const MAX_ALIGNMENT: i64 = 1 << 30;
pub const MAX_PASSES: u32 = 1_000;
/// Those that follow once we have given up on short jumps.
pub const LAST_PASSES: u32 = 5;
/// The bytes of a label, each of whose local labels repeats it.
pub const MAX_LABEL: usize = 4_096;
/// Errors met, counting those of a line each time that it is expanded.
pub const MAX_FAILURES: usize = 1_000;
/// The tokens of one line after expansion, or the bytes of one pasted token.
pub const MAX_LINE: usize = 1 << 20;
/// Tokens that macros and `%rep` produce in one pass, and statements that `times` runs one by one.
const MAX_EXPANSION: usize = 40_000_000;
/// Lines that they produce in one pass. Each may be kept in memory.
const MAX_EXPANDED_LINES: usize = 2_000_000;
/// Tokens produced and statements run, over all passes.
const MAX_WORK: usize = 400_000_000;

#[derive(Default)]
pub struct Budget {
    expansion: usize,
    lines: usize,
    work: usize,
}

impl Budget {
    pub fn start_pass(&mut self) {
        (self.expansion, self.lines) = (0, 0);
    }

    pub fn expand(&mut self, tokens: usize, span: Span) -> Result<()> {
        self.expansion = self.expansion.saturating_add(tokens);
        self.work(tokens);
        if self.expansion <= MAX_EXPANSION {
            return Ok(());
        }
        let message = format!("expansion passes the limit of {MAX_EXPANSION} tokens");
        Err(Diagnostic::error(span, message))
    }

    pub fn expand_line(&mut self, span: Span) -> Result<()> {
        self.lines += 1;
        if self.lines <= MAX_EXPANDED_LINES {
            return Ok(());
        }
        Err(Diagnostic::error(
            span,
            format!("expansion passes the limit of {MAX_EXPANDED_LINES} lines"),
        ))
    }

    pub fn work(&mut self, steps: usize) {
        self.work = self.work.saturating_add(steps);
    }

    pub fn is_overdrawn(&self) -> bool {
        self.expansion > MAX_EXPANSION
    }

    pub fn allows_another_pass(&self) -> bool {
        self.work <= MAX_WORK
    }
}

pub fn check_line(length: usize, span: Span) -> Result<()> {
    if length <= MAX_LINE {
        return Ok(());
    }
    Err(Diagnostic::error(span, format!("a line expands past the limit of {MAX_LINE} tokens")))
}

pub fn check_depth(depth: usize, span: Span) -> Result<()> {
    if depth < MAX_DEPTH {
        return Ok(());
    }
    let message = format!("macros and includes nest deeper than the limit of {MAX_DEPTH}");
    Err(Diagnostic::error(span, message))
}
