//! The stack that a program starts with, which is mapped whole, and mappings that grow like one.

use iced_x86::Register::RSP;

use super::memory::LOWEST_MAPPING;
use crate::kernel::Kernel;
use crate::kernel::limits::Resource;
use crate::loader::STACK_TOP;
use crate::memory::{Intent, PAGE, Region, page_floor};

const SMALLEST_STACK: u64 = 32 * PAGE;
const LARGEST_STACK: u64 = 1 << 31;
/// A stack does not grow this near to a mapping below it.
const GUARD_GAP: u64 = 256 * PAGE;

impl Kernel {
    /// Extends a mapping with `MAP_GROWSDOWN` to the address of a fault, if it can.
    pub(in crate::kernel) fn grow_down_to(&mut self, address: u64) -> bool {
        let (space, page) = (&self.memory.space, page_floor(address));
        let Some((start, above)) = space.regions(page..u64::MAX).next() else { return false };
        let mut near = space.regions(page.saturating_sub(GUARD_GAP)..page);
        let extension = Region { end: start, ..above.clone() };
        let can_grow = above.marks.grows_down
            && (LOWEST_MAPPING..start).contains(&page)
            && above.end - page <= self.stack_size(self.current.process)
            && near
                .all(|(_, below)| below.marks.grows_down || !below.protection.allows(Intent::Read))
            && self.check_growth(start - page, &extension, 0..0).is_ok();
        drop(near);
        if can_grow {
            self.memory.map_region(page, extension);
        }
        can_grow
    }

    /// The size of a process's first stack, by its resource limit.
    pub(super) fn stack_size(&self, process: u32) -> u64 {
        let limit = self.processes[&process].limits[Resource::Stack][0];
        page_floor(limit.clamp(SMALLEST_STACK, LARGEST_STACK))
    }

    /// Follows a new limit, but keeps the part of the stack that has been used.
    pub(in crate::kernel) fn resize_stack(&mut self, process: u32) {
        let Some(space) = self.space_of(process) else { return };
        let mut area = space.regions(STACK_TOP - LARGEST_STACK..STACK_TOP);
        let Some((start, region)) = area.find(|(_, region)| region.marks.is_stack) else { return };
        let pointers = self.threads_of(process).map(|thread| thread.context.registers[RSP]);
        let used = pointers.chain(space.first_resident(start)).filter(|&address| address >= start);
        let bottom = page_floor(used.fold(STACK_TOP - self.stack_size(process), u64::min));
        let floor = space.regions(bottom.min(start)..start).last().map_or(bottom, |(_, r)| r.end);
        let extension = Region { end: start, ..region.clone() };
        drop(area);
        self.in_memory_of(process, |kernel| match floor < start {
            true => kernel.memory.map_region(floor, extension),
            false => kernel.memory.unmap(start..bottom.max(start)),
        });
    }
}
