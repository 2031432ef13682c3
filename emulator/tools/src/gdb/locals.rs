//! Where a thread keeps its thread-local variables, such as `errno`.

use polyemu_emulator::{Machine, ThreadId};

const PT_TLS: u32 = 7;
/// Offsets in the dynamic linker's `link_map`.
const LOAD_BIAS: u64 = 0;
const PREVIOUS: u64 = 32;
const MOST_LIBRARIES: usize = 4096;

fn has_locals(file: &[u8]) -> Option<bool> {
    let start = u64::from_le_bytes(*file.get(32..)?.first_chunk()?) as usize;
    let count = u16::from_le_bytes(*file.get(56..)?.first_chunk()?);
    Some(
        file.get(start..)?
            .chunks(56)
            .take(count.into())
            .any(|header| header.starts_with(&PT_TLS.to_le_bytes())),
    )
}

/// The block of the file whose `link_map` is given; 0 stands for a static executable.
pub fn block(machine: &mut Machine, thread: ThreadId, link_map: u64) -> Option<u64> {
    let control_block = machine.context(thread)?.0.fs_base;
    let word = |address: u64| {
        let mut bytes = [0; 8];
        machine.read_memory(address, &mut bytes).ok().map(|()| u64::from_le_bytes(bytes))
    };
    // Files that have such variables are numbered in the order in which they were loaded.
    let images = machine.images(thread.process);
    let maps = std::iter::successors(Some(link_map), |map| word(map.wrapping_add(PREVIOUS)));
    let biases = maps
        .take_while(|&map| map != 0)
        .take(MOST_LIBRARIES)
        .filter_map(|map| word(map + LOAD_BIAS));
    let number = biases
        .filter(|&bias| {
            images.iter().any(|it| it.bias == bias && has_locals(&it.bytes) == Some(true))
        })
        .count();
    let is_glibc =
        images.iter().any(|image| memchr::memmem::find(&image.bytes, b"GLIBC_").is_some());
    let vector = word(control_block.wrapping_add(8))?;
    let block = word(vector.wrapping_add(number.max(1) as u64 * if is_glibc { 16 } else { 8 }))?;
    // A library that was opened late gets its block at the first use.
    Some(block).filter(|&block| block != 0 && block != u64::MAX)
}
