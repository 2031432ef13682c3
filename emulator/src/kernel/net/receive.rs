//! Taking from a socket's inbox.

use polyemu_isa::linux::errno::*;

use super::address::{AF_UNIX, Address};
use super::inbox::{Ancillary, Inbox};
use super::options::{SO_OOBINLINE, SO_PASSCRED, SO_PEEK_OFF, SO_RCVBUF, SO_RCVLOWAT};
use super::*;
use crate::kernel::WAIT;
use crate::kernel::kinds::part_of;

#[derive(Default)]
pub struct Received {
    pub bytes: Vec<u8>,
    /// Of the whole message, of which `bytes` may be the start.
    pub length: usize,
    pub from: Option<Address>,
    /// The receiver has to install or drop its files.
    pub ancillary: Ancillary,
    /// For `msg_flags`.
    pub flags: u32,
    /// A read of a stream must not go on to what follows.
    pub is_last: bool,
}

impl Inbox {
    /// Removes the first `count` bytes of a stream, and gives the files that came with them.
    fn consume(&mut self, mut count: usize) -> Vec<FileId> {
        let mut files = Vec::new();
        self.size -= count;
        while let Some(first) = self.messages.front_mut().filter(|_| count > 0) {
            files.append(&mut first.ancillary.files);
            self.urgent.take_if(|_| first.is_urgent);
            let taken = count.min(first.bytes.len());
            first.bytes.drain(..taken);
            count -= taken;
            self.messages.pop_front_if(|first| first.bytes.is_empty());
        }
        files
    }
}

impl Socket {
    /// Whether the next read passes over an out-of-band byte.
    fn skips_first(&self) -> bool {
        self.inbox.is_at_mark() && !self.is_on(SO_OOBINLINE)
    }

    /// What `FIONREAD` says.
    pub fn available(&self) -> usize {
        let mut messages = self.inbox.messages.iter();
        if !self.has_connections() {
            messages.next().map_or(0, |first| first.bytes.len())
        } else if self.is_tcp() && self.inbox.urgent.is_some() && !self.is_on(SO_OOBINLINE) {
            messages.take_while(|next| !next.is_urgent).map(|next| next.bytes.len()).sum()
        } else {
            self.unread()
        }
    }

    pub fn unread(&self) -> usize {
        self.inbox.size - usize::from(self.skips_first())
    }

    /// How many bytes a read waits for. TCP asks for no more than is sure to fit.
    pub fn low_water_mark(&self) -> usize {
        let most = if self.is_tcp() { self.option(SO_RCVBUF) / 2 } else { i32::MAX };
        self.option(SO_RCVLOWAT).min(most) as usize
    }

    /// Whether nothing more will arrive.
    pub fn is_finished(&self) -> bool {
        self.is_shut(READING) || self.error.is_some()
    }

    /// Up to `count` bytes of a stream after `skipped`, as far as one read may join them.
    fn gather(&self, mut skipped: usize, count: usize) -> Option<Received> {
        let mut found: Option<Received> = None;
        for message in self.inbox.messages.iter().skip(self.skips_first().into()) {
            if skipped >= message.bytes.len() {
                skipped -= message.bytes.len();
                continue;
            }
            if let Some(found) = &mut found {
                let has_new_sender = found.ancillary.process != message.ancillary.process;
                found.is_last = message.is_urgent || has_new_sender && self.is_on(SO_PASSCRED);
                if found.is_last {
                    break;
                }
            }
            let found = found.get_or_insert_with(|| Received {
                from: message.from.clone(),
                ancillary: message.ancillary.clone(),
                ..Received::default()
            });
            found.bytes.extend(part_of(
                &message.bytes,
                std::mem::take(&mut skipped),
                count - found.length,
            ));
            found.length = found.bytes.len();
            found.ancillary.files.clone_from(&message.ancillary.files);
            found.is_last = !found.ancillary.files.is_empty();
            if found.is_last || found.length == count {
                break;
            }
        }
        found
    }

    /// What a read gives if nothing has arrived.
    fn nothing(&mut self, may_wait: bool) -> Outcome<Received> {
        if !self.tcp.has_fin {
            self.take_error()?;
        }
        let has_ended = self.is_shut(READING) && (self.has_connections() || may_wait);
        ensure(has_ended || !self.is_tcp() || self.state != State::Idle, ENOTCONN)?;
        if has_ended { Ok(Received { is_last: true, ..Received::default() }) } else { Err(WAIT) }
    }

    fn urgent_byte(&mut self, flags: u32) -> Outcome<Received> {
        ensure(!self.is_on(SO_OOBINLINE), EINVAL)?;
        let byte = self.inbox.urgent.ok_or(EINVAL)?;
        self.inbox.urgent.take_if(|_| flags & MSG_PEEK == 0);
        let received = Received { bytes: vec![byte], length: 1, ..Received::default() };
        Ok(Received { flags: MSG_OOB, is_last: true, ..received })
    }

    /// Where a read with `flags` begins.
    fn peek_offset(&self, flags: u32) -> usize {
        if flags & MSG_PEEK == 0 { 0 } else { self.option(SO_PEEK_OFF).max(0) as usize }
    }

    fn move_peek_offset(&mut self, flags: u32, count: usize) {
        let offset = self.option(SO_PEEK_OFF);
        let change = if flags & MSG_PEEK == 0 { -(count as i32) } else { count as i32 };
        if offset >= 0 {
            self.options.set(SO_PEEK_OFF, offset.saturating_add(change).max(0));
        }
    }
}

impl Kernel {
    /// One message, or up to `count` bytes of a stream. `MSG_DONTWAIT` tells that the caller will
    /// not wait.
    pub(in crate::kernel) fn receive_from(
        &mut self,
        id: SocketId,
        count: usize,
        flags: u32,
    ) -> Outcome<Received> {
        let socket = &mut self.network[id];
        if flags & MSG_ERRQUEUE != 0 && socket.family != AF_UNIX {
            return Ok(socket.take_failure(count)?);
        }
        ensure(socket.state != State::Listening || !socket.is_tcp(), ENOTCONN)?;
        if socket.family == AF_UNIX && socket.has_connections() {
            let errno = if socket.is_stream() { EINVAL } else { ENOTCONN };
            ensure(socket.state == State::Connected, errno)?;
        }
        if flags & MSG_OOB != 0 && socket.is_stream() {
            return socket.urgent_byte(flags);
        }
        ensure(flags & MSG_OOB == 0 || matches!(socket.local, Address::Ip(_)), EOPNOTSUPP)?;
        let found = match socket.is_stream() {
            true => self.take_bytes(id, count, flags),
            false => socket.take_error().map(|()| self.take_message(id, count, flags))?,
        };
        let Some(received) = found else {
            return self.network[id].nothing(flags & MSG_DONTWAIT == 0);
        };
        let is_peek = flags & MSG_PEEK != 0;
        let moved = if is_peek { received.bytes.len() } else { received.length };
        self.network[id].move_peek_offset(flags, moved);
        self.receive_files(&received.ancillary.files, is_peek);
        if !is_peek {
            self.network[id].operations().made_room(self, id);
        }
        Ok(received)
    }

    fn take_bytes(&mut self, id: SocketId, count: usize, flags: u32) -> Option<Received> {
        let socket = &self.network[id];
        let mut found = socket.gather(socket.peek_offset(flags), count);
        if flags & MSG_PEEK == 0 {
            let count = usize::from(socket.skips_first()) + found.as_ref().map_or(0, |f| f.length);
            let files = self.change_inbox(id, |inbox| inbox.consume(count));
            match &mut found {
                Some(found) => found.ancillary.files = files,
                None => self.drop_files(files),
            }
        }
        found
    }

    fn take_message(&mut self, id: SocketId, count: usize, flags: u32) -> Option<Received> {
        let socket = &self.network[id];
        let mut skipped = socket.peek_offset(flags);
        let message = socket.inbox.messages.iter().find(|message| {
            let is_reached = skipped == 0 || skipped < message.bytes.len();
            skipped -= if is_reached { 0 } else { message.bytes.len() };
            is_reached
        })?;
        let length = message.bytes.len() - skipped;
        let received = Received {
            bytes: part_of(&message.bytes, skipped, count),
            length,
            from: message.from.clone(),
            ancillary: message.ancillary.clone(),
            flags: if length > count { MSG_TRUNC } else { 0 },
            is_last: true,
        };
        if flags & MSG_PEEK == 0 {
            self.change_inbox(id, |inbox| {
                inbox.messages.pop_front();
                inbox.size -= length;
            });
        }
        Some(received)
    }
}
