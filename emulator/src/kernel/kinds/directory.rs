//! Open directories.

use std::rc::Rc;

use polyemu_isa::linux::errno::*;

use super::FileKind;
use crate::kernel::files::FileId;
use crate::kernel::fs::InodeId;
use crate::kernel::fs::watches::IN_OPEN;
use crate::kernel::{Kernel, Outcome};

#[derive(Clone)]
pub struct Directory {
    pub inode: InodeId,
    /// Its names as they were when reading began.
    pub listing: Option<Rc<[Vec<u8>]>>,
}

impl FileKind for Directory {
    const HAS_OFFSETS: bool = true;

    fn read(_: &mut Kernel, _: FileId, _: u64, _: usize) -> Outcome<Vec<u8>> {
        Err(EISDIR.into())
    }

    fn opened(kernel: &mut Kernel, file: FileId) {
        kernel.notify(kernel.state::<Self>(file).inode, IN_OPEN);
    }

    fn close(kernel: &mut Kernel, file: FileId) {
        kernel.notify_close(kernel.state::<Self>(file).inode, file);
    }
}
