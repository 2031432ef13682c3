//! The arithmetic flags of `rflags`.

use crate::Cpu;

pub const CARRY: u64 = 1;
pub const PARITY: u64 = 1 << 2;
const ADJUST: u64 = 1 << 4;
pub const ZERO: u64 = 1 << 6;
pub const SIGN: u64 = 1 << 7;
pub const OVERFLOW: u64 = 1 << 11;

pub fn flag(bit: u64, is_set: bool) -> u64 {
    if is_set { bit } else { 0 }
}

/// What `comiss` and `fcomi` make of a comparison.
pub fn of_order(order: Option<std::cmp::Ordering>) -> u64 {
    order.map_or(ZERO | PARITY | CARRY, |order| {
        flag(ZERO, order.is_eq()) | flag(CARRY, order.is_lt())
    })
}

/// The flags after a logical operation on `size` bytes.
pub fn of_result(result: u64, size: u8) -> u64 {
    flag(ZERO, result == 0)
        | flag(SIGN, result >> (8 * size - 1) != 0)
        | flag(PARITY, (result as u8).count_ones().is_multiple_of(2))
}

/// The flags after `cmp` of two values of `size` bytes.
pub fn of_difference(a: u64, b: u64, size: u8) -> u64 {
    let difference = a.wrapping_sub(b) & u64::MAX >> (64 - 8 * size);
    of_result(difference, size)
        | flag(CARRY, a < b)
        | flag(OVERFLOW, ((a ^ b) & (a ^ difference)) >> (8 * size - 1) != 0)
        | (a ^ b ^ difference) & ADJUST
}

impl Cpu<'_> {
    /// Clears the arithmetic flags that are not given.
    pub(crate) fn set_flags(&mut self, flags: u64) {
        self.flags = self.flags & !(CARRY | PARITY | ADJUST | ZERO | SIGN | OVERFLOW) | flags;
    }
}
