//! The second half of an instruction's record: the registers, flags and memory that it changed.

use polyemu_emulator::{Access, Guest, Registers};

use super::Format;
use super::sink::{Sink, Word};
use crate::flags::{self, FLAGS};
use crate::registers::{GENERAL, Wide};

/// Of a longer write, only this many bytes are shown.
const BYTES_SHOWN: usize = 32;

/// The fixed texts of one format. Every item ends in a separator, and the last is taken back.
pub struct Effects {
    format: Format,
    general: [Word; 16],
    /// By the flag's bit number and its new value.
    flags: [[Word; 2]; 12],
    after_value: Word,
}

impl Effects {
    pub fn new(format: Format) -> Effects {
        let flag = |bit: usize, value: usize| {
            let name = FLAGS.iter().find(|flag| flag.mask == 1 << bit).map_or("", |flag| flag.name);
            Word::new(&match format {
                Format::Text => format!("{name}={value} "),
                Format::Json => format!("\"{name}\":{value},"),
            })
        };
        Effects {
            format,
            general: GENERAL.map(|name| register_word(name, format)),
            flags: std::array::from_fn(|bit| [flag(bit, 0), flag(bit, 1)]),
            after_value: Word::new(if format == Format::Text { " " } else { "\"," }),
        }
    }

    pub fn wide_word(&self, register: Wide) -> Word {
        register_word(&register.name(), self.format)
    }

    /// Whether it wrote any.
    #[inline(always)]
    pub fn general(&self, before: &Registers, after: &Registers, sink: &mut Sink) -> bool {
        let differs =
            |number: usize| u32::from(before.general[number] != after.general[number]) << number;
        let changed: u32 = (0..16).map(differs).sum();
        for number in set_bits(changed.into()) {
            sink.word(&self.general[number]);
            sink.hex(after.general[number]);
            sink.word(&self.after_value);
        }
        changed != 0
    }

    pub fn wide(&self, name: &Word, (low, high): (u128, Option<u128>), sink: &mut Sink) {
        sink.word(name);
        match high {
            None | Some(0) => sink.wide_hex(low),
            Some(high) => {
                sink.wide_hex(high);
                sink.bytes_in_hex(&low.to_be_bytes());
            }
        }
        sink.word(&self.after_value);
    }

    #[inline(always)]
    pub fn flags(&self, before: &Registers, after: &Registers, sink: &mut Sink) -> bool {
        let changed = (before.rflags ^ after.rflags) & flags::ALL;
        set_bits(changed)
            .for_each(|bit| sink.word(&self.flags[bit][(after.rflags >> bit & 1) as usize]));
        changed != 0
    }

    #[inline(always)]
    pub fn writes(&self, accesses: &[Access], guest: &dyn Guest, sink: &mut Sink) -> bool {
        let writes = accesses.iter().filter(|access| access.write);
        writes.map(|access| self.write(access, guest, sink)).count() > 0
    }

    fn write(&self, access: &Access, guest: &dyn Guest, sink: &mut Sink) {
        let size = access.range().end - access.address;
        let mut bytes = [0; BYTES_SHOWN];
        let shown = size.min(BYTES_SHOWN as u64) as usize;
        guest.read_memory(access.address, &mut bytes[..shown]);
        let is_number = access.count == 1 && size <= 16;
        let is_text = self.format == Format::Text;
        sink.text(if is_text { "[0x" } else { "{\"address\":\"0x" });
        sink.hex(access.address);
        sink.text(if is_text { "]:" } else { "\",\"size\":" });
        sink.decimal(size, 0);
        if is_number {
            sink.text(if is_text { "=0x" } else { ",\"value\":\"0x" });
            sink.wide_hex(u128::from_le_bytes(*bytes.first_chunk().expect("there are more")));
        } else {
            sink.text(if is_text { "=" } else { ",\"bytes\":\"" });
            sink.bytes_in_hex(&bytes[..shown]);
            sink.text(if is_text && size > shown as u64 { "..." } else { "" });
        }
        sink.text(if is_text { " " } else { "\"}," });
    }
}

fn register_word(name: &str, format: Format) -> Word {
    Word::new(&match format {
        Format::Text => format!("{name}=0x"),
        Format::Json => format!("\"{name}\":\"0x"),
    })
}

#[inline(always)]
fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
