//! Which register a value gets, and which value gives one up.

use regalloc2::{PReg, VReg};

use super::Allocator;
use crate::abi::RegSet;

/// The part of `set` that is in `preferred`, unless that is nothing.
fn preferring(set: RegSet, preferred: RegSet) -> RegSet {
    if (set & preferred).is_empty() { set } else { set & preferred }
}

impl Allocator<'_> {
    /// One of `free`, if it has any of the value's class. `near` ones are taken all else being equal.
    pub(super) fn choose(&mut self, value: VReg, free: RegSet, near: RegSet) -> Option<PReg> {
        let (own, group) = (self.groups.wishes[value.vreg()], self.groups.of(value));
        let mut set = free & self.usable & RegSet::class(value.class());
        let only = |register: Option<PReg>| register.map(RegSet::from).unwrap_or_default();
        // A way out of the function that needs no frame may still lie ahead.
        let looks_ahead = self.block != 0 || self.code.blocks[0].successors.len() < 2;
        let safe = |avoided| if looks_ahead { RegSet::ALL - avoided } else { RegSet::ALL };
        let preferences = [
            safe(own.avoided),
            only(group.home),
            only(own.wanted),
            safe(group.wishes.avoided),
            only(group.wishes.wanted),
            near,
            RegSet::ALL - self.reserved,
            RegSet::ALL - self.preserved,
            self.written,
        ];
        for preferred in preferences {
            set = preferring(set, preferred);
        }
        set.iter().next()
    }

    /// Notes that `value` is now in `register`.
    pub(super) fn settle(&mut self, value: VReg, register: PReg, is_saved: bool) {
        self.registers.put(register, value, is_saved);
        self.written |= register.into();
        let group = self.groups.of(value);
        if self.block >= group.pinned_until {
            group.home = Some(register);
        }
    }

    /// How little it costs to take a value out of its register at instruction `at`.
    pub(super) fn slack(&self, value: VReg, at: usize) -> u64 {
        let distance = u64::from(self.next_uses[value.vreg()]).saturating_sub(at as u64);
        // One that is already in its slot needs no store.
        distance << u32::from(self.before.is_saved(value))
    }

    /// The register among these whose value is best spilled to make room for `value`.
    pub(super) fn victim(&self, value: VReg, among: RegSet, at: usize) -> Option<PReg> {
        let candidates = among & self.registers.occupied & RegSet::class(value.class());
        candidates.iter().max_by_key(|&register| self.slack(self.registers.holder(register), at))
    }
}
