//! Creating, linking, renaming and removing. A change in a mounted folder is made on the host
//! first, and in the tree only if that worked.

use polyemu_isa::linux::errno::*;

use super::{HostFile, Inode, InodeId, Kind, MAY_WRITE, Place, absolute};
use crate::Notice;
use crate::kernel::{Kernel, ensure};
use crate::memory::{Content, Origin};

const MAX_INODES: usize = 1 << 21;

impl Kernel {
    /// Fails for what lies in a read-only part of the tree; `name` is an entry to be changed.
    pub(in crate::kernel) fn check_writable(
        &mut self,
        id: InodeId,
        name: &[u8],
    ) -> Result<(), Errno> {
        if !self.tree[id].is_writable {
            let path = [&self.tree.path(id), name].join(&b'/');
            self.notice(Notice::PathReadOnly(absolute(&String::from_utf8_lossy(&path))));
            return Err(EROFS);
        }
        Ok(())
    }

    fn check_changeable(&mut self, place: &Place) -> Result<(), Errno> {
        ensure(self.tree[place.directory].links > 0, ENOENT)?;
        self.check_writable(place.directory, &place.name)?;
        ensure(self.tree[place.directory].permits(MAY_WRITE), EACCES)?;
        let mount = self.tree[place.directory].mount;
        let is_mount_point =
            |id: InodeId| self.tree[id].mount.is_some_and(|own| Some(own) != mount);
        ensure(!place.inode.is_some_and(is_mount_point), EBUSY)
    }

    pub(in crate::kernel) fn touch(&mut self, id: InodeId) {
        self.tree[id].modified = self.real_time().into();
    }

    /// An empty file in memory; `name` is what /proc/self/maps shows.
    pub(in crate::kernel) fn new_file(&mut self, name: &[u8]) -> Kind {
        let name = String::from_utf8_lossy(name).into_owned();
        Kind::File(self.memory.contents.add(Content::new(name, Origin::Zero, 0)))
    }

    /// Creates a directory, a link or a FIFO, or a regular file if there is no `kind`.
    pub(in crate::kernel) fn create(
        &mut self,
        place: &Place,
        kind: Option<Kind>,
        mode: u32,
    ) -> Result<InodeId, Errno> {
        ensure(place.inode.is_none(), EEXIST)?;
        ensure(self.tree.inodes.len() < MAX_INODES, ENOSPC)?;
        self.check_changeable(place)?;
        let is_link = matches!(kind, Some(Kind::Link(_)));
        let mode = mode & 0o7777 & !if is_link { 0 } else { self.process().umask };
        // A FIFO or a socket joins only the guest's processes, and so the host needs none.
        let on_host = self.tree.on_host(place.directory, Some(&place.name));
        let on_host = on_host.filter(|_| !matches!(kind, Some(Kind::Fifo(_) | Kind::Socket)));
        if let Some((mount, names)) = &on_host {
            self.host.attempt(|outside| match (&kind, &outside.folders[*mount]) {
                (None, folder) => folder.create_file(names, mode),
                (Some(Kind::Link(target)), folder) => folder.create_link(names, target),
                (Some(_), folder) => folder.create_directory(names),
            })?;
        }
        let kind = kind.unwrap_or_else(|| match on_host {
            Some(_) => Kind::HostFile(HostFile::new(0)),
            None => {
                self.new_file(&[self.tree.path(place.directory), place.name.clone()].join(&b'/'))
            }
        });
        let (now, mount) = (self.real_time().into(), on_host.map(|(mount, _)| mount));
        let inode = Inode {
            accessed: now,
            modified: now,
            mount,
            ..self.tree[place.directory].child(kind, mode)
        };
        self.touch(place.directory);
        Ok(self.tree.put(place.directory, &place.name, inode))
    }

    pub(in crate::kernel) fn remove(
        &mut self,
        place: &Place,
        is_directory: bool,
    ) -> Result<(), Errno> {
        let id = place.inode.ok_or(ENOENT)?;
        ensure(
            self.tree[id].is_directory() == is_directory,
            if is_directory { ENOTDIR } else { EISDIR },
        )?;
        ensure(place.is_entry(), EINVAL)?;
        self.check_changeable(place)?;
        ensure(!is_directory || self.list(id)?.is_empty(), ENOTEMPTY)?;
        if let Some((mount, names)) = self.tree.on_host(id, None) {
            self.host.attempt(|outside| outside.folders[mount].remove(&names, is_directory))?;
        }
        self.touch(place.directory);
        self.tree.forget(place.directory, &place.name);
        Ok(())
    }

    /// Gives `id` the name `to`, in addition to the one that it has or in its stead.
    fn name_anew(&mut self, id: InodeId, to: &Place, keeps_old_name: bool) -> Result<(), Errno> {
        self.check_changeable(to)?;
        ensure(self.tree[id].mount == self.tree[to.directory].mount, EXDEV)?;
        let target = self.tree.on_host(to.directory, Some(&to.name));
        if let Some(((mount, old), (_, new))) = self.tree.on_host(id, None).zip(target) {
            self.host.attempt(|outside| match keeps_old_name {
                true => outside.folders[mount].hard_link(&old, &new),
                false => outside.folders[mount].rename(&old, &new),
            })?;
        }
        self.touch(to.directory);
        self.tree.enter(to.directory, &to.name, id);
        Ok(())
    }

    pub(in crate::kernel) fn link(&mut self, id: InodeId, to: &Place) -> Result<(), Errno> {
        ensure(to.inode.is_none(), EEXIST)?;
        ensure(!self.tree[id].is_directory(), EPERM)?;
        ensure(self.tree[id].is_writable, EXDEV)?;
        self.name_anew(id, to, true)
    }

    pub(in crate::kernel) fn rename(&mut self, from: &Place, to: &Place) -> Result<(), Errno> {
        let id = from.inode.ok_or(ENOENT)?;
        ensure(from.is_entry() && to.is_entry(), EBUSY)?;
        self.check_changeable(from)?;
        let is_directory = self.tree[id].is_directory();
        ensure(is_directory || !to.wants_directory, ENOTDIR)?;
        ensure(self.tree.ancestry(to.directory).all(|above| above != id), EINVAL)?;
        if let Some(replaced) = to.inode {
            if replaced == id {
                return Ok(());
            }
            ensure(
                self.tree[replaced].is_directory() == is_directory,
                if is_directory { ENOTDIR } else { EISDIR },
            )?;
            ensure(!is_directory || self.list(replaced)?.is_empty(), ENOTEMPTY)?;
        }
        self.name_anew(id, to, false)?;
        self.touch(from.directory);
        self.tree.forget(from.directory, &from.name);
        Ok(())
    }

    pub(in crate::kernel) fn set_mode(&mut self, id: InodeId, mode: u32) -> Result<(), Errno> {
        self.check_writable(id, b"")?;
        if let Some((mount, names)) =
            self.tree.on_host(id, None).filter(|_| self.tree[id].links > 0)
        {
            self.host.attempt(|outside| outside.folders[mount].set_mode(&names, mode))?;
        }
        self.tree[id].mode = mode & 0o7777;
        Ok(())
    }
}
