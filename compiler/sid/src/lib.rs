//! The SID front end.

mod builtins;
mod c;
mod kinds;
mod label;
mod syntax;
mod value;
