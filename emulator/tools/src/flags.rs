//! The flags that programs compute with.

use iced_x86::RflagsBits;

pub struct Flag {
    pub name: &'static str,
    /// Its bit in `rflags`.
    pub mask: u64,
    /// Its bit in the masks of iced-x86.
    #[cfg_attr(not(all(target_os = "linux", target_arch = "x86_64")), allow(dead_code))]
    pub iced: u32,
}

pub const FLAGS: [Flag; 7] = [
    Flag { name: "cf", mask: 1 << 0, iced: RflagsBits::CF },
    Flag { name: "pf", mask: 1 << 2, iced: RflagsBits::PF },
    Flag { name: "af", mask: 1 << 4, iced: RflagsBits::AF },
    Flag { name: "zf", mask: 1 << 6, iced: RflagsBits::ZF },
    Flag { name: "sf", mask: 1 << 7, iced: RflagsBits::SF },
    Flag { name: "df", mask: DIRECTION, iced: RflagsBits::DF },
    Flag { name: "of", mask: 1 << 11, iced: RflagsBits::OF },
];

pub const DIRECTION: u64 = 1 << 10;
/// The masks of all [`FLAGS`].
pub const ALL: u64 = 0xcd5;
