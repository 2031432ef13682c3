//! The SID front end.

mod builtins;
mod c;
mod check;
mod comptime;
mod kinds;
mod label;
mod syntax;
mod value;
