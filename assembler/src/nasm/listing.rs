//! The listing: each line with its offset and bytes, in NASM's columns.
//!
//! ```text
//!      7 00000005 BF01000000                  mov edi, 1
//!      8                                      exit 0
//!      3 0000000A B83C000000          <1>     mov eax, 60
//! ```

use std::fmt::Write;

const BYTES_PER_ROW: usize = 9;
/// Of one statement, so that an `incbin` does not fill the listing.
const MOST_ROWS: usize = 64;

#[derive(Default)]
pub struct Listing {
    text: String,
    /// The current line: its number, its depth in macros and includes, and its text until written.
    number: u32,
    depth: usize,
    line: Option<String>,
}

impl Listing {
    pub fn add_line(&mut self, number: u32, depth: usize, line: &str) {
        self.flush();
        (self.number, self.depth, self.line) = (number, depth, Some(line.replace("\\\n", "")));
    }

    pub fn add_bytes(&mut self, offset: u64, bytes: &[u8]) {
        for (index, row) in bytes.chunks(BYTES_PER_ROW).enumerate().take(MOST_ROWS) {
            let done = index * BYTES_PER_ROW;
            let mut digits: String = row.iter().map(|byte| format!("{byte:02X}")).collect();
            match bytes.len() - done {
                ..=BYTES_PER_ROW => {}
                rest if index + 1 == MOST_ROWS => digits = format!("<bin {rest:X}h>"),
                _ => digits.push('-'),
            }
            self.add_note(offset + done as u64, &digits);
        }
    }

    pub fn add_note(&mut self, offset: u64, note: &str) {
        self.row(&format!("{offset:08X} {note}"));
    }

    pub fn finish(mut self) -> String {
        self.flush();
        self.text
    }

    fn flush(&mut self) {
        if self.line.is_some() {
            self.row("");
        }
    }

    fn row(&mut self, output: &str) {
        let depth = if self.depth == 0 { String::new() } else { format!("<{}>", self.depth) };
        let line = self.line.take().unwrap_or_default();
        let row = format!("{:6} {output:28} {depth:3} {line}", self.number);
        let _ = writeln!(self.text, "{}", row.trim_end());
    }
}
