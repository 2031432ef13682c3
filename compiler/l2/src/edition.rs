//! The two editions of the language, and all that differs between them.
//!
//! The second has every [`Change`]. The first takes the second's syntax wherever the text would
//! otherwise be an error, and where it cannot tell, its error names the flag.

use std::str::FromStr;

use polyemu_diagnostics::Diagnostic;

use crate::compiler::Compiler;
use crate::template;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Edition {
    /// The language of the specification.
    #[default]
    First,
    Second,
}

#[derive(Clone, Copy)]
pub enum Change {
    Library,
    CompileOnlyUse,
    Keywords,
    Quotes,
    Directives,
    ImportPath,
    Macros,
    SharedEnds,
    TailCalls,
}

impl Change {
    /// What holds in the second edition.
    fn rule(self) -> &'static str {
        match self {
            Change::Library => "`strcmp`, `count_digits`, arr.sl and fn.sl have newer meanings",
            Change::CompileOnlyUse => "a `compile-only` word in run-time code is an error",
            Change::Keywords => "`ret` and `{` are keywords, and control words can be defined",
            Change::Quotes => "`'` opens a character literal, and is never part of a name",
            Change::Directives => "a line that starts with `define` or `flags` is a directive",
            Change::ImportPath => "the path of an `import` ends at a blank",
            Change::Macros => "every macro is a template, and takes bracketed arguments",
            Change::SharedEnds => "one `end` may close several `if`s",
            Change::TailCalls => "a word's last call is a jump",
        }
    }

    /// The change that gives a meaning to a token which has none.
    pub fn explaining(token: &str) -> Option<Change> {
        Some(match token {
            "define" | "flags" => Change::Directives,
            "{" | "}" => Change::Keywords,
            "(" | ")" | "," | "=>" => Change::Macros,
            _ if token.contains('\'') => Change::Quotes,
            _ if token.starts_with(['$', '\\']) || template::is_directive(token) => Change::Macros,
            _ => return None,
        })
    }
}

impl Edition {
    /// The library's files test this name with `ifdef`, for [`Change::Library`].
    pub(crate) const DEFINED_NAME: &str = "__EDITION_2";

    pub(crate) fn has(self, _: Change) -> bool {
        self == Edition::Second
    }

    /// Names the flag, if this edition lacks the change.
    pub(crate) fn hint(self, error: Diagnostic, change: Option<Change>) -> Diagnostic {
        match change.filter(|&change| !self.has(change)) {
            Some(change) => error.help(format!("with --l2-edition 2, {}", change.rule())),
            None => error,
        }
    }
}

impl FromStr for Edition {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Edition, Self::Err> {
        match text {
            "1" => Ok(Edition::First),
            "2" => Ok(Edition::Second),
            _ => Err("the editions are 1 and 2"),
        }
    }
}

impl Compiler {
    pub fn has(&self, change: Change) -> bool {
        self.features.edition.has(change)
    }

    /// Whether the first edition's syntax can only make an error of this token.
    pub fn is_meaningless(&self, token: &'static str) -> bool {
        self.parser.hook.is_none()
            && !self.dictionary.is_defined(token)
            && !self.stream.text.defines(token)
    }
}
