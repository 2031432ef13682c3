//! Text macros.

use std::rc::Rc;

use crate::compiler::Compiler;
use crate::dictionary::Macro;
use crate::error::{Error, Result};
use crate::read::Token;
use crate::site::Site;

/// A macro whose `;` has not been read.
pub(super) struct Recording {
    pub opened: Site,
    name: Token,
    contents: Macro,
}

impl Compiler {
    /// `macro = "macro" NAME [INTEGER] { TOKEN } ";"`
    pub(super) fn begin_macro(&mut self, token: &Token) -> Result<()> {
        let name = self.new_name(token)?;
        let parameters = match self.optional_integer()? {
            Some((count, at)) if count < 0 => {
                let error = self.error(at.site, "a macro's parameter count cannot be negative");
                let help = format!("for a constant, write `macro {} 0 {count} ;`", name.text);
                return Err(error.help(help).into());
            }
            Some((count, _)) => count as usize,
            None => 0,
        };
        let contents = Macro { parameters, tokens: Vec::new() };
        self.parser.recording = Some(Recording { opened: token.site, name, contents });
        Ok(())
    }

    pub(super) fn record(&mut self, token: Token) -> Result<()> {
        let mut recording = self.parser.recording.take().expect("a macro is open");
        if token.is("macro") {
            let error = self.error(token.site, "a macro cannot be defined inside a macro");
            let outer = self.expansions.place(recording.opened);
            return Err(error.related(outer, "this macro has no `;` yet").into());
        }
        if !token.is(";") {
            recording.contents.tokens.push(token);
            self.parser.recording = Some(recording);
            return Ok(());
        }
        let name = self.dictionary.name(&recording.name.text);
        if self.wins(name, 0, recording.name.site) {
            self.dictionary[name].text_macro = Some(Rc::new(recording.contents));
        }
        Ok(())
    }

    /// `use = NAME { TOKEN }`, with one token for each parameter.
    pub(super) fn expand(&mut self, contents: &Macro, used: &Token) -> Result<()> {
        let limit = self.options.macro_expansion_limit;
        if self.expansions.depth(used.site) >= limit {
            let message = format!("macro expansion is deeper than the limit of {limit}");
            let help = "does the macro use itself? --macro-expansion-limit raises the limit";
            return Err(Error::fatal(self.error(used.site, message).help(help)));
        }
        let mut arguments = Vec::new();
        while arguments.len() < contents.parameters {
            let Some(argument) = self.next_token()? else {
                let (name, count) = (&used.text, contents.parameters);
                let message = format!("the input ends before the {count} arguments of `{name}`");
                let help = format!("a constant needs a count too: `macro {name} 0 {count} ;`");
                return Err(self.error(used.site, message).help(help).into());
            };
            arguments.push(argument);
        }
        let expansion = self.expansions.add(used.text.clone(), used.site);
        let mut tokens = Vec::with_capacity(contents.tokens.len());
        for token in &contents.tokens {
            let (source, born) = match parameter(token).map(|index| arguments.get(index)) {
                None => (token, expansion),
                Some(Some(argument)) => (argument, argument.born),
                Some(None) => {
                    let message = format!("macro `{}` has no argument `{}`", used.text, token.text);
                    return Err(self.error(Site { expansion, ..token.site }, message).into());
                }
            };
            let (site, line, column) = (Site { expansion, ..source.site }, used.line, used.column);
            tokens.push(Token { site, line, column, born, ..source.clone() });
        }
        self.inject(tokens).map_err(|error| self.placed(error, used.site))
    }
}

/// `parameter = "$" digit+`
fn parameter(token: &Token) -> Option<usize> {
    let digits = token.text.strip_prefix('$').filter(|_| !token.raw)?;
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| digits.parse().unwrap_or(usize::MAX))
}
