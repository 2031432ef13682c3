//! The file `core` that a crash leaves if `RLIMIT_CORE` allows. It is an ELF file that gdb can read:
//! notes on the threads and the mapped files, and then the private pages that were touched.

use std::ops::Range;

use elf::abi::{EM_X86_64, ET_CORE, NT_AUXV, NT_FILE, NT_PRFPREG, NT_PRSTATUS, PT_LOAD, PT_NOTE};
use polyemu_isa::linux::errno::*;

use super::calls::register_words;
use super::fs::{AT_FDCWD, InodeId, MAY_WRITE, S_IFREG};
use super::limits::Resource;
use super::signal_frame::save_floats;
use super::user::{pair, to_bytes};
use super::{Kernel, ensure};
use crate::Signal;
use crate::memory::{PAGE, Region, USER_ADDRESSES};

/// SIGQUIT, SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE, SIGSEGV, SIGXCPU, SIGXFSZ and SIGSYS.
const DUMPING: u64 = 0x4180_04fc;
const HEADER_SIZE: u64 = 64;
const SEGMENT_HEADER_SIZE: u64 = 56;
/// The number must fit in the header, with one more for the notes.
const MAX_SEGMENTS: usize = 65533;

/// Pages that the file holds, and zeroes that follow them up to `end`.
struct Segment {
    held: Range<u64>,
    end: u64,
    flags: u32,
}

fn note(kind: u64, mut contents: Vec<u8>) -> Vec<u8> {
    let head = [5, contents.len() as u32, kind as u32].map(u32::to_le_bytes);
    contents.resize(contents.len().next_multiple_of(4), 0);
    [head.as_flattened(), b"CORE\0\0\0\0", &contents].concat()
}

impl Kernel {
    /// Whether a core was written for the current process, which `signal` is ending.
    pub(super) fn dump_core(&mut self, signal: Signal) -> bool {
        let is_wanted = super::signals::bit(signal) & DUMPING != 0
            && self.limit(Resource::Core) >= PAGE
            && !self.process().program.is_undumpable;
        let Some(file) = is_wanted.then(|| self.create_core().ok()).flatten() else { return false };
        self.tree[file].holds += 1;
        let written = self.write_core(file, signal);
        self.tree.let_go(file);
        written.is_ok()
    }

    fn create_core(&mut self) -> Result<InodeId, Errno> {
        let place = self.resolve(AT_FDCWD, b"core", false)?;
        let Some(old) = place.inode else { return self.create(&place, None, 0o600) };
        let inode = &self.tree[old];
        ensure(inode.is_writable && inode.permits(MAY_WRITE), EACCES)?;
        ensure(inode.kind.file_type() == S_IFREG && inode.links == 1, EACCES).and(Ok(old))
    }

    /// As on Linux, a core that reaches the limit is cut short.
    fn write_core(&mut self, file: InodeId, signal: Signal) -> Result<(), Errno> {
        let (notes, segments) = (self.core_notes(signal), self.core_segments());
        let count = segments.len() as u64 + 1;
        let notes_at = HEADER_SIZE + SEGMENT_HEADER_SIZE * count;
        let mut words = vec![u64::from_le_bytes(*b"\x7fELF\x02\x01\x01\0"), 0];
        words.extend([pair(u32::from(ET_CORE) | u32::from(EM_X86_64) << 16, 1), 0, HEADER_SIZE, 0]);
        words.extend([HEADER_SIZE << 32 | SEGMENT_HEADER_SIZE << 48, count]);
        words.extend([PT_NOTE.into(), notes_at, 0, 0, notes.len() as u64, 0, 4]);
        let mut offset = (notes_at + notes.len() as u64).next_multiple_of(PAGE);
        let pages = segments.iter().flat_map(|segment| segment.held.clone().step_by(PAGE as usize));
        let pages: Vec<_> = pages.zip((offset..).step_by(PAGE as usize)).collect();
        for Segment { held, end, flags } in segments {
            let size = held.end - held.start;
            words.extend([
                pair(PT_LOAD, flags),
                offset,
                held.start,
                0,
                size,
                end - held.start,
                PAGE,
            ]);
            offset += size;
        }
        let limit = self.limit(Resource::Core);
        let head = [to_bytes(&words), notes].concat();
        self.resize_file(file, 0)?;
        self.write_file(file, 0, &head[..limit.min(head.len() as u64) as usize])?;
        for (page, offset) in pages.into_iter().take_while(|&(_, offset)| offset + PAGE <= limit) {
            let mut bytes = [0; PAGE as usize];
            self.memory.peek(page, &mut bytes).or(Err(EIO))?;
            self.write_file(file, offset, &bytes)?;
        }
        Ok(())
    }

    fn core_segments(&self) -> Vec<Segment> {
        let (space, mut segments) = (&self.memory.space, Vec::<Segment>::new());
        for (start, &Region { end, protection, ref backing, .. }) in space.regions(USER_ADDRESSES) {
            let bits = [protection.read, protection.write, protection.execute];
            let flags = bits.iter().fold(0, |flags, &bit| flags << 1 | u32::from(bit));
            let mut at = start;
            while at < end {
                let next_held = |from| space.first_resident(from).map_or(end, |page| page.min(end));
                let mut held = at..at;
                while held.end < end && next_held(held.end) == held.end {
                    held.end += PAGE;
                }
                at = next_held(held.end);
                // The untouched pages of a file are not zeroes; gdb reads them from the file.
                let end = if backing.is_some() { held.end } else { at };
                segments.extend((held.start < end).then_some(Segment { held, end, flags }));
            }
        }
        segments.truncate(MAX_SEGMENTS);
        segments
    }

    fn core_notes(&self, signal: Signal) -> Vec<u8> {
        let process = self.process();
        let others =
            self.threads_of(self.current.process).filter(|thread| thread.id != self.current);
        let mut notes = Vec::new();
        for thread in [self.thread()].into_iter().chain(others) {
            let ids =
                [pair(thread.id.thread, process.parent), pair(process.group, process.session)];
            let signals = [signal.0.into(), pair(0, signal.0.into()), 0, thread.blocked];
            let status = [&signals[..], &ids, &[0; 8], &register_words(thread), &[1]].concat();
            notes.extend(note(NT_PRSTATUS, to_bytes(&status)));
            notes.extend(note(NT_PRFPREG, save_floats(&thread.context.floats, false)));
        }
        let (mut table, mut names) = (vec![0, PAGE], Vec::new());
        for (start, region) in self.memory.space.regions(USER_ADDRESSES) {
            let Some(file) = region.backing.as_ref().filter(|file| !file.shared) else { continue };
            table[0] += 1;
            table.extend([start, region.end, file.offset(start) / PAGE]);
            names.extend(self.memory.contents[&file.content].name.bytes().chain([0]));
        }
        notes.extend(note(NT_AUXV, process.program.auxiliary_vector.clone()));
        notes.extend(note(NT_FILE, [to_bytes(&table), names].concat()));
        notes
    }
}
