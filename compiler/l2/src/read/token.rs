//! A token, with all that is known of its place.

use std::rc::Rc;

use crate::site::Site;

#[derive(Clone, Debug)]
pub struct Token {
    pub text: Rc<str>,
    pub site: Site,
    /// From 1; 0 if the token was made without a template.
    pub line: u32,
    /// From 0.
    pub column: u32,
    /// Where it starts in the [`Text`].
    pub offset: u32,
    /// The expansion whose macro body held it; 0 if none did. It decides which variables it sees.
    pub born: u32,
    /// The body of an `:asm` or `:py` definition.
    pub raw: bool,
}

impl Token {
    /// A token on line 0, for which errors are reported at `site`.
    pub fn made(text: impl Into<Rc<str>>, site: Site) -> Token {
        Token { text: text.into(), site, line: 0, column: 0, offset: 0, born: 0, raw: false }
    }

    /// Another token at the same place.
    pub fn respelled(&self, text: impl Into<Rc<str>>) -> Token {
        Token { text: text.into(), raw: false, ..self.clone() }
    }

    pub fn spell(tokens: &[Token], between: &str) -> String {
        tokens.iter().map(|token| &*token.text).collect::<Vec<_>>().join(between)
    }

    pub fn is(&self, text: &str) -> bool {
        &*self.text == text && !self.raw
    }
}
