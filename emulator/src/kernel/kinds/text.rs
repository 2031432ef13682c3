//! The files of /proc, as they were when they were opened.

use std::rc::Rc;

use super::FileKind;
use crate::kernel::files::FileId;
use crate::kernel::{Kernel, Outcome};

#[derive(Clone)]
pub struct Text(pub Rc<[u8]>);

impl FileKind for Text {
    const HAS_OFFSETS: bool = true;

    fn read(kernel: &mut Kernel, file: FileId, offset: u64, count: usize) -> Outcome<Vec<u8>> {
        let text = &kernel.state::<Self>(file).0;
        Ok(text.iter().skip(offset as usize).take(count).copied().collect())
    }
}
