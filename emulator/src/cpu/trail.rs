//! The blocks that passed on the fast path and that the observer has yet to hear of.

use std::cell::{Cell, RefCell};

use crate::Passage;

/// No more fuel is given than this, so the trail cannot overflow: a block costs at least 1. It is a
/// power of two.
pub const CAPACITY: usize = 4096;

pub struct Trail {
    pub is_kept: Cell<bool>,
    length: Cell<u64>,
    passages: RefCell<[Passage; CAPACITY]>,
}

impl Default for Trail {
    fn default() -> Trail {
        Trail {
            is_kept: false.into(),
            length: 0.into(),
            passages: [Passage::default(); CAPACITY].into(),
        }
    }
}

impl Trail {
    #[inline(always)]
    pub fn push(&self, passage: Passage) {
        let length = self.length.get();
        self.length.set(length + 1);
        // Only `drain` borrows it too, and the guest does not run meanwhile.
        if let Ok(mut passages) = self.passages.try_borrow_mut() {
            passages[length as usize % CAPACITY] = passage;
        }
    }

    /// The passages and their number, for translated code that does what `push` does.
    pub fn as_pointers(&self) -> (*mut Passage, *mut u64) {
        (self.passages.as_ptr().cast(), self.length.as_ptr())
    }

    pub fn drain(&self, report: impl FnOnce(&[Passage])) {
        let length = self.length.take() as usize;
        assert!(length <= CAPACITY, "more blocks passed than there was fuel for");
        if length > 0 {
            report(&self.passages.borrow()[..length]);
        }
    }
}
