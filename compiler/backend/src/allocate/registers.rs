//! What the registers hold at one point. A live value that is in none is in its spill slot.

use regalloc2::{PReg, VReg};

use crate::abi::RegSet;

#[derive(Clone, Copy)]
pub struct Registers {
    /// A value is in at most one.
    holders: [VReg; 32],
    pub occupied: RegSet,
    /// Those whose value is in its slot too.
    saved: RegSet,
}

impl Default for Registers {
    fn default() -> Registers {
        let none = RegSet::default();
        Registers { holders: [VReg::invalid(); 32], occupied: none, saved: none }
    }
}

impl Registers {
    pub fn holder(&self, register: PReg) -> VReg {
        self.holders[RegSet::bit(register)]
    }

    pub fn find(&self, value: VReg) -> Option<PReg> {
        self.holders.iter().position(|&holder| holder == value).map(RegSet::register)
    }

    /// Whether a live value is in its slot.
    pub fn is_saved(&self, value: VReg) -> bool {
        self.find(value).is_none_or(|register| self.saved.contains(register))
    }

    pub fn put(&mut self, register: PReg, value: VReg, is_saved: bool) {
        self.holders[RegSet::bit(register)] = value;
        self.occupied |= register.into();
        self.saved =
            if is_saved { self.saved | register.into() } else { self.saved - register.into() };
    }

    pub fn take(&mut self, register: PReg) -> VReg {
        self.occupied = self.occupied - register.into();
        std::mem::replace(&mut self.holders[RegSet::bit(register)], VReg::invalid())
    }

    pub fn remove(&mut self, value: VReg) {
        if let Some(register) = self.find(value) {
            self.take(register);
        }
    }
}
