//! The fast path: counting a known block with one table look-up.

use std::cell::Cell;

const SLOTS: usize = 8192;

#[derive(Clone, Copy, Default)]
struct Slot {
    address: u64,
    id: u32,
    /// In bytes; 0 for a single instruction that is stepped.
    size: u16,
    /// In instructions; 0 in an empty slot.
    length: u16,
}

/// A direct-mapped cache of blocks that need no attention, and the fuel that they burn.
pub struct Counter {
    /// How many more instructions may start before the slow path has something to do.
    pub fuel: Cell<u64>,
    /// The block that was entered last and has not been settled yet.
    pub running: Cell<u32>,
    slots: [Cell<Slot>; SLOTS],
}

impl Default for Counter {
    fn default() -> Counter {
        let slots = std::array::from_fn(|_| Cell::default());
        Counter { fuel: Cell::new(0), running: Cell::new(Counter::NO_BLOCK), slots }
    }
}

impl Counter {
    pub const NO_BLOCK: u32 = u32::MAX;

    #[inline(always)]
    fn slot(&self, address: u64) -> &Cell<Slot> {
        &self.slots[(address ^ address >> 13) as usize % SLOTS]
    }

    /// Pays for a block and returns true, if it is known and the fuel suffices.
    #[inline(always)]
    pub fn charge(&self, address: u64, size: u32) -> bool {
        let slot = self.slot(address).get();
        let (fuel, short) = self.fuel.get().overflowing_sub(slot.length as u64);
        if slot.address != address || slot.size as u32 != size || short {
            return false;
        }
        self.fuel.set(fuel);
        self.running.set(slot.id);
        true
    }

    pub fn find(&self, address: u64, size: u16) -> Option<u32> {
        let slot = self.slot(address).get();
        (slot.address == address && slot.size == size && slot.length > 0).then_some(slot.id)
    }

    pub fn remember(&self, address: u64, size: u16, id: u32, length: u16) {
        self.slot(address).set(Slot { address, id, size, length });
    }

    pub fn clear(&self) {
        self.slots.iter().for_each(|slot| slot.set(Slot::default()));
    }
}
