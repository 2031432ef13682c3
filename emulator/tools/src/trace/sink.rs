//! The trace's output buffer. A trace is mostly numbers, so they are written without `fmt`.

use std::io::{self, Write};

const CAPACITY: usize = 1 << 17;

pub struct Sink {
    buffer: Vec<u8>,
    output: Box<dyn Write>,
    error: Option<io::Error>,
}

impl Sink {
    pub fn new(output: Box<dyn Write>) -> Sink {
        Sink { buffer: Vec::with_capacity(2 * CAPACITY), output, error: None }
    }

    #[inline(always)]
    pub fn text(&mut self, text: &str) {
        self.buffer.extend_from_slice(text.as_bytes());
    }

    /// The first `length` bytes. Copying all and cutting back is faster than a copy of any length.
    #[inline(always)]
    fn prefix<const N: usize>(&mut self, bytes: [u8; N], length: usize) {
        let end = self.buffer.len() + length;
        self.buffer.extend_from_slice(&bytes);
        self.buffer.truncate(end);
    }

    #[inline(always)]
    pub fn word(&mut self, word: &Word) {
        self.prefix(word.bytes, word.length);
    }

    /// Takes back the last `count` bytes of the record that is being written.
    #[inline(always)]
    pub fn retract(&mut self, count: usize) {
        self.buffer.truncate(self.buffer.len() - count);
    }

    /// The digits only, without leading zeros.
    #[inline(always)]
    pub fn hex(&mut self, value: u64) {
        let zeros = (value | 1).leading_zeros() / 4;
        self.prefix(hex_digits(value << (4 * zeros)), 16 - zeros as usize);
    }

    #[inline(always)]
    pub fn wide_hex(&mut self, value: u128) {
        match (value >> 64) as u64 {
            0 => self.hex(value as u64),
            high => {
                self.hex(high);
                self.prefix(hex_digits(value as u64), 16);
            }
        }
    }

    /// Two digits for each byte.
    pub fn bytes_in_hex(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.prefix(hex_digits(u64::from(byte) << 56), 2));
    }

    /// Aligned to the right of `width` columns, at most 20.
    #[inline(always)]
    pub fn decimal(&mut self, mut value: u64, width: usize) {
        let mut text = [b' '; 20];
        let length = width.max((value | 1).ilog10() as usize + 1);
        for digit in text[..length].iter_mut().rev() {
            *digit = b'0' + (value % 10) as u8;
            value /= 10;
            if value == 0 {
                break;
            }
        }
        self.prefix(text, length);
    }

    #[inline(always)]
    pub fn end_record(&mut self) {
        self.buffer.push(b'\n');
        if self.buffer.len() >= CAPACITY {
            self.flush();
        }
    }

    pub fn line(&mut self, text: &str) {
        self.text(text);
        self.end_record();
    }

    pub fn flush(&mut self) {
        if self.error.is_none() && !self.buffer.is_empty() {
            self.error =
                self.output.write_all(&self.buffer).and_then(|()| self.output.flush()).err();
        }
        self.buffer.clear();
    }

    pub fn has_failed(&self) -> bool {
        self.error.is_some()
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.flush();
        self.error.map_or(Ok(()), Err)
    }
}

/// A text of at most 16 bytes that is written often.
pub struct Word {
    bytes: [u8; 16],
    length: usize,
}

impl Word {
    pub fn new(text: &str) -> Word {
        let mut bytes = [0; 16];
        bytes[..text.len()].copy_from_slice(text.as_bytes());
        Word { bytes, length: text.len() }
    }
}

#[inline(always)]
fn hex_digits(value: u64) -> [u8; 16] {
    (u128::from(eight_hex_digits(value >> 32)) << 64
        | u128::from(eight_hex_digits(value & 0xffff_ffff)))
    .to_be_bytes()
}

/// Spreads the nibbles over the bytes of a word, and makes all of them digits at once.
#[inline(always)]
fn eight_hex_digits(mut value: u64) -> u64 {
    const ONES: u64 = 0x0101_0101_0101_0101;
    value = (value | value << 16) & 0x0000_ffff_0000_ffff;
    value = (value | value << 8) & 0x00ff_00ff_00ff_00ff;
    value = (value | value << 4) & (0xf * ONES);
    let letters = (value + 6 * ONES) >> 4 & ONES;
    value + u64::from(b'0') * ONES + u64::from(b'a' - b'0' - 10) * letters
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_come_out_as_fmt_writes_them() {
        let powers = (0..20).flat_map(|power| [10_u64.pow(power) - 1, 10_u64.pow(power)]);
        for value in (0..64).map(|shift| 0xfedc_ba98_7654_3210 >> shift).chain(powers) {
            let wide = u128::from(value) << 64 | 5;
            let mut sink = Sink::new(Box::new(io::sink()));
            sink.hex(value);
            sink.decimal(value, 8);
            sink.wide_hex(wide);
            assert_eq!(sink.buffer, format!("{value:x}{value:8}{wide:x}").as_bytes());
        }
    }
}
