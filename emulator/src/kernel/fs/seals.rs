//! What can forbid a change to an open file: the seals of `memfd_create`, and `RLIMIT_FSIZE`.

use polyemu_isa::linux::errno::*;

use super::InodeId;
use crate::kernel::files::FileId;
use crate::kernel::kinds::regular::Regular;
use crate::kernel::limits::Resource;
use crate::kernel::{Kernel, Outcome, ensure};
use crate::memory::Handle;
use crate::{Protection, Signal};

pub const F_SEAL_SEAL: u32 = 1;
pub const F_SEAL_SHRINK: u32 = 2;
pub const F_SEAL_GROW: u32 = 4;
const F_SEAL_WRITE: u32 = 8;
const F_SEAL_FUTURE_WRITE: u32 = 0x10;
pub const WRITE_SEALS: u32 = F_SEAL_WRITE | F_SEAL_FUTURE_WRITE;
const ALL_SEALS: u32 = 0x1f;

const SIGXFSZ: Signal = Signal(25);

impl Kernel {
    pub(in crate::kernel) fn check_unsealed(&self, id: InodeId, seals: u32) -> Result<(), Errno> {
        ensure(self.tree[id].seals.unwrap_or(0) & seals == 0, EPERM)
    }

    /// The pages for a mapping, and whether it may ever be stored to, given what its file allows.
    pub(in crate::kernel) fn map_file(
        &mut self,
        id: InodeId,
        is_shared: bool,
        may_write: bool,
        protection: Protection,
    ) -> Result<(Handle, bool), Errno> {
        let is_sealed = is_shared && self.check_unsealed(id, WRITE_SEALS).is_err();
        ensure(!(is_sealed && protection.write), EPERM)?;
        if protection.execute {
            tracing::debug!("loading {}", self.tree.path(id).escape_ascii());
        }
        // The stores that follow pass the kernel by.
        if is_shared && protection.write {
            self.touch(id);
        }
        let may_write = may_write && !is_sealed;
        Ok((self.pages_of(id, is_shared && may_write)?, may_write))
    }

    pub(in crate::kernel) fn size_limit(&self) -> u64 {
        self.limit(Resource::FileSize)
    }

    /// Fails, with a signal, if a file of `size` bytes passes the process's limit.
    pub(in crate::kernel) fn check_size_limit(&mut self, size: u64) -> Result<(), Errno> {
        if size > self.size_limit() {
            self.signal_self(SIGXFSZ);
            return Err(EFBIG);
        }
        Ok(())
    }

    pub(in crate::kernel) fn check_new_size(
        &mut self,
        id: InodeId,
        size: u64,
    ) -> Result<(), Errno> {
        match size.cmp(&self.size_of(id)) {
            std::cmp::Ordering::Less => self.check_unsealed(id, F_SEAL_SHRINK),
            std::cmp::Ordering::Equal => Ok(()),
            _ => self.check_unsealed(id, F_SEAL_GROW).and_then(|()| self.check_size_limit(size)),
        }
    }

    /// Other files in memory are as those of tmpfs, which take no seals.
    fn seals_of(&self, file: FileId) -> Result<(InodeId, u32), Errno> {
        let &Regular(id) = self.files[file].kind().ok_or(EINVAL)?;
        ensure(self.tree[id].mount.is_none(), EINVAL)?;
        Ok((id, self.tree[id].seals.unwrap_or(F_SEAL_SEAL)))
    }

    pub(in crate::kernel) fn get_seals(&self, file: FileId) -> Outcome {
        Ok(self.seals_of(file)?.1.into())
    }

    pub(in crate::kernel) fn add_seals(&mut self, file: FileId, added: u32) -> Outcome {
        ensure(self.files[file].is_writable(), EPERM)?;
        ensure(added & !ALL_SEALS == 0, EINVAL)?;
        let (id, seals) = self.seals_of(file)?;
        ensure(seals & F_SEAL_SEAL == 0, EPERM)?;
        let is_mapped_for_writing = |content| {
            self.memory.is_mapped(&content, |backing| backing.shared && backing.may_write)
        };
        let stops_writing = added & !seals & F_SEAL_WRITE != 0;
        ensure(!(stops_writing && self.content_of(id).is_some_and(is_mapped_for_writing)), EBUSY)?;
        self.tree[id].seals = Some(seals | added);
        Ok(0)
    }
}
