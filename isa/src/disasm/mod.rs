//! The listing of the machine code in an ELF file, or in raw bytes.
//!
//! ```text
//! count_down:
//!     401000  ff cf                    dec edi
//! .L401002:
//!     401002  75 fe                    jne .L401002
//! ```
//!
//! Decoding is linear, and starts afresh at each symbol so that data cannot put it out of step for
//! long. `image` finds the code and what its addresses mean; `listing` prints it.

mod image;
mod listing;
mod relocatable;

use std::io::{self, Write};

use crate::elf::FormatError;
use crate::symbols::SourceLine;
use image::Image;

/// Gives the text of a source line, if its file can be read.
pub type SourceText<'a> = &'a mut dyn FnMut(&SourceLine) -> Option<String>;

#[derive(Default)]
pub struct Options<'a> {
    /// Only the functions of these names; all code if empty.
    pub symbols: &'a [String],
    pub hide_bytes: bool,
    /// Shows source lines.
    pub source: Option<SourceText<'a>>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("it has no code named `{0}`")]
    NoSuchSymbol(String),
    #[error(transparent)]
    Write(#[from] io::Error),
}

/// Machine code that is ready to be listed.
pub struct Code(Image);

impl Code {
    /// An executable, a shared library or an object file.
    pub fn from_elf(bytes: Vec<u8>) -> Result<Code, FormatError> {
        Image::from_elf(bytes).map(Code)
    }

    /// Instructions alone, the first of them at `address`.
    pub fn from_raw(bytes: Vec<u8>, address: u64) -> Result<Code, FormatError> {
        Image::from_raw(bytes, address).map(Code)
    }

    /// The names that [`Options::symbols`] can select.
    pub fn names(&self) -> Vec<String> {
        self.0.symbols.functions().iter().map(|function| function.name()).collect()
    }

    pub fn list(&self, options: Options, out: &mut dyn Write) -> Result<(), Error> {
        listing::write(&self.0, options, out)
    }
}
