//! The files of /proc. A text is made when the file is opened, and again for each later read from its
//! start, so the reads of one pass agree with each other.

use std::rc::Rc;

use polyemu_isa::linux::errno::*;

use super::FileKind;
use crate::kernel::files::FileId;
use crate::kernel::fs::Generated;
use crate::kernel::{Kernel, Outcome, ensure};
use crate::memory::PAGE;

#[derive(Clone)]
pub struct Text {
    source: Generated,
    bytes: Rc<[u8]>,
    was_read: bool,
}

impl Text {
    pub fn open(kernel: &mut Kernel, source: Generated) -> Result<Text, Errno> {
        Ok(Text { source, bytes: kernel.generate(source)?.into(), was_read: false })
    }
}

impl FileKind for Text {
    const HAS_OFFSETS: bool = true;

    fn read(kernel: &mut Kernel, file: FileId, offset: u64, count: usize) -> Outcome<Vec<u8>> {
        let Text { source, was_read, .. } = *kernel.state(file);
        if let Some(process) = source.memory(kernel) {
            return process.map_or(Ok(Vec::new()), |id| read_memory(kernel, id, offset, count));
        }
        if was_read && offset == 0 {
            *kernel.state_mut(file) = Text::open(kernel, source)?;
        }
        let text = kernel.state_mut::<Self>(file);
        text.was_read = true;
        Ok(text.bytes.iter().skip(offset as usize).take(count).copied().collect())
    }

    fn write(kernel: &mut Kernel, file: FileId, offset: u64, bytes: &[u8]) -> Outcome<usize> {
        let source = kernel.state::<Self>(file).source;
        match source.memory(kernel) {
            Some(process) => {
                kernel.in_memory_of(process.ok_or(EIO)?, |k| k.force_write(offset, bytes))?
            }
            None => source.write(kernel, bytes)?,
        }
        kernel.state_mut::<Self>(file).was_read = true;
        Ok(bytes.len())
    }
}

/// Reads as far as pages are mapped, whatever their protection.
fn read_memory(kernel: &mut Kernel, process: u32, address: u64, count: usize) -> Outcome<Vec<u8>> {
    let mut bytes = Vec::new();
    kernel.in_memory_of(process, |kernel| {
        while bytes.len() < count {
            let at = address + bytes.len() as u64;
            let mut part = vec![0; (count - bytes.len()).min((PAGE - at % PAGE) as usize)];
            let Ok(()) = kernel.memory.peek(at, &mut part) else { break };
            bytes.extend(part);
        }
    });
    Ok(ensure(!bytes.is_empty(), EIO).and(Ok(bytes))?)
}
