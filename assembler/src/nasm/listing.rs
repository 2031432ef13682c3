//! The listing: each line with its offset and bytes, in NASM's columns.
//!
//! ```text
//!      7 00000005 BF01000000                  mov edi, 1
//!      8                                      exit 0
//!      3 0000000A B83C000000          <1>     mov eax, 60
//! ```

use std::fmt::Write;

use super::layout::Fixup;

const ROW_WIDTH: usize = 18;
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

    /// What the linker fills in is shown in `[]`, or in `()` if it is relative.
    pub fn add_bytes(&mut self, start: u64, bytes: &[u8], mut fixups: &[Fixup]) {
        let (mut row, mut row_start, mut rows, mut done) = (String::new(), 0, 1, 0);
        while done < bytes.len() {
            let (size, text) = match fixups {
                [fixup, rest @ ..] if fixup.offset == start + done as u64 => {
                    fixups = rest;
                    let (size, zeros) = (fixup.kind.size(), "00".repeat(fixup.kind.size()));
                    (
                        size,
                        if fixup.kind.is_relative() {
                            format!("({zeros})")
                        } else {
                            format!("[{zeros}]")
                        },
                    )
                }
                _ => (1, format!("{:02X}", bytes[done])),
            };
            if row.len() + text.len() > ROW_WIDTH {
                self.add_note(start + row_start as u64, &(std::mem::take(&mut row) + "-"));
                (row_start, rows) = (done, rows + 1);
            }
            if rows > MOST_ROWS {
                row = format!("<bin {:X}h>", bytes.len() - done);
                break;
            }
            row += &text;
            done += size;
        }
        if !row.is_empty() {
            self.add_note(start + row_start as u64, &row);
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
