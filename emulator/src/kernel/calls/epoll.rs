//! `epoll`. Nothing is queued: each wait looks at all the watched files.

use std::collections::BTreeMap;

use polyemu_isa::linux::errno::*;

use super::poll::{POLLERR, POLLHUP, Readiness};
use crate::kernel::files::{FileId, Object};
use crate::kernel::{Kernel, Outcome, ensure};

const EPOLL_CTL_ADD: i32 = 1;
const EPOLL_CTL_DEL: i32 = 2;
const EPOLL_CTL_MOD: i32 = 3;
const EPOLLONESHOT: u32 = 1 << 30;
const EPOLLET: u32 = 1 << 31;

#[derive(Clone, Copy)]
pub struct Watch {
    file: FileId,
    /// 0 once a one-shot watch has fired.
    events: u32,
    data: u64,
    /// The file's edges when it was last reported, and the number of the call that did it.
    reported: Option<(u64, u64)>,
}

impl Kernel {
    pub(super) fn create_epoll(&mut self, flags: u32) -> Outcome {
        self.open_anonymous(Object::Epoll(BTreeMap::new()), flags)
    }

    fn watches(&mut self, id: FileId) -> Result<&mut BTreeMap<i32, Watch>, Errno> {
        match &mut self.files[id].object {
            Object::Epoll(watches) => Ok(watches),
            _ => Err(EINVAL),
        }
    }

    /// Whether `id` is an epoll file that watches another. Allowing only one level rules out loops.
    fn watches_epoll(&self, id: FileId, other: Option<FileId>) -> bool {
        let is_epoll =
            |id| self.files.get(id).is_some_and(|file| matches!(file.object, Object::Epoll(_)));
        let is_match =
            |watch: &Watch| is_epoll(watch.file) && other.is_none_or(|other| other == watch.file);
        matches!(&self.files[id].object, Object::Epoll(watches) if watches.values().any(is_match))
    }

    pub(super) fn control_epoll(
        &mut self,
        fd: i32,
        operation: i32,
        target: i32,
        event: u64,
    ) -> Outcome {
        let (id, file) = (self.file_id(fd)?, self.file_id(target)?);
        ensure(!self.files[file].is_seekable(), EPERM).and(ensure(id != file, EINVAL))?;
        if operation == EPOLL_CTL_ADD && matches!(self.files[file].object, Object::Epoll(_)) {
            let is_watched = self.files.ids().any(|outer| self.watches_epoll(outer, Some(id)));
            ensure(!is_watched && !self.watches_epoll(file, None), ELOOP)?;
        }
        let is_known = self.watches(id)?.get(&target).is_some_and(|watch| watch.file == file);
        match operation {
            EPOLL_CTL_ADD => ensure(!is_known, EEXIST)?,
            EPOLL_CTL_DEL | EPOLL_CTL_MOD => ensure(is_known, ENOENT)?,
            _ => return Err(EINVAL.into()),
        }
        if operation == EPOLL_CTL_DEL {
            self.watches(id)?.remove(&target);
            return Ok(0);
        }
        let (events, data) = (self.read_u32(event)? | POLLERR | POLLHUP, self.read_u64(event + 4)?);
        self.watches(id)?.insert(target, Watch { file, events, data, reported: None });
        self.stirred = true;
        Ok(0)
    }

    /// What there is to report, with the files that have waited longest first.
    pub(super) fn ready_watches(&mut self, id: FileId) -> Vec<(i32, Watch, Readiness)> {
        let mut ready = Vec::new();
        for (fd, watch) in self.watches(id).cloned().unwrap_or_default() {
            if self.files.get(watch.file).is_none() {
                continue;
            }
            let Readiness { events, edges } = self.readiness(watch.file);
            let is_old = watch.events & EPOLLET != 0
                && watch.reported.is_some_and(|(seen, _)| seen == edges);
            if events & watch.events != 0 && !is_old {
                ready.push((fd, watch, Readiness { events: events & watch.events, edges }));
            }
        }
        ready.sort_by_key(|(_, watch, _)| watch.reported.map(|(_, call)| call));
        ready
    }

    pub(super) fn wait_on_epoll(
        &mut self,
        fd: i32,
        address: u64,
        most: i32,
        timeout: Option<u64>,
        mask: u64,
    ) -> Outcome {
        let id = self.file_id(fd)?;
        self.watches(id).and(ensure(most > 0, EINVAL))?;
        self.block_during_call(mask)?;
        let mut ready = self.ready_watches(id);
        ready.truncate(most as usize);
        for (index, &(fd, watch, Readiness { events, edges })) in ready.iter().enumerate() {
            let record = [&events.to_le_bytes()[..], &watch.data.to_le_bytes()].concat();
            self.write_bytes(address.wrapping_add(12 * index as u64), &record)?;
            let events = if watch.events & EPOLLONESHOT == 0 { watch.events } else { 0 };
            let reported = Some((edges, self.system_calls));
            self.watches(id)?.insert(fd, Watch { events, reported, ..watch });
        }
        self.wait_unless_ready(ready.len(), timeout)
    }
}
