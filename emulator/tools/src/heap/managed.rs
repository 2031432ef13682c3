//! The collected heap of Greyalien and SID. Its allocator is inlined everywhere, so there is no
//! call to catch: we watch its cursors move, and read its mark bits after a collection.
//!
//! The layout here is that of compiler/runtime/source/managed; a test holds the two together.

use iced_x86::{Instruction, OpKind};
use polyemu_emulator::Guest;

use super::{Change, word};
use crate::images::Space;

pub const ALLOCATING: [&str; 5] =
    ["rt.gc_alloc_small", "rt.gc_alloc", "rt.gc_alloc_raw", "rt.allocate_raw", "rt.allocate"];
const FILES: [&str; 2] = ["<runtime>/managed/allocator.tsys", "<runtime>/managed/collector.tsys"];

const EXACT_CLASSES: usize = 17;
const SIZE_CLASSES: usize = EXACT_CLASSES + 6 * 4;
/// An `Allocator` starts with its cursor and its limit.
const ALLOCATOR_BYTES: usize = 32;
const PAGE_BYTES: u64 = 1 << 14;
const PAGE_ENTRY_BYTES: u64 = 192;
const CELL_BYTES_OFFSET: u64 = 8;
const MARKS_OFFSET: u64 = 64;

pub fn may_move_cursor(instruction: &Instruction, space: Space) -> bool {
    instruction.op0_kind() == OpKind::Memory
        && space.line(instruction.ip()).is_some_and(|line| FILES.contains(&&*line.file))
}

fn cell_bytes(class: usize) -> u64 {
    match class.checked_sub(EXACT_CLASSES) {
        None => 8 * class as u64,
        Some(above) => (above as u64 % 4 + 5) << (above / 4 + 5),
    }
}

struct Object<T> {
    address: u64,
    size: u64,
    tag: T,
}

pub struct Managed<T> {
    /// The addresses of the runtime's variables of these names.
    allocators: u64,
    heap_area: u64,
    pages_area: u64,
    marked_bytes: Option<u64>,
    /// For each allocator, its cursor and its limit when the cursor last moved.
    runs: [(u64, u64); 2 * SIZE_CLASSES],
    /// Those from `first_young` on have not seen a collection.
    objects: Vec<Object<T>>,
    first_young: usize,
    live_bytes: u64,
}

impl<T: Copy> Managed<T> {
    pub fn find(space: Space) -> Option<Managed<T>> {
        Some(Managed {
            allocators: space.address_of("rt.allocators")?,
            heap_area: space.address_of("rt.heap_area")?,
            pages_area: space.address_of("rt.pages_area")?,
            marked_bytes: space.address_of("rt.marked_bytes"),
            runs: [(0, 0); 2 * SIZE_CLASSES],
            objects: Vec::new(),
            first_young: 0,
            live_bytes: 0,
        })
    }

    pub fn follow_cursors(
        &mut self,
        guest: &dyn Guest,
        tag: &mut impl FnMut() -> T,
        changes: &mut Vec<Change<T>>,
    ) {
        let mut allocators = [[0; ALLOCATOR_BYTES]; 2 * SIZE_CLASSES];
        guest.read_memory(self.allocators, allocators.as_flattened_mut());
        for (index, allocator) in allocators.iter().enumerate() {
            let fields = allocator.as_chunks().0;
            let run @ (cursor, limit) =
                (u64::from_le_bytes(fields[0]), u64::from_le_bytes(fields[1]));
            if cursor == self.runs[index].0 {
                continue;
            }
            let (size, before) = (cell_bytes(index % SIZE_CLASSES), self.runs[index]);
            self.runs[index] = run;
            let is_same_run = limit == before.1 && cursor.wrapping_sub(before.0) <= PAGE_BYTES;
            let first = if is_same_run { before.0 } else { cursor.saturating_sub(size) };
            for address in (first..cursor).step_by(size.max(1) as usize) {
                self.add(Object { address, size, tag: tag() }, changes);
            }
        }
    }

    pub fn add_large(
        &mut self,
        guest: &dyn Guest,
        address: u64,
        tag: T,
        changes: &mut Vec<Change<T>>,
    ) {
        let size = word(guest, self.page(guest)(address).wrapping_add(CELL_BYTES_OFFSET));
        self.add(Object { address, size, tag }, changes);
    }

    fn add(&mut self, object: Object<T>, changes: &mut Vec<Change<T>>) {
        changes.push(Change::Allocated(object.tag, object.size));
        self.live_bytes = self.live_bytes.wrapping_add(object.size);
        self.objects.push(object);
    }

    /// From an object's address to its page's entry in the table.
    fn page(&self, guest: &dyn Guest) -> impl Fn(u64) -> u64 + use<T> {
        let (heap, pages) = (word(guest, self.heap_area), word(guest, self.pages_area));
        move |address| {
            pages.wrapping_add(address.wrapping_sub(heap) / PAGE_BYTES * PAGE_ENTRY_BYTES)
        }
    }

    /// After a collection. Most are minor ones, which leave the old objects alone.
    pub fn sweep(&mut self, guest: &dyn Guest, changes: &mut Vec<Change<T>>) {
        self.sweep_from(self.first_young, guest, changes);
        if self.marked_bytes.map(|variable| word(guest, variable)) != Some(self.live_bytes) {
            self.sweep_from(0, guest, changes);
        }
        self.first_young = self.objects.len();
    }

    fn sweep_from(&mut self, first: usize, guest: &dyn Guest, changes: &mut Vec<Change<T>>) {
        let page = self.page(guest);
        let is_dead = |object: &mut Object<T>| {
            let cell = object.address % PAGE_BYTES / object.size.max(1);
            let marks = page(object.address).wrapping_add(MARKS_OFFSET + cell / 64 * 8);
            word(guest, marks) >> (cell % 64) & 1 == 0
        };
        for Object { size, tag, .. } in self.objects.extract_if(first.., is_dead) {
            self.live_bytes = self.live_bytes.wrapping_sub(size);
            changes.push(Change::Freed(tag, size));
        }
    }

    pub fn objects(self) -> impl Iterator<Item = (T, u64)> {
        self.objects.into_iter().map(|object| (object.tag, object.size))
    }
}
