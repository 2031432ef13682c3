//! Sizes, alignments and the System V classes.

/// Where eight bytes of an argument or result travel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Integer,
    Float,
    Memory,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    pub size: u64,
    pub align: u64,
    /// One bit for each of the first 16 bytes that belongs to an integer or a pointer.
    integer_bytes: u16,
    /// What its scalars ask for, which packing may deny them.
    natural_align: u64,
    is_misaligned: bool,
}

impl Layout {
    /// The largest struct that travels in registers.
    const MAX_IN_REGISTERS: u64 = 16;

    pub const EMPTY: Layout = Layout { size: 0, ..Layout::float(1) };
    pub const POINTER: Layout = Layout::integer(8);

    pub const fn integer(size: u64) -> Layout {
        Layout { integer_bytes: (1 << size) - 1, ..Layout::float(size) }
    }

    pub const fn float(size: u64) -> Layout {
        Layout { size, align: size, integer_bytes: 0, natural_align: size, is_misaligned: false }
    }

    /// Appends `count` members of one type and gives the offset of the first, unless that makes
    /// the whole larger than 2 GiB.
    pub fn append(&mut self, member: &Layout, count: u64) -> Option<u64> {
        self.place(member, count, self.size.next_multiple_of(member.align))
    }

    pub(crate) fn place(&mut self, member: &Layout, count: u64, offset: u64) -> Option<u64> {
        for index in 0..count.min(Layout::MAX_IN_REGISTERS) {
            let at = offset + index * member.size;
            if at < Layout::MAX_IN_REGISTERS {
                self.integer_bytes |= member.integer_bytes << at;
            }
        }
        self.align = self.align.max(member.align);
        self.natural_align = self.natural_align.max(member.natural_align);
        self.is_misaligned |= member.is_misaligned || !offset.is_multiple_of(member.natural_align);
        self.size = self.size.max(offset.checked_add(member.size.checked_mul(count)?)?);
        (self.size <= i32::MAX as u64).then_some(offset)
    }

    pub fn pad_tail(&mut self) {
        self.size = self.size.next_multiple_of(self.align);
    }

    /// The class of each eightbyte.
    pub fn classes(&self) -> impl Iterator<Item = Class> {
        (0..self.size.div_ceil(8)).map(|eightbyte| {
            if self.size > Layout::MAX_IN_REGISTERS || self.is_misaligned {
                Class::Memory
            } else if (self.integer_bytes >> (8 * eightbyte)) & 0xFF == 0 {
                Class::Float
            } else {
                Class::Integer
            }
        })
    }
}
