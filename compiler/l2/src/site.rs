//! Where a token came from: its place in a file, and the macro expansions that carried it.

use std::rc::Rc;

use polyemu_diagnostics::{Diagnostic, Span};

/// How many of the innermost expansions a diagnostic shows.
const SHOWN_EXPANSIONS: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Site {
    pub written: Span,
    /// The number of the innermost expansion, from 1; 0 outside macros.
    pub expansion: u32,
}

impl From<Span> for Site {
    fn from(written: Span) -> Site {
        Site { written, expansion: 0 }
    }
}

struct Expansion {
    name: Rc<str>,
    used: Site,
    outermost: Span,
    depth: u32,
}

/// Every use of a text macro so far.
#[derive(Default)]
pub struct Expansions(Vec<Expansion>);

impl Expansions {
    /// Records a use of a macro and gives its number.
    pub fn add(&mut self, name: Rc<str>, used: Site) -> u32 {
        let (outermost, depth) = (self.place(used), self.depth(used) + 1);
        self.0.push(Expansion { name, used, outermost, depth });
        self.count()
    }

    pub fn count(&self) -> u32 {
        self.0.len() as u32
    }

    fn of(&self, site: Site) -> Option<&Expansion> {
        self.0.get((site.expansion as usize).checked_sub(1)?)
    }

    pub fn depth(&self, site: Site) -> u32 {
        self.of(site).map_or(0, |expansion| expansion.depth)
    }

    /// The place to report: a token from a macro stands at the macro's outermost use.
    pub fn place(&self, site: Site) -> Span {
        self.of(site).map_or(site.written, |expansion| expansion.outermost)
    }

    /// An error at `site`, followed by the chain of expansions that led there.
    pub fn error(&self, mut site: Site, message: impl Into<String>) -> Diagnostic {
        let mut error = Diagnostic::error(self.place(site), message);
        while let Some(expansion) = self.of(site) {
            if error.related.len() == SHOWN_EXPANSIONS {
                break;
            }
            if error.related.iter().all(|(span, _)| *span != site.written) {
                let note = format!("in the expansion of macro `{}`", expansion.name);
                error = error.related(site.written, note);
            }
            site = expansion.used;
        }
        error
    }
}
