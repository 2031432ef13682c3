//! Turns a file, however it was saved, into UTF-8 with LF line ends.

/// Decoded text. A byte that is not UTF-8 stands as U+FFFD, so that a comment may hold it.
#[derive(Default)]
pub struct Decoded {
    pub text: String,
    /// The offset in `text` of each replaced byte, ascending, with that byte.
    pub undecodable: Vec<(u32, u8)>,
}

pub fn decode(bytes: &[u8]) -> Decoded {
    let widened = from_wide(bytes);
    let bytes = widened.as_ref().map_or(bytes, |text| text.as_bytes());
    let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes);
    // DOS editors end a file with Ctrl-Z.
    let bytes = bytes.strip_suffix(b"\x1A").unwrap_or(bytes);

    let mut decoded = Decoded::default();
    for chunk in without_shebang(bytes).utf8_chunks() {
        push_with_lf(&mut decoded.text, chunk.valid());
        for &byte in chunk.invalid() {
            decoded.undecodable.push((decoded.text.len() as u32, byte));
            decoded.text.push(char::REPLACEMENT_CHARACTER);
        }
    }
    decoded
}

/// Decodes UTF-16 and UTF-32, known by a byte-order mark or by two leading ASCII characters.
fn from_wide(bytes: &[u8]) -> Option<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let units = bytes.as_chunks().0.iter().copied().map(unit);
        units.map(|code| char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
    };
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] => Some(utf32(u32::from_le_bytes)),
        [0, 0, 0xFE, 0xFF, ..] => Some(utf32(u32::from_be_bytes)),
        [0xFF, 0xFE, ..] | [1..=127, 0, 1..=127, 0, ..] => Some(utf16(u16::from_le_bytes)),
        [0xFE, 0xFF, ..] | [0, 1..=127, 0, 1..=127, ..] => Some(utf16(u16::from_be_bytes)),
        _ => None,
    }
}

/// Drops a `#!` line but not its line end, so that line numbers stay.
fn without_shebang(bytes: &[u8]) -> &[u8] {
    if !bytes.starts_with(b"#!") {
        return bytes;
    }
    let end = bytes.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
    &bytes[end.unwrap_or(bytes.len())..]
}

fn push_with_lf(out: &mut String, mut text: &str) {
    while let Some((line, rest)) = text.split_once('\r') {
        out.push_str(line);
        out.push('\n');
        text = rest.strip_prefix('\n').unwrap_or(rest);
    }
    out.push_str(text);
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let clean = "ab é\nc\n";
        let marked = format!("\u{FEFF}{clean}");
        let forms: [Vec<u8>; 8] = [
            marked.clone().into(),
            clean.replace('\n', "\r\n").into(),
            clean.replace('\n', "\r").into(),
            format!("{clean}\x1A").into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            clean.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.chars().flat_map(|c| (c as u32).to_le_bytes()).collect(),
        ];
        for form in forms {
            assert_eq!(decode(&form).text, clean, "{form:?}");
        }
    }

    #[test]
    fn a_shebang_line_becomes_empty() {
        assert_eq!(decode(b"#!/usr/bin/env polyemu\r\nx").text, "\nx");
    }

    #[test]
    fn legacy_bytes_are_remembered() {
        let decoded = decode(b"\r\ncaf\xE9");
        assert_eq!(decoded.text, "\ncaf\u{FFFD}");
        assert_eq!(decoded.undecodable, [(4, 0xE9)]);
    }
}
