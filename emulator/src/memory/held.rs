//! A counted reference that knows whether the running machine holds it, or only a snapshot.
//!
//! Taking a snapshot must change nothing for the guest, so what only snapshots hold is as good as
//! free: it does not count against the guest's memory.

use std::cell::Cell;
use std::ops::Deref;
use std::rc::Rc;

thread_local! {
    static IS_ARCHIVING: Cell<bool> = const { Cell::new(false) };
}

/// A clone of `state` for a snapshot: its references are not live, though clones of them are.
pub fn archived<T: Clone>(state: &T) -> T {
    IS_ARCHIVING.set(true);
    let copy = state.clone();
    IS_ARCHIVING.set(false);
    copy
}

pub trait Resource {
    /// The first live reference has come, or the last one has gone.
    fn set_live(&self, is_live: bool);
}

struct Counted<T> {
    live_references: Cell<u32>,
    resource: T,
}

pub struct Held<T: Resource> {
    counted: Rc<Counted<T>>,
    is_live: bool,
}

impl<T: Resource> Held<T> {
    pub fn new(resource: T) -> Held<T> {
        Held::refer(Rc::new(Counted { live_references: Cell::new(0), resource }), true)
    }

    fn refer(counted: Rc<Counted<T>>, is_live: bool) -> Held<T> {
        let live = &counted.live_references;
        if is_live && live.replace(live.get() + 1) == 0 {
            counted.resource.set_live(true);
        }
        Held { counted, is_live }
    }

    pub fn ptr_eq(a: &Held<T>, b: &Held<T>) -> bool {
        Rc::ptr_eq(&a.counted, &b.counted)
    }

    /// Whether there is another reference, of either kind.
    pub fn is_shared(&self) -> bool {
        Rc::strong_count(&self.counted) > 1
    }

    pub fn live_references(&self) -> u32 {
        self.counted.live_references.get()
    }
}

impl<T: Resource> Clone for Held<T> {
    fn clone(&self) -> Held<T> {
        Held::refer(Rc::clone(&self.counted), !IS_ARCHIVING.get())
    }
}

impl<T: Resource> Drop for Held<T> {
    fn drop(&mut self) {
        let live = &self.counted.live_references;
        if self.is_live && live.replace(live.get() - 1) == 1 {
            self.counted.resource.set_live(false);
        }
    }
}

impl<T: Resource> Deref for Held<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.counted.resource
    }
}
