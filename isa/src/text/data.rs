//! Plain bytes as NASM data: strings, runs of zeros, words, and else numbers.

use std::fmt::Write;

const SHORTEST_STRING: usize = 4;
const LONGEST_STRING: usize = 80;
const SHORTEST_RUN: usize = 16;
const NUMBERS_PER_LINE: usize = 16;

pub fn directive(size: usize) -> &'static str {
    match size {
        1 => "db",
        2 => "dw",
        4 => "dd",
        _ => "dq",
    }
}

pub fn numbers(bytes: &[u8]) -> String {
    let numbers: Vec<String> = bytes.iter().map(|byte| format!("{byte:#04x}")).collect();
    format!("db {}", numbers.join(", "))
}

/// `alignment` is the hint that the bytes are made of words.
pub fn write(text: &mut String, mut bytes: &[u8], alignment: u64) {
    let mut done = 0;
    while !bytes.is_empty() {
        let zeros = bytes.iter().take_while(|&&byte| byte == 0).count() & !7;
        let string = string_length(bytes);
        let word = bytes.first_chunk().filter(|_| alignment >= 8 && done % 8 == 0);
        let (length, line) = if zeros >= SHORTEST_RUN {
            (zeros, format!("times {zeros} db 0"))
        } else if string >= SHORTEST_STRING.min(bytes.len()) {
            (string, quoted(&bytes[..string]))
        } else if let Some(&word) = word {
            (8, format!("dq {:#x}", u64::from_le_bytes(word)))
        } else {
            let most =
                bytes.len().min(if alignment >= 8 { 8 - done % 8 } else { NUMBERS_PER_LINE });
            let starts_string = |&at: &usize| string_length(&bytes[at..]) >= SHORTEST_STRING;
            let length = (1..most).find(starts_string).unwrap_or(most);
            (length, numbers(&bytes[..length]))
        };
        _ = writeln!(text, "    {line}");
        (bytes, done) = (&bytes[length..], done + length);
    }
}

fn string_length(bytes: &[u8]) -> usize {
    let is_text = |byte: &&u8| byte.is_ascii_graphic() || b" \n\t".contains(byte);
    bytes.iter().take(LONGEST_STRING).take_while(is_text).count()
}

fn quoted(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes).replace('\\', "\\\\").replace('`', "\\`");
    format!("db `{}`", text.replace('\n', "\\n").replace('\t', "\\t"))
}
