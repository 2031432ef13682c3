//! Orders moves that are to happen at once, so that none overwrites what another has yet to read.

use regalloc2::{Allocation, RegClass, SpillSlot};
use rustc_hash::FxHashMap;

use super::Allocator;
use crate::abi::RegSet;

impl Allocator<'_> {
    /// Does the planned moves before instruction `at`. Registers outside `busy` may be used for it.
    pub(super) fn order_moves(&mut self, at: usize, mut busy: RegSet) {
        if let [] | [_] = self.planned[..] {
            if let Some((from, to, class)) = self.planned.pop() {
                self.add_move(at, from, to, class, busy);
            }
            return;
        }
        let mut pending = std::mem::take(&mut self.planned);
        let mut readers: FxHashMap<Allocation, u32> = FxHashMap::default();
        pending.iter().for_each(|planned| *readers.entry(planned.0).or_default() += 1);
        let outside_cycle = busy;
        while !pending.is_empty() {
            let count = pending.len();
            pending.retain(|&(from, to, class)| {
                let is_ready = readers.get(&to).is_none_or(|&count| count == 0);
                if is_ready {
                    readers.entry(from).and_modify(|count| *count -= 1);
                    self.add_move(at, from, to, class, busy);
                }
                !is_ready
            });
            if pending.len() < count {
                continue;
            }
            // Only cycles are left. With one value set aside, all of its cycle comes undone.
            let (from, _, class) = pending[0];
            let aside =
                self.spare_register(class, outside_cycle).unwrap_or_else(|| self.spare_slot(0));
            busy = outside_cycle | aside.as_reg().map(RegSet::from).unwrap_or_default();
            self.add_move(at, from, aside, class, busy);
            readers.remove(&from);
            pending[0].0 = aside;
            readers.insert(aside, 1);
        }
        self.planned = pending;
    }

    fn spare_register(&self, class: RegClass, busy: RegSet) -> Option<Allocation> {
        let cheap = self.written | (RegSet::ALL - self.preserved);
        ((self.usable & cheap & RegSet::class(class)) - busy).iter().next().map(Allocation::reg)
    }

    fn spare_slot(&mut self, index: usize) -> Allocation {
        let slot = *self.spare_slots[index].get_or_insert_with(|| self.groups.new_slot());
        Allocation::stack(SpillSlot::new(slot))
    }

    fn add_move(
        &mut self,
        at: usize,
        from: Allocation,
        to: Allocation,
        class: RegClass,
        busy: RegSet,
    ) {
        if from.is_reg() || to.is_reg() {
            return self.moves.push((at, from, to));
        }
        if let Some(spare) = self.spare_register(class, busy) {
            return self.moves.extend([(at, from, spare), (at, spare, to)]);
        }
        let borrowed =
            self.spare_register(class, RegSet::default()).expect("some are never preserved");
        let shelter = self.spare_slot(1);
        let steps = [(borrowed, shelter), (from, borrowed), (borrowed, to), (shelter, borrowed)];
        self.moves.extend(steps.map(|(from, to)| (at, from, to)));
    }
}
