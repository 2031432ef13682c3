//! What has arrived at a socket and has not been read.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};

use polyemu_isa::linux::errno::*;

use super::address::Address;
use super::{MSG_OOB, Outgoing, SocketId};
use crate::kernel::files::FileId;
use crate::kernel::kinds::{POLLIN, POLLPRI};
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, ensure};

/// In all inboxes together.
const MAX_BUFFERED: usize = 512 << 20;
/// What a message counts for in that, beside its bytes.
const MESSAGE_COST: usize = 256;
/// The pieces of a stream are joined up to this length.
const JOINED_LENGTH: usize = 16384;

/// What travels beside the bytes.
#[derive(Clone, Default, PartialEq)]
pub struct Ancillary {
    pub files: Vec<FileId>,
    /// The sending process, if its credentials were asked for.
    pub process: Option<u32>,
    pub source: Option<IpAddr>,
    pub destination: Option<SocketAddr>,
    pub hop_limit: Option<u8>,
    pub traffic_class: Option<u8>,
    /// The real time of a datagram's arrival.
    pub time: Option<u64>,
}

#[derive(Clone, Default)]
pub struct Message {
    pub bytes: VecDeque<u8>,
    pub from: Option<Address>,
    pub ancillary: Ancillary,
    /// It is the one byte at the out-of-band mark of a stream.
    pub is_urgent: bool,
}

#[derive(Clone, Default)]
pub struct Inbox {
    pub(super) messages: VecDeque<Message>,
    /// The bytes of all messages.
    pub(super) size: usize,
    /// The out-of-band byte, until it is read.
    pub(super) urgent: Option<u8>,
}

impl Inbox {
    pub(super) fn cost(&self) -> usize {
        self.size + MESSAGE_COST * self.messages.len()
    }

    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    pub fn is_at_mark(&self) -> bool {
        self.messages.front().is_some_and(|first| first.is_urgent)
    }

    fn push(&mut self, message: Message, is_stream: bool) {
        self.size += message.bytes.len();
        if message.is_urgent {
            // There is only one mark: the byte at an earlier one becomes ordinary, if it is unread.
            if self.urgent.is_none() && self.is_at_mark() {
                self.messages.pop_front();
                self.size -= 1;
            }
            self.messages.iter_mut().for_each(|earlier| earlier.is_urgent = false);
            self.urgent = message.bytes.front().copied();
        }
        let joins = |last: &&mut Message| {
            is_stream
                && last.bytes.len() < JOINED_LENGTH
                && !(last.is_urgent || message.is_urgent)
                && last.ancillary.files.is_empty()
                && last.ancillary == message.ancillary
        };
        match self.messages.back_mut().filter(joins) {
            Some(last) => last.bytes.extend(message.bytes),
            None => self.messages.push_back(message),
        }
    }
}

impl Kernel {
    /// Changes an inbox, and keeps the count of what all of them cost.
    pub(super) fn change_inbox<T>(
        &mut self,
        id: SocketId,
        change: impl FnOnce(&mut Inbox) -> T,
    ) -> T {
        let inbox = &mut self.network[id].inbox;
        let (before, result) = (inbox.cost(), change(inbox));
        self.network.buffered = self.network.buffered + self.network[id].inbox.cost() - before;
        result
    }

    pub(super) fn deliver(&mut self, to: SocketId, mut message: Message) -> Result<(), Errno> {
        ensure(self.network.buffered + message.bytes.len() <= MAX_BUFFERED, ENOBUFS)?;
        self.send_files(&message.ancillary.files)?;
        let (is_stream, is_urgent) = (self.network[to].is_stream(), message.is_urgent);
        message.ancillary.time = (!is_stream).then(|| self.real_time());
        self.change_inbox(to, |inbox| inbox.push(message, is_stream));
        if let Some(file) = self.network[to].file.filter(|_| is_urgent) {
            self.signal_urgent_data(file);
        }
        self.wake_for(Queue::Socket(to), POLLIN | POLLPRI);
        Ok(())
    }

    /// Delivers the first `count` bytes to a stream. With `MSG_OOB`, the last of all is urgent.
    pub(super) fn deliver_to_stream(
        &mut self,
        to: SocketId,
        outgoing: &Outgoing,
        count: usize,
        envelope: Message,
    ) -> Result<usize, Errno> {
        let ends_urgently = outgoing.flags & MSG_OOB != 0 && count == outgoing.bytes.len();
        let (ordinary, urgent) =
            outgoing.bytes[..count].split_at(count.saturating_sub(ends_urgently.into()));
        let mut envelope = Some(envelope);
        for (bytes, is_urgent) in [(ordinary, false), (urgent, true)] {
            if !bytes.is_empty() {
                let envelope = envelope.take().unwrap_or_default();
                self.deliver(to, Message { bytes: bytes.to_vec().into(), is_urgent, ..envelope })?;
            }
        }
        Ok(count)
    }

    /// The caller has to `discard` the messages.
    pub(super) fn empty_inbox(&mut self, id: SocketId) -> VecDeque<Message> {
        self.change_inbox(id, std::mem::take).messages
    }

    pub(super) fn discard(&mut self, messages: VecDeque<Message>) {
        self.drop_files(messages.into_iter().flat_map(|message| message.ancillary.files).collect());
    }
}
