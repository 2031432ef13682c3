//! Who wants to hear of changes to which file: the watches of `inotify` and of `F_NOTIFY`.

use std::collections::BTreeMap;

use polyemu_isa::linux::errno::*;

use super::{InodeId, Place, ROOT};
use crate::kernel::files::FileId;
use crate::kernel::kinds::directory::Directory;
use crate::kernel::{Kernel, Outcome, ensure};

pub const IN_ACCESS: u32 = 1;
pub const IN_MODIFY: u32 = 2;
pub const IN_ATTRIB: u32 = 4;
pub const IN_CLOSE_WRITE: u32 = 8;
pub const IN_CLOSE_NOWRITE: u32 = 0x10;
pub const IN_OPEN: u32 = 0x20;
pub const IN_MOVED_FROM: u32 = 0x40;
pub const IN_MOVED_TO: u32 = 0x80;
pub const IN_CREATE: u32 = 0x100;
pub const IN_DELETE: u32 = 0x200;
pub const IN_DELETE_SELF: u32 = 0x400;
pub const IN_MOVE_SELF: u32 = 0x800;
pub const IN_ALL_EVENTS: u32 = 0xfff;
pub const IN_EXCL_UNLINK: u32 = 0x400_0000;
pub const IN_ISDIR: u32 = 0x4000_0000;
pub const IN_ONESHOT: u32 = 0x8000_0000;

const MAX_WATCHES: usize = 65536;

#[derive(Clone, Copy)]
pub enum Listener {
    /// With the watch descriptor.
    Inotify(i32),
    /// This process gets a signal.
    Process(u32),
}

#[derive(Clone, Copy)]
pub struct Watch {
    pub mask: u32,
    pub listener: Listener,
}

#[derive(Clone, Default)]
pub struct Watches {
    /// By what is watched, and the open file that watches.
    pub all: BTreeMap<(InodeId, FileId), Watch>,
    pub instances: usize,
    last_cookie: u32,
}

impl Watches {
    /// What ties the two events of a rename together.
    pub fn new_cookie(&mut self) -> u32 {
        self.last_cookie = self.last_cookie % u32::MAX + 1;
        self.last_cookie
    }

    pub fn add(&mut self, id: InodeId, file: FileId, watch: Watch) -> Result<(), Errno> {
        ensure(self.all.len() < MAX_WATCHES || self.all.contains_key(&(id, file)), ENOSPC)?;
        self.all.insert((id, file), watch);
        Ok(())
    }

    fn of(&self, id: InodeId) -> Vec<(FileId, Watch)> {
        self.all.range((id, 0)..=(id, !0)).map(|(&(_, file), &watch)| (file, watch)).collect()
    }
}

impl Kernel {
    /// Tells the watches of `id`, but for those that have a flag of `unless`.
    fn tell_watches(&mut self, id: InodeId, event: u32, cookie: u32, name: &[u8], unless: u32) {
        for (file, Watch { mask, listener }) in self.watches.of(id) {
            if mask & event & IN_ALL_EVENTS == 0 || mask & unless != 0 {
                continue;
            }
            match listener {
                Listener::Inotify(watch) => self.queue_event(file, watch, event, cookie, name),
                Listener::Process(process) => self.signal_holder(file, process),
            }
            if mask & IN_ONESHOT != 0 {
                self.end_watch(id, file);
            }
        }
    }

    fn directory_flag(&self, id: InodeId) -> u32 {
        if self.tree[id].is_directory() { IN_ISDIR } else { 0 }
    }

    /// Something has happened to a file, which its directory hears of too.
    pub(in crate::kernel) fn notify(&mut self, id: InodeId, event: u32) {
        if self.watches.all.is_empty() {
            return;
        }
        let (inode, event) = (&self.tree[id], event | self.directory_flag(id));
        let unless = if inode.links == 0 && event & IN_ATTRIB == 0 { IN_EXCL_UNLINK } else { 0 };
        if id != ROOT && inode.seals.is_none() {
            self.tell_watches(inode.parent, event, 0, &inode.name.clone(), unless);
        }
        self.tell_watches(id, event, 0, b"", unless);
    }

    pub(super) fn notify_self(&mut self, id: InodeId, event: u32) {
        let flag = if event == IN_ATTRIB { self.directory_flag(id) } else { 0 };
        self.tell_watches(id, event | flag, 0, b"", 0);
    }

    pub(super) fn notify_directory(&mut self, place: &Place, event: u32, cookie: u32) {
        self.tell_watches(place.directory, event, cookie, &place.name, 0);
    }

    pub(super) fn notify_entry(&mut self, place: &Place, id: InodeId, event: u32, cookie: u32) {
        self.notify_directory(place, event | self.directory_flag(id), cookie);
    }

    /// Ends the watches of a file that has no name, if only the caller holds it.
    pub(super) fn notify_if_gone(&mut self, id: InodeId) {
        if (self.tree[id].links, self.tree[id].holds) == (0, 1) {
            self.notify_self(id, IN_DELETE_SELF);
            self.watches.of(id).into_iter().for_each(|(file, _)| self.end_watch(id, file));
        }
    }

    pub(in crate::kernel) fn notify_close(&mut self, id: InodeId, file: FileId) {
        let event = if self.files[file].is_writable() { IN_CLOSE_WRITE } else { IN_CLOSE_NOWRITE };
        self.watches.all.remove(&(id, file));
        self.notify(id, event);
        self.notify_if_gone(id);
    }

    pub(in crate::kernel) fn end_watch(&mut self, id: InodeId, file: FileId) {
        let watch = self.watches.all.remove(&(id, file));
        if let Some(Watch { listener: Listener::Inotify(watch), .. }) = watch {
            self.forget_watch(file, watch);
        }
    }

    /// `F_NOTIFY`. Its bits stand for events in the order of this table.
    pub(in crate::kernel) fn watch_directory(&mut self, file: FileId, wanted: u32) -> Outcome {
        const DN_MULTISHOT: u32 = 0x8000_0000;
        const EVENTS: [u32; 6] = [
            IN_ACCESS,
            IN_MODIFY,
            IN_CREATE | IN_MOVED_TO,
            IN_DELETE | IN_MOVED_FROM,
            IN_MOVED_FROM,
            IN_ATTRIB,
        ];
        let directory = self.files[file].kind::<Directory>().map(|directory| directory.inode);
        if wanted & !DN_MULTISHOT == 0 {
            directory.inspect(|&id| self.end_watch(id, file));
            return Ok(0);
        }
        let id = directory.ok_or(ENOTDIR)?;
        let old = self.watches.all.get(&(id, file)).map_or(IN_ONESHOT, |watch| watch.mask);
        let added = (0..).zip(EVENTS).filter(|(bit, _)| wanted >> bit & 1 != 0);
        let mask = added.fold(old & !(wanted & DN_MULTISHOT), |mask, (_, events)| mask | events);
        let listener = Listener::Process(self.current.process);
        Ok(self.watches.add(id, file, Watch { mask, listener }).and(Ok(0))?)
    }
}
