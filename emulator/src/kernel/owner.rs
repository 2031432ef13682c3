//! Signal-driven input and output: the owner of a file with `O_ASYNC` gets SIGIO for its events.

use polyemu_isa::linux::errno::*;

use super::files::{FileId, O_ASYNC};
use super::kinds::socket::SocketFile;
use super::kinds::{POLLERR, POLLIN, POLLOUT, POLLWRBAND};
use super::signals::{SI_KERNEL, SignalInfo};
use super::user::pair;
use super::wait::Queue;
use super::{Kernel, Outcome, ensure};
use crate::Signal;

const SIGURG: Signal = Signal(23);
const SIGIO: Signal = Signal(29);
const F_OWNER_TID: u32 = 0;
const F_OWNER_PID: u32 = 1;
const F_OWNER_PGRP: u32 = 2;

#[derive(Clone, Copy, Default)]
pub struct Owner {
    /// One of the `F_OWNER_*`.
    kind: u32,
    /// 0 if there is none.
    id: u32,
    /// Sent with details in place of SIGIO, unless it is 0.
    pub signal: u8,
    /// The descriptor that the signals were asked for through.
    pub fd: i32,
    /// A write found no room. Only then does a socket tell that there is some.
    pub awaits_room: bool,
}

impl Owner {
    /// As `F_GETOWN` gives it.
    pub fn number(self) -> i32 {
        if self.kind == F_OWNER_PGRP { -(self.id as i32) } else { self.id as i32 }
    }

    /// As a `struct f_owner_ex`.
    pub fn word(self) -> u64 {
        pair(self.kind, self.id)
    }
}

impl Owner {
    fn info(&self, code: i32, band: u32) -> SignalInfo {
        let mut info = SignalInfo::new(SIGIO, SI_KERNEL, 0);
        if self.signal != 0 {
            (info.signal, info.code) = (Signal(self.signal), code);
            info.fields[..2].copy_from_slice(&[band.into(), self.fd as u64]);
        }
        info
    }
}

impl Kernel {
    /// A negative number is a process group.
    pub(super) fn set_owner(&mut self, file: FileId, number: i32) -> Outcome {
        ensure(number != i32::MIN, EINVAL)?;
        let kind = if number < 0 { F_OWNER_PGRP } else { F_OWNER_PID };
        self.set_owner_of_kind(file, kind, number.unsigned_abs())
    }

    pub(super) fn set_owner_of_kind(&mut self, file: FileId, kind: u32, id: u32) -> Outcome {
        ensure(kind <= F_OWNER_PGRP, EINVAL)?;
        let is_known = self.threads.contains_key(&id)
            || self.processes.iter().any(|(&own, process)| own == id || process.group == id);
        ensure(id == 0 || is_known, ESRCH)?;
        let owner = &mut self.files[file].owner;
        (owner.kind, owner.id) = (kind, id);
        Ok(0)
    }

    /// Sets or clears `O_ASYNC`, which pipes, sockets and terminals have.
    pub(super) fn set_async(&mut self, file: FileId, fd: i32, is_on: bool) {
        if is_on == (self.files[file].flags & O_ASYNC != 0) || self.identity(file).file_type == 0 {
            return;
        }
        self.files[file].flags ^= O_ASYNC;
        self.files[file].owner.fd = fd;
        self.signalled_files.retain(|entry| entry.1 != file);
        let queues = (self.operations(file).queues)(self, file).into_iter().filter(|_| is_on);
        self.signalled_files.extend(queues.map(|queue| (queue, file)));
    }

    fn signal_owner(&mut self, Owner { kind, id, .. }: Owner, info: SignalInfo) {
        match (kind, self.threads.get(&id).map(|thread| thread.id.process)) {
            _ if id == 0 => {}
            (F_OWNER_PGRP, _) => self.signal_group(id, &info),
            (F_OWNER_TID, Some(process)) => _ = self.send_signal(process, Some(id), info),
            (_, process) => _ = self.send_signal(process.unwrap_or(id), None, info),
        }
    }

    /// Tells the process that has a lease or an `F_NOTIFY` on `file`.
    pub(super) fn signal_holder(&mut self, file: FileId, process: u32) {
        const POLL_MSG: i32 = 3;
        const POLLMSG: u32 = 0x400;
        let info = self.files[file].owner.info(POLL_MSG, POLLIN | POLLMSG);
        self.send_signal(process, None, info);
    }

    pub(super) fn signal_urgent_data(&mut self, file: FileId) {
        self.signal_owner(self.files[file].owner, SignalInfo::new(SIGURG, SI_KERNEL, 0));
    }

    /// Tells the owners of the files that listen to `queue`.
    pub(super) fn signal_owners(&mut self, queue: Queue, events: u32) {
        let (code, band) = match events {
            0 => return,
            POLLOUT => (2, POLLOUT | POLLWRBAND),
            POLLERR => (4, POLLERR),
            _ => (1, POLLIN),
        };
        let listening = self.signalled_files.range((queue, 0)..=(queue, FileId::MAX));
        for file in listening.map(|entry| entry.1).collect::<Vec<_>>() {
            let is_choosy = events == POLLOUT && self.files[file].is::<SocketFile>();
            if is_choosy && !std::mem::take(&mut self.files[file].owner.awaits_room) {
                continue;
            }
            let owner = self.files[file].owner;
            self.signal_owner(owner, owner.info(code, band));
        }
    }
}
