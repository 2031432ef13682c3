//! The use of a text macro, with its arguments.

use std::rc::Rc;

use crate::compiler::Compiler;
use crate::error::{Error, Result};
use crate::read::Token;
use crate::site::Site;
use crate::template::{Bound, Macro};

fn closer(opener: &Token) -> Option<&'static str> {
    [("(", ")"), ("[", "]"), ("{", "}")].iter().find(|pair| opener.is(pair.0)).map(|pair| pair.1)
}

impl Compiler {
    /// Records the use of a macro or a rule, and gives its number.
    pub fn begin_expansion(&mut self, name: Rc<str>, used: Site) -> Result<u32> {
        let limit = self.options.macro_expansion_limit;
        if self.expansions.depth(used) >= limit {
            let message = format!("macro expansion is deeper than the limit of {limit}");
            let help = "does the macro use itself? --macro-expansion-limit raises the limit";
            return Err(Error::fatal(self.error(used, message).help(help)));
        }
        Ok(self.expansions.add(name, used))
    }

    /// `use = NAME ("(" [argument { "," argument }] ")" | { TOKEN | group })`
    pub(super) fn expand(&mut self, contents: &Macro, used: &Token) -> Result<()> {
        let started = self.start_timing();
        let mut arguments = match self.is_bracketed(contents) {
            true => self.bracketed_arguments(contents, used)?,
            false => self.bare_arguments(contents, used)?,
        };
        let rest = arguments.split_off(contents.parameters.count);
        let rest = contents.parameters.rest.as_ref().map(|_| Bound::Rest(rest));
        let arguments = arguments.into_iter().map(Bound::Tokens).chain(rest).collect();
        let tokens = self.run_template(contents, arguments, used)?;
        self.note_expansion(&used.text, used, &tokens, started);
        self.stream.inject(tokens.into_iter());
        Ok(())
    }

    /// After a plain macro a `(` may be an argument, or be meant for a word that it expands to.
    fn is_bracketed(&self, Macro { is_plain, tokens, parameters, .. }: &Macro) -> bool {
        let would_be_compiled = || {
            tokens.iter().all(|token| !self.dictionary.acts_when_read(&token.text))
                && (parameters.count == 0 || tokens.iter().any(|token| token.is("$0")))
        };
        self.stream.next_is_spelled("(")
            && (!is_plain || would_be_compiled() && self.is_meaningless("("))
    }

    fn bracketed_arguments(&mut self, contents: &Macro, used: &Token) -> Result<Vec<Vec<Token>>> {
        self.expect(used, "(")?;
        let (mut arguments, mut is_closed) = (Vec::new(), self.skip(")")?);
        while !is_closed {
            let mut argument = Vec::new();
            let end = loop {
                let token = self.operand(used, "the `)` of this call")?;
                if token.is(",") || token.is(")") {
                    break token;
                }
                argument.extend(self.group(token)?);
            };
            if argument.is_empty() {
                return self.syntax_error(&end, format!("an argument of `{}` is empty", used.text));
            }
            arguments.push(argument);
            is_closed = end.is(")");
        }
        let (wanted, given) = (contents.parameters.count, arguments.len());
        let has_rest = contents.parameters.rest.is_some();
        if given == wanted || given > wanted && has_rest {
            return Ok(arguments);
        }
        let (name, least) = (&used.text, if has_rest { "at least " } else { "" });
        let message = format!("macro `{name}` takes {least}{wanted} arguments, not {given}");
        let mut error = self.error(used.site, message);
        let defined = self.dictionary.find(name).and_then(|name| self.dictionary[name].defined);
        error.related.extend(defined.map(|(_, site)| (site.written, "it is defined here".into())));
        Err(error.into())
    }

    fn bare_arguments(&mut self, contents: &Macro, used: &Token) -> Result<Vec<Vec<Token>>> {
        let (count, has_rest) = (contents.parameters.count, contents.parameters.rest.is_some());
        let mut arguments = Vec::new();
        while arguments.len() < count || has_rest && self.line_goes_on(used)? {
            let Some(token) = self.next_token()? else {
                let name = &used.text;
                let message = format!("the input ends before the {count} arguments of `{name}`");
                let help = format!("a constant needs a count too: `macro {name} 0 {count} ;`");
                return Err(self.error(used.site, message).help(help).into());
            };
            arguments.push(if contents.is_plain { vec![token] } else { self.group(token)? });
        }
        Ok(arguments)
    }

    fn line_goes_on(&self, used: &Token) -> Result<bool> {
        let line = |token: &Token| (token.line, self.expansions.place(token.site).file);
        Ok(self.peek_token()?.is_some_and(|next| line(&next) == line(used)))
    }

    /// `group = opener { TOKEN | group } closer`, or the token alone if it opens none.
    pub(super) fn group(&mut self, first: Token) -> Result<Vec<Token>> {
        let (mut closers, mut tokens) = (Vec::from_iter(closer(&first)), vec![first]);
        while let Some(&wanted) = closers.last() {
            let token = self.operand(&tokens[0], "the end of this bracket")?;
            closers.pop_if(|_| token.is(wanted));
            closers.extend(closer(&token));
            tokens.push(token);
        }
        Ok(tokens)
    }
}
