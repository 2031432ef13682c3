//! Open files, and the descriptors that refer to them.

use std::any::Any;
use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

use polyemu_isa::linux::errno::*;

use super::calls::LockOwner;
use super::fs::InodeId;
use super::kinds::{AnyKind, FileKind, Operations};
use super::limits::Resource;
use super::owner::Owner;
use super::{Kernel, ensure};

pub const O_RDONLY: u32 = 0;
pub const O_WRONLY: u32 = 1;
pub const O_RDWR: u32 = 2;
pub const O_ACCMODE: u32 = 3;
pub const O_CREAT: u32 = 0o100;
pub const O_EXCL: u32 = 0o200;
pub const O_NOCTTY: u32 = 0o400;
pub const O_TRUNC: u32 = 0o1000;
pub const O_APPEND: u32 = 0o2000;
pub const O_NONBLOCK: u32 = 0o4000;
pub const O_ASYNC: u32 = 0o20000;
pub const O_DIRECT: u32 = 0o40000;
pub const O_LARGEFILE: u32 = 0o100000;
pub const O_DIRECTORY: u32 = 0o200000;
pub const O_NOFOLLOW: u32 = 0o400000;
pub const O_NOATIME: u32 = 0o1000000;
pub const O_CLOEXEC: u32 = 0o2000000;
pub const O_PATH: u32 = 0o10000000;
pub const O_TMPFILE: u32 = 0o20000000;

/// In all processes together.
pub const MAX_OPEN_FILES: usize = 32768;

pub type FileId = u64;

#[derive(Clone, Copy)]
pub struct Descriptor {
    pub file: FileId,
    pub close_on_exec: bool,
}

#[derive(Clone)]
pub struct OpenFile {
    kind: Box<dyn AnyKind>,
    pub inode: Option<InodeId>,
    pub flags: u32,
    pub offset: u64,
    pub owner: Owner,
    /// Its descriptors, and the calls and messages that hold it.
    references: u32,
}

impl OpenFile {
    /// Its state, if it is a `K`.
    pub fn kind<K: FileKind>(&self) -> Option<&K> {
        (&*self.kind as &dyn Any).downcast_ref()
    }

    pub fn kind_mut<K: FileKind>(&mut self) -> Option<&mut K> {
        (&mut *self.kind as &mut dyn Any).downcast_mut()
    }

    pub fn is<K: FileKind>(&self) -> bool {
        self.kind::<K>().is_some()
    }

    pub fn operations(&self) -> &'static Operations {
        self.kind.operations()
    }

    pub fn references(&self) -> u32 {
        self.references
    }

    pub fn is_readable(&self) -> bool {
        matches!(self.flags & (O_ACCMODE | O_PATH), O_RDONLY | O_RDWR)
    }

    pub fn is_writable(&self) -> bool {
        matches!(self.flags & (O_ACCMODE | O_PATH), O_WRONLY | O_RDWR)
    }

    pub fn is_seekable(&self) -> bool {
        self.operations().has_offsets
    }
}

#[derive(Clone, Default)]
pub struct Files {
    table: BTreeMap<FileId, OpenFile>,
    last_id: FileId,
}

impl Files {
    /// Counts one more reference to a file.
    pub fn share(&mut self, id: FileId) {
        self[id].references += 1;
    }
}

impl Index<FileId> for Files {
    type Output = OpenFile;

    fn index(&self, id: FileId) -> &OpenFile {
        &self.table[&id]
    }
}

impl IndexMut<FileId> for Files {
    fn index_mut(&mut self, id: FileId) -> &mut OpenFile {
        self.table.get_mut(&id).expect("a descriptor keeps its file open")
    }
}

impl Kernel {
    pub(super) fn descriptor(&self, fd: i32) -> Result<Descriptor, Errno> {
        self.process().descriptors.get(fd as usize).copied().flatten().ok_or(EBADF)
    }

    pub(super) fn file_id(&self, fd: i32) -> Result<FileId, Errno> {
        Ok(self.descriptor(fd)?.file)
    }

    pub(super) fn file(&self, fd: i32) -> Result<&OpenFile, Errno> {
        Ok(&self.files[self.file_id(fd)?])
    }

    /// Refuses a descriptor that was opened with `O_PATH`.
    pub(super) fn usable_file(&self, fd: i32) -> Result<FileId, Errno> {
        let id = self.file_id(fd)?;
        ensure(self.files[id].flags & O_PATH == 0, EBADF).and(Ok(id))
    }

    /// The file of a call that may wait. It stays open until the call ends, even if `fd` does not.
    pub(super) fn hold_file(&mut self, fd: i32) -> Result<FileId, Errno> {
        if let Some(id) = self.call.file {
            return Ok(id);
        }
        let id = self.usable_file(fd)?;
        self.files.share(id);
        self.call.file = Some(id);
        Ok(id)
    }

    pub(super) fn descriptor_limit(&self) -> usize {
        self.limit(Resource::Descriptors) as usize
    }

    /// The lowest number from `lowest` on that is not in use.
    pub(super) fn free_descriptor(&self, lowest: usize) -> Result<usize, Errno> {
        ensure(self.files.table.len() < MAX_OPEN_FILES, ENFILE)?;
        let descriptors = &self.process().descriptors;
        (lowest..self.descriptor_limit())
            .find(|&fd| descriptors.get(fd).is_none_or(Option::is_none))
            .ok_or(EMFILE)
    }

    /// Makes `fd` refer to `file`, and closes what it referred to.
    pub(super) fn set_descriptor(&mut self, fd: usize, file: FileId, close_on_exec: bool) {
        self.files.share(file);
        let descriptors = &mut self.process_mut().descriptors;
        descriptors.resize(descriptors.len().max(fd + 1), None);
        if let Some(old) = descriptors[fd].replace(Descriptor { file, close_on_exec }) {
            self.release(old.file);
        }
    }

    /// Opens a file under the lowest free descriptor.
    pub(super) fn install(
        &mut self,
        kind: impl FileKind,
        inode: Option<InodeId>,
        flags: u32,
    ) -> Result<i32, Errno> {
        self.install_any(Box::new(kind), inode, flags)
    }

    /// Opens what `id` has open once more, with an offset and flags of its own.
    pub(super) fn install_copy(&mut self, id: FileId, flags: u32) -> Result<i32, Errno> {
        self.install_any(self.files[id].kind.clone(), None, flags)
    }

    fn install_any(
        &mut self,
        kind: Box<dyn AnyKind>,
        inode: Option<InodeId>,
        flags: u32,
    ) -> Result<i32, Errno> {
        let fd = self.free_descriptor(0)?;
        inode.inspect(|&inode| self.tree[inode].holds += 1);
        self.files.last_id += 1;
        let (id, kept) =
            (self.files.last_id, flags & !(O_CREAT | O_EXCL | O_TRUNC | O_CLOEXEC | O_ASYNC));
        self.files.table.insert(
            id,
            OpenFile {
                kind,
                inode,
                flags: kept,
                offset: 0,
                owner: Owner::default(),
                references: 0,
            },
        );
        self.set_descriptor(fd, id, flags & O_CLOEXEC != 0);
        (self.operations(id).opened)(self, id);
        Ok(fd as i32)
    }

    pub(super) fn close_descriptor(&mut self, fd: usize) -> Result<(), Errno> {
        let descriptor = self.process_mut().descriptors.get_mut(fd).and_then(Option::take);
        self.release(descriptor.ok_or(EBADF)?.file);
        Ok(())
    }

    pub(super) fn close_descriptors(&mut self, is_chosen: impl Fn(Descriptor) -> bool) {
        for fd in 0..self.process().descriptors.len() {
            if let Some(descriptor) = self.process_mut().descriptors[fd].take_if(|d| is_chosen(*d))
            {
                self.release(descriptor.file);
            }
        }
    }

    /// Gives up a descriptor's reference, and with it the process's locks on the file.
    fn release(&mut self, id: FileId) {
        self.drop_locks(id, LockOwner::Process(self.current.process));
        self.release_file(id);
    }

    /// Gives up a reference. The last one closes the file.
    pub(super) fn release_file(&mut self, id: FileId) {
        let inode = self.files[id].inode;
        self.files[id].references -= 1;
        if self.files[id].references > 0 {
            return self.collect_sockets(id);
        }
        self.drop_locks(id, LockOwner::File(id));
        self.drop_locks(id, LockOwner::Flock(id));
        self.remove_watches_of(id);
        self.set_async(id, 0, false);
        (self.operations(id).close)(self, id);
        self.files.table.remove(&id);
        inode.inspect(|&inode| self.tree.let_go(inode));
    }
}
