//! What /proc tells of an address space. The resident pages are the private ones that were touched.

use std::fmt::Write;
use std::ops::Range;

use crate::kernel::Kernel;
use crate::loader::STACK_TOP;
use crate::memory::{PAGE, Region, Space, USER_ADDRESSES};

/// In pages.
#[derive(Default)]
pub struct Sizes {
    pub mapped: u64,
    pub locked: u64,
    pub data: u64,
    pub stack: u64,
    pub code: u64,
    pub resident: u64,
    /// The resident pages that come from files.
    pub of_files: u64,
}

impl Sizes {
    pub fn of(space: &Space) -> Sizes {
        let pages = |counts: fn(&Region) -> bool| space.bytes_where(USER_ADDRESSES, counts) / PAGE;
        let files = space.regions(USER_ADDRESSES).filter(|(_, region)| region.backing.is_some());
        Sizes {
            mapped: pages(|_| true),
            locked: pages(|region| region.marks.is_locked),
            data: pages(Region::is_data),
            stack: pages(|region| region.marks.is_stack),
            code: pages(|region| region.protection.execute && !region.protection.write),
            resident: space.resident_pages(),
            of_files: files.map(|(start, region)| space.resident_in(start..region.end)).sum(),
        }
    }
}

pub fn statm(kernel: &Kernel, process: u32) -> String {
    let Sizes { mapped, data, stack, code, resident, of_files, .. } =
        kernel.space_of(process).map(Sizes::of).unwrap_or_default();
    format!("{mapped} {resident} {of_files} {code} 0 {} 0\n", data + stack)
}

/// `maps`, or with `details` `smaps`.
pub fn maps(kernel: &Kernel, process: u32, details: bool) -> String {
    let Some(space) = kernel.space_of(process) else { return String::new() };
    let mut text = String::new();
    for (start, region) in space.regions(0..u64::MAX) {
        let letter = |is_set, letter| if is_set { letter } else { '-' };
        let (protection, end) = (region.protection, region.end);
        let [r, w, x] = [
            letter(protection.read, 'r'),
            letter(protection.write, 'w'),
            letter(protection.execute, 'x'),
        ];
        let (offset, name) = match &region.backing {
            Some(backing) => {
                (backing.offset(start), kernel.memory.contents[&backing.content].name.as_str())
            }
            None if end == STACK_TOP => (0, "[stack]"),
            None if start < space.heap.end && space.heap.start < end => (0, "[heap]"),
            None => (0, ""),
        };
        let sharing = if region.is_shared() { 's' } else { 'p' };
        let fields = format!("{start:08x}-{end:08x} {r}{w}{x}{sharing} {offset:08x} 00:00 0");
        let _ =
            writeln!(text, "{fields:width$} {name}", width = if name.is_empty() { 0 } else { 72 });
        if details {
            describe(&mut text, kernel, space, start..end, region);
        }
    }
    text
}

fn describe(text: &mut String, kernel: &Kernel, space: &Space, range: Range<u64>, region: &Region) {
    let (size, Region { protection, marks, .. }) = ((range.end - range.start) / PAGE, region);
    let resident = match &region.backing {
        _ if marks.is_faulted_in => size,
        Some(file) if file.shared => {
            let start = file.offset(range.start);
            kernel.memory.contents[&file.content]
                .resident_in(start..start.saturating_add(size * PAGE))
        }
        _ => space.resident_in(range),
    };
    let part = |holds: bool| if holds { resident } else { 0 };
    let (is_shared, is_dirty) = (region.is_shared(), protection.write);
    let counts = [
        ("Size:", size),
        ("KernelPageSize:", 1),
        ("MMUPageSize:", 1),
        ("Rss:", resident),
        ("Pss:", resident),
        ("Shared_Clean:", part(is_shared && !is_dirty)),
        ("Shared_Dirty:", part(is_shared && is_dirty)),
        ("Private_Clean:", part(!is_shared && !is_dirty)),
        ("Private_Dirty:", part(!is_shared && is_dirty)),
        ("Referenced:", resident),
        ("Anonymous:", part(region.backing.is_none())),
        ("AnonHugePages:", 0),
        ("Swap:", 0),
        ("Locked:", part(marks.is_locked)),
    ];
    for (name, pages) in counts {
        let _ = writeln!(text, "{name:16}{:8} kB", pages * PAGE / 1024);
    }
    let flags = [
        ("rd ", protection.read),
        ("wr ", protection.write),
        ("ex ", protection.execute),
        ("sh ", is_shared),
        ("gd ", marks.is_stack),
        ("lo ", marks.is_locked),
        ("dc ", marks.is_left_on_fork),
        ("wf ", marks.is_wiped_on_fork),
    ];
    let set: String = flags.iter().filter(|flag| flag.1).map(|flag| flag.0).collect();
    let _ = writeln!(text, "VmFlags: {set}");
}

impl Kernel {
    pub fn memory_map(&self) -> String {
        maps(self, self.current.process, false)
    }
}
