//! Text that cannot steer a terminal.

use std::borrow::Cow;
use std::fmt::Write;

/// Spells out each control code but tab and newline as `\u001b`, which in a JSON string means the
/// same. A byte that is not UTF-8 becomes `\x9b`.
pub fn printable(bytes: &[u8]) -> Cow<'_, str> {
    // Without an early exit this is vectorised, and traces are gigabytes of ASCII.
    let is_plain = |all, &byte| all & matches!(byte, b' '..=b'~' | b'\n' | b'\t');
    if bytes.iter().fold(true, is_plain)
        && let Ok(text) = str::from_utf8(bytes)
    {
        return text.into();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match steers(character) {
                true => _ = write!(text, "\\u{:04x}", u32::from(character)),
                false => text.push(character),
            }
        }
        chunk.invalid().iter().for_each(|byte| _ = write!(text, "\\x{byte:02x}"));
    }
    text.into()
}

fn steers(character: char) -> bool {
    let reorders_text = matches!(character, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    character.is_control() && !matches!(character, '\n' | '\t') || reorders_text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_codes_are_spelt_out_and_other_text_is_kept() {
        let text = "é\t日\n\x1B[2J\r\x7F\u{9B}\u{202E}";
        assert_eq!(printable(text.as_bytes()), "é\t日\n\\u001b[2J\\u000d\\u007f\\u009b\\u202e");
        assert_eq!(printable(b"a\x9Bb"), "a\\x9bb");
    }
}
