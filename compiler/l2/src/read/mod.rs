//! From files to tokens.
//!
//! Directives are handled first and leave one long [`Text`]. It is cut into tokens only as they are
//! asked for, because compile-time code may add tokens to the lexer and to the [`Stream`].

mod directives;
mod lexer;
pub mod literal;
mod search;
mod stream;
mod text;

pub use directives::Includes;
pub use lexer::RawKind;
pub use stream::{Stream, Token};
pub use text::Text;
