//! From files to tokens.
//!
//! Directives are handled first and leave one long [`Text`]. It is cut into tokens only as they are
//! asked for, because compile-time code may add tokens to the lexer and to the [`Stream`].

mod directives;
mod kind;
mod lexer;
mod line;
pub mod literal;
mod positions;
mod search;
mod stream;
mod text;
mod token;

pub use directives::{Includes, Reader};
pub use kind::Kind;
pub use lexer::{Quotes, RawKind};
pub use positions::Snapshot;
pub use stream::Stream;
pub use text::Text;
pub use token::Token;
