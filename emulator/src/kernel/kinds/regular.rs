//! Regular files.

use super::{FIONREAD, FileKind};
use crate::kernel::files::FileId;
use crate::kernel::fs::InodeId;
use crate::kernel::{Kernel, Outcome, ensure};
use polyemu_isa::linux::errno::*;

#[derive(Clone, Copy)]
pub struct Regular(pub InodeId);

impl FileKind for Regular {
    const HAS_OFFSETS: bool = true;

    fn read(kernel: &mut Kernel, file: FileId, offset: u64, count: usize) -> Outcome<Vec<u8>> {
        Ok(kernel.read_file(kernel.state::<Self>(file).0, offset, count)?)
    }

    fn write(kernel: &mut Kernel, file: FileId, offset: u64, bytes: &[u8]) -> Outcome<usize> {
        kernel.write_file(kernel.state::<Self>(file).0, offset, bytes)?;
        Ok(bytes.len())
    }

    fn ioctl(kernel: &mut Kernel, file: FileId, request: u32, argument: u64) -> Outcome {
        ensure(request == FIONREAD, ENOTTY)?;
        let size = kernel.size_of(kernel.state::<Self>(file).0);
        kernel.report_int(argument, size.saturating_sub(kernel.files[file].offset) as usize)
    }
}
