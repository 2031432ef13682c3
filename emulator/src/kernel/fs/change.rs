//! Creating, linking and removing. A change in a mounted folder is made on the host first, and in
//! the tree only if that worked.

use std::fs;
use std::time::{Duration, SystemTime};

use polyemu_isa::linux::errno::*;

use super::watches::*;
use super::*;
use crate::FileTimes;
use crate::kernel::{Kernel, ensure};

const MAX_LINKS: u32 = 65_000;

impl Kernel {
    /// Where to make a change to `id`, or to its entry `name`, on the host, if anywhere.
    pub(super) fn to_change(&self, id: InodeId, name: Option<&[u8]>) -> Option<HostPlace> {
        self.tree.on_host(id, name).filter(|_| !self.options.keeps_host_files)
    }

    /// The same for what has the name `place`, which may have others too.
    pub(super) fn entry_to_change(&self, place: &Place) -> Option<HostPlace> {
        place.inode.filter(|&id| self.tree[id].home != Home::Memory)?;
        self.to_change(place.directory, Some(&place.name))
    }

    pub(in crate::kernel) fn is_writable(&mut self, id: InodeId) -> bool {
        if let Some(identity) = self.tree[id].shared.clone()
            && self.host.ask(|outside| outside.folders.grants.protects_link(&identity))
        {
            self.tree[id].is_writable = false;
        }
        self.tree[id].is_writable
    }

    /// Fails for what is read-only; `name` is an entry to be changed.
    pub(in crate::kernel) fn check_writable(
        &mut self,
        id: InodeId,
        name: &[u8],
    ) -> Result<(), Errno> {
        if !self.is_writable(id) {
            self.note_read_only(id, name);
            return Err(EROFS);
        }
        Ok(())
    }

    pub(super) fn check_changeable(&mut self, place: &Place) -> Result<(), Errno> {
        ensure(self.tree[place.directory].links > 0, ENOENT)?;
        self.check_writable(place.directory, &place.name)?;
        ensure(self.tree[place.directory].permits(MAY_WRITE), EACCES)
    }

    /// Whether the name can be taken from what has it, which is to be a directory or not.
    pub(super) fn check_removable(
        &mut self,
        place: &Place,
        is_directory: bool,
    ) -> Result<(), Errno> {
        self.check_changeable(place)?;
        let inode = &self.tree[place.inode.ok_or(ENOENT)?];
        ensure(inode.is_directory() == is_directory, if is_directory { ENOTDIR } else { EISDIR })?;
        ensure(!inode.is_fixed, EBUSY)
    }

    pub(super) fn check_empty(&mut self, id: InodeId) -> Result<(), Errno> {
        let is_empty = match &self.tree[id].kind {
            // The host refuses by itself, even if it would not let us read the folder.
            Kind::Directory(entries) if self.to_change(id, None).is_some() => entries.is_empty(),
            Kind::Directory(_) => self.list(id)?.is_empty(),
            _ => true,
        };
        ensure(is_empty, ENOTEMPTY)
    }

    fn check_free(&mut self, place: &Place, is_directory: bool) -> Result<(), Errno> {
        ensure(place.inode.is_none(), EEXIST)?;
        ensure(is_directory || !place.wants_directory, ENOENT)?;
        self.check_changeable(place)
    }

    /// Notes a change of the contents.
    pub(in crate::kernel) fn touch(&mut self, id: InodeId) {
        let now = self.real_time().into();
        (self.tree[id].modified, self.tree[id].changed) = (now, now);
    }

    /// Notes a change of the metadata.
    pub(in crate::kernel) fn touch_status(&mut self, id: InodeId) {
        self.tree[id].changed = self.real_time().into();
        self.notify(id, IN_ATTRIB);
    }

    /// Notes that `directory` has gained (1) or lost (-1) an entry for `id`.
    pub(super) fn count_entry(&mut self, directory: InodeId, id: InodeId, step: i32) {
        let step = if self.tree[id].is_directory() { step } else { 0 };
        for directory in self.tree.twins(directory).into_iter().chain([directory]) {
            let count = &mut self.tree[directory].subdirectories;
            *count = count.and_then(|count| count.checked_add_signed(step));
            self.touch(directory);
        }
    }

    /// A new inode for `directory`, which is in memory so far.
    pub(in crate::kernel) fn new_inode(
        &mut self,
        directory: InodeId,
        kind: Kind,
        mode: u32,
    ) -> Result<Inode, Errno> {
        self.tree.sweep(self.processes.values().map(|process| process.directory));
        ensure(self.tree.inodes.len() < MAX_INODES, ENOSPC)?;
        let (directory, allowed) = (&self.tree[directory], !self.process().umask);
        let mode = match kind {
            Kind::Link(_) => 0o777,
            Kind::Directory(_) => mode & 0o1777 & allowed | directory.mode & S_ISGID,
            _ => mode & 0o7777 & allowed,
        };
        Ok(Inode { is_unread: true, ..directory.child(kind, mode).dated(self.real_time().into()) })
    }

    /// Creates something of a `kind`, or else a regular file. FIFOs and sockets join only the
    /// guest's processes, and so the host gets none.
    pub(in crate::kernel) fn create(
        &mut self,
        place: &Place,
        kind: Option<Kind>,
        mode: u32,
    ) -> Result<InodeId, Errno> {
        self.check_free(place, matches!(kind, Some(Kind::Directory(_))))?;
        let on_host = self.to_change(place.directory, Some(&place.name));
        let kind = kind.unwrap_or_else(|| match on_host {
            Some(_) => Kind::HostFile(HostFile::new(0)),
            None => self.new_file(place.directory, &place.name),
        });
        let mut inode = self.new_inode(place.directory, kind, mode)?;
        let is_kept = matches!(inode.kind, Kind::HostFile(_) | Kind::Directory(_) | Kind::Link(_));
        if let Some((mount, names)) = on_host.filter(|_| is_kept) {
            let file = self.host.use_files(|host| match (&inode.kind, &host.mounted[mount]) {
                (Kind::HostFile(_), folder) => folder.create_file(&names, inode.mode).map(Some),
                (Kind::Link(target), folder) => folder.create_link(&names, target).and(Ok(None)),
                (_, folder) => folder.create_directory(&names, inode.mode).and(Ok(None)),
            })?;
            inode.kind = file.map_or(inode.kind, |file| Kind::HostFile(HostFile::created(file)));
            inode.home = Home::InParent;
        }
        let id = self.tree.put(place.directory, &place.name, inode);
        self.count_entry(place.directory, id, 1);
        self.notify_entry(place, id, IN_CREATE, 0);
        Ok(id)
    }

    /// Takes a name out of the tree, when the host has lost it already or is left alone.
    pub(super) fn unname(&mut self, directory: InodeId, name: &[u8], id: InodeId) {
        self.count_entry(directory, id, -1);
        self.tree[id].changed = self.real_time().into();
        for twin in self.tree.twins(directory) {
            match self.tree.entry(twin, name) {
                Some(same) if same == id => drop(self.tree.detach(twin, name)),
                Some(other) if !self.tree[other].is_fixed => self.tree.forget(twin, name),
                _ => {}
            }
        }
        if self.options.keeps_host_files && self.tree[directory].home != Home::Memory {
            self.tree.hidden.insert((directory, name.to_vec()));
        }
        self.tree[id].holds += 1;
        self.tree.forget(directory, name);
        self.find_other_name(id);
        self.notify_if_gone(id);
        self.tree.let_go(id);
    }

    pub(in crate::kernel) fn remove(
        &mut self,
        place: &Place,
        is_directory: bool,
    ) -> Result<(), Errno> {
        ensure(
            place.is_entry(),
            match place.name.as_slice() {
                _ if !is_directory => EISDIR,
                b"." => EINVAL,
                b".." => ENOTEMPTY,
                _ => EBUSY,
            },
        )?;
        let id = place.inode.ok_or(ENOENT)?;
        ensure(!place.wants_directory || self.tree[id].is_directory(), ENOTDIR)?;
        self.check_removable(place, is_directory)?;
        self.check_empty(id)?;
        if let Some((mount, names)) = self.entry_to_change(place) {
            self.host.use_files(|host| host.mounted[mount].remove(&names, is_directory))?;
        }
        if !is_directory {
            self.notify_self(id, IN_ATTRIB);
        }
        self.unname(place.directory, &place.name, id);
        self.notify_directory(place, IN_DELETE | if is_directory { IN_ISDIR } else { 0 }, 0);
        Ok(())
    }

    /// Remembers where the host has a file that is about to get a name which the host will lack.
    pub(super) fn keep_home(&mut self, id: InodeId) {
        if let Some((mount, names)) =
            self.tree.on_host(id, None).filter(|_| self.options.keeps_host_files)
        {
            self.tree[id].home = Home::At(mount, names);
        }
    }

    pub(in crate::kernel) fn link(&mut self, id: InodeId, to: &Place) -> Result<(), Errno> {
        self.check_free(to, false)?;
        let inode = &self.tree[id];
        let is_apart = inode.is_fixed || inode.seals.is_some();
        let is_near = self.tree[inode.parent].mount == self.tree[to.directory].mount;
        ensure(inode.is_directory() || is_near && !is_apart && self.is_writable(id), EXDEV)?;
        let inode = &self.tree[id];
        ensure(!inode.is_directory(), EPERM)?;
        ensure(inode.links > 0 || inode.is_linkable, ENOENT)?;
        ensure(inode.links < MAX_LINKS, EMLINK)?;
        match (self.to_change(id, None), self.to_change(to.directory, Some(&to.name))) {
            (Some((mount, old)), Some((other, new))) => self.host.use_files(|host| {
                host.mounted[mount].hard_link(&old, &host.mounted[other], &new)
            })?,
            (None, Some(place)) if inode.is_linkable => self.store_on_host(id, place)?,
            _ => self.keep_home(id),
        }
        self.tree[id].is_linkable = false;
        self.tree[id].changed = self.real_time().into();
        self.tree.enter(to.directory, &to.name, id);
        self.count_entry(to.directory, id, 1);
        self.notify_self(id, IN_ATTRIB);
        self.notify_entry(to, id, IN_CREATE, 0);
        Ok(())
    }

    pub(in crate::kernel) fn set_mode(&mut self, id: InodeId, mode: u32) -> Result<(), Errno> {
        if let Some((mount, names)) = self.to_change(id, None) {
            self.host.use_files(|host| host.mounted[mount].set_mode(&names, mode))?;
        }
        self.tree[id].mode = mode & 0o7777;
        self.touch_status(id);
        Ok(())
    }

    /// Passes a new time of modification on to the host, if its times count. `None` is the present.
    pub(in crate::kernel) fn set_host_time(
        &mut self,
        id: InodeId,
        time: Option<i128>,
    ) -> Result<(), Errno> {
        let has_times = self.tree[id].is_stored() || self.tree[id].is_directory();
        let counts = has_times && self.options.file_times == FileTimes::Host;
        let Some((mount, names)) = self.to_change(id, None).filter(|_| counts) else {
            return Ok(());
        };
        self.host.use_files(|host| {
            let span = |time: i128| Duration::from_nanos(time.unsigned_abs().min(1 << 63) as u64);
            let time = match time {
                Some(time @ 0..) => SystemTime::UNIX_EPOCH + span(time),
                Some(time) => SystemTime::UNIX_EPOCH - span(time),
                None => SystemTime::now(),
            };
            host.mounted[mount].set_times(&names, fs::FileTimes::new().set_modified(time))
        })
    }
}
