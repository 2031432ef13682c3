//! The devices of /dev that have no state.

use polyemu_isa::linux::errno::*;

use super::FileKind;
use crate::kernel::files::FileId;
use crate::kernel::{Kernel, Outcome};

#[derive(Clone, Copy, PartialEq)]
pub enum Device {
    Null,
    Zero,
    Full,
    Random,
    /// /dev/tty, /dev/ptmx and those of /dev/pts. Opening one gives a file of another kind.
    Terminal,
    Multiplexer,
    Slave(u32),
}

impl FileKind for Device {
    const HAS_OFFSETS: bool = true;

    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        Ok(match kernel.state(file) {
            Device::Zero | Device::Full => vec![0; count],
            Device::Random => kernel.random.bytes(count),
            _ => Vec::new(),
        })
    }

    fn write(kernel: &mut Kernel, file: FileId, _: u64, bytes: &[u8]) -> Outcome<usize> {
        match kernel.state(file) {
            Device::Full => Err(ENOSPC.into()),
            _ => Ok(bytes.len()),
        }
    }

    fn seek(_: &mut Kernel, _: FileId, _: i64, _: i32) -> Result<u64, Errno> {
        Ok(0)
    }
}
