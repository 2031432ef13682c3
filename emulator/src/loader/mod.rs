//! From an executable file to an address space that is ready to run.

mod format;
mod level;
mod stack;

use std::ops::Range;

use elf::abi::{PF_R, PF_W, PF_X};
use elf::segment::ProgramHeader;

pub use format::{Executable, Format, recognise};
pub use stack::{STACK_SIZE, STACK_TOP, Startup, build_stack};

use crate::memory::{Backing, Handle, Memory, PAGE, page_floor};
use crate::{Image, Protection};

/// Where Linux puts a position-independent program when it does not randomise addresses.
pub const PROGRAM_BASE: u64 = 0x5555_5555_4000;
/// An image is read whole, and a sparse file may be larger than the host's memory.
const LARGEST_IMAGE: u64 = 4 << 30;

/// Maps the segments of `executable`, moved by `bias`. It fails only when memory runs out.
pub fn map_segments(
    memory: &mut Memory,
    content: &Handle,
    executable: &Executable,
    bias: u64,
) -> Option<()> {
    for segment in &executable.segments {
        let has = |flag| segment.p_flags & flag != 0;
        let protection = Protection { read: has(PF_R), write: has(PF_W), execute: has(PF_X) };
        let start = segment.p_vaddr.wrapping_add(bias);
        let (data_end, end) = (start + segment.p_filesz, start + segment.p_memsz);
        memory.map(page_floor(start)..end.next_multiple_of(PAGE), protection, None);
        if segment.p_filesz > 0 {
            let pages = page_floor(start)..data_end.next_multiple_of(PAGE);
            memory.map(
                pages.clone(),
                protection,
                Some(Backing::private(content, start, segment.p_offset)),
            );
            if end > data_end {
                memory
                    .poke(data_end, &[0; PAGE as usize][..(pages.end - data_end) as usize])
                    .ok()?;
            }
        }
    }
    Some(())
}

/// The ELF file whose code is mapped at `address` by `backing`.
pub fn image(memory: &Memory, address: u64, backing: &Backing) -> Option<Image> {
    let content = &memory.contents[&backing.content];
    let format = recognise(content).ok().filter(|_| content.size() <= LARGEST_IMAGE);
    let Some(Format::Elf(executable)) = format else { return None };
    let offset = backing.offset(address);
    let holds = |segment: &&ProgramHeader| {
        segment.p_flags & PF_X != 0
            && (page_floor(segment.p_offset)..segment.p_offset + segment.p_filesz).contains(&offset)
    };
    let segment = executable.segments.iter().find(holds)?;
    let bias = segment.p_offset.wrapping_sub(backing.shift).wrapping_sub(segment.p_vaddr);
    let Range { start, end } = executable.span;
    let addresses = start.wrapping_add(bias)..end.wrapping_add(bias);
    Some(Image { path: content.name.clone(), bytes: content.bytes(), bias, addresses })
}
