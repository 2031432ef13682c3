//! System V message queues.

use std::collections::VecDeque;

use polyemu_isa::linux::errno::*;

use super::table::*;
use crate::kernel::fs::{MAY_READ, MAY_WRITE};
use crate::kernel::user::pair;
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};

const MSG_NOERROR: u32 = 0o10000;
const MSG_EXCEPT: u32 = 0o20000;
const MSG_COPY: u32 = 0o40000;

const MSG_STAT: i32 = 11;
const MSG_INFO: i32 = 12;
const MSG_STAT_ANY: i32 = 13;

pub const LARGEST_MESSAGE: u64 = 8192;
/// A queue holds at most this many bytes, and as many messages.
pub const QUEUE_BYTES: u64 = 16384;
/// In all queues together, since even an empty message takes room.
const MAX_MESSAGES: u64 = 1 << 20;

#[derive(Clone, Default)]
pub struct MessageQueue {
    /// Each with its type.
    messages: VecDeque<(i64, Vec<u8>)>,
    bytes: u64,
    capacity: u64,
    sent: u64,
    received: u64,
    last_sender: u32,
    last_receiver: u32,
}

impl MessageQueue {
    fn count(&self) -> u64 {
        self.messages.len() as u64
    }

    /// The place of the message that `msgrcv` asks for.
    fn select(&self, wanted: i64, flags: u32) -> Option<usize> {
        let mut types = self.messages.iter().map(|message| message.0).enumerate();
        let found = match wanted {
            _ if flags & MSG_COPY != 0 => types.nth(usize::try_from(wanted).ok()?),
            0 => types.next(),
            1.. => types.find(|&(_, kind)| (kind == wanted) == (flags & MSG_EXCEPT == 0)),
            _ => types.filter(|&(_, kind)| -kind >= wanted).min_by_key(|&(_, kind)| kind),
        };
        found.map(|(index, _)| index)
    }
}

impl Kernel {
    pub(in crate::kernel) fn get_message_queue(&mut self, key: i32, flags: u32) -> Outcome {
        if let Some(queue) = self.ipc.queues.find(key, flags)? {
            return Ok(queue.id as u64);
        }
        let queue = MessageQueue { capacity: QUEUE_BYTES, ..MessageQueue::default() };
        Ok(self.ipc.queues.create(key, flags, self.real_seconds(), queue))
    }

    fn await_queue(&mut self, id: i32, flags: u32, otherwise: Errno) -> Outcome {
        ensure(flags & IPC_NOWAIT == 0, otherwise)?;
        self.wait_on(Queue::Messages(id));
        Err(Abort::Wait(Interruption::Fails))
    }

    fn message_queue(&mut self, id: i32, access: u32) -> Result<&mut MessageQueue, Errno> {
        let missing = if self.call.has_waited { EIDRM } else { EINVAL };
        self.ipc.queues.get(id, 0).or(Err(missing))?;
        Ok(self.ipc.queues.get(id, access)?)
    }

    pub(in crate::kernel) fn enqueue(
        &mut self,
        id: i32,
        at: u64,
        size: u64,
        flags: u32,
    ) -> Outcome {
        let kind = self.read_u64(at)? as i64;
        ensure(size <= LARGEST_MESSAGE && kind > 0, EINVAL)?;
        let text = self.read_bytes(at + 8, size as usize)?;
        ensure(
            self.ipc.queues.all().map(|queue| queue.count()).sum::<u64>() < MAX_MESSAGES,
            ENOMEM,
        )?;
        let (process, now) = (self.current.process, self.real_seconds());
        let queue = self.message_queue(id, MAY_WRITE)?;
        if queue.bytes + size > queue.capacity || queue.count() >= queue.capacity {
            return self.await_queue(id, flags, EAGAIN);
        }
        queue.messages.push_back((kind, text));
        (queue.bytes, queue.last_sender, queue.sent) = (queue.bytes + size, process, now);
        self.wake(Queue::Messages(id));
        Ok(0)
    }

    pub(in crate::kernel) fn dequeue(
        &mut self,
        id: i32,
        at: u64,
        size: u64,
        wanted: i64,
        flags: u32,
    ) -> Outcome {
        let copies = flags & MSG_COPY != 0;
        ensure(size as i64 >= 0, EINVAL)?;
        ensure(!copies || flags & (MSG_EXCEPT | IPC_NOWAIT) == IPC_NOWAIT, EINVAL)?;
        let (process, now) = (self.current.process, self.real_seconds());
        let queue = self.message_queue(id, MAY_READ)?;
        let Some(index) = queue.select(wanted, flags) else {
            return self.await_queue(id, flags, ENOMSG);
        };
        let (kind, text) = &queue.messages[index];
        let length = text.len() as u64;
        ensure(length <= size || flags & MSG_NOERROR != 0, E2BIG)?;
        let message = [&kind.to_le_bytes(), &text[..length.min(size) as usize]].concat();
        if !copies {
            queue.messages.remove(index);
            (queue.bytes, queue.last_receiver, queue.received) =
                (queue.bytes - length, process, now);
            self.wake(Queue::Messages(id));
        }
        Ok(self.write_bytes(at, &message).and(Ok(length.min(size)))?)
    }

    pub(in crate::kernel) fn control_queue(&mut self, id: i32, command: i32, at: u64) -> Outcome {
        match command {
            IPC_INFO | MSG_INFO => return self.report_queue_limits(command, at),
            IPC_STAT | MSG_STAT | MSG_STAT_ANY => {
                let access = if command == MSG_STAT_ANY { 0 } else { MAY_READ };
                let (queue, result) = self.ipc.queues.inspect(command, id, access)?;
                let MessageQueue { bytes, capacity, sent, received, .. } = **queue;
                let users = pair(queue.last_sender, queue.last_receiver);
                let rest =
                    [sent, received, queue.changed, bytes, queue.count(), capacity, users, 0, 0];
                return Ok(self.write_words(at, &queue.status(&rest)).and(Ok(result))?);
            }
            IPC_SET => {
                let (given @ [.., capacity, _, _, _], now) =
                    (self.read_words::<15>(at)?, self.real_seconds());
                let queue = self.ipc.queues.get(id, 0)?;
                ensure(capacity <= QUEUE_BYTES, EPERM)?;
                queue.set_permissions(&given, now)?;
                queue.capacity = capacity;
            }
            IPC_RMID => self.ipc.queues.remove(id)?,
            _ => return Err(EINVAL.into()),
        }
        self.wake(Queue::Messages(id));
        Ok(0)
    }

    /// Fills a `struct msginfo`. Its fields of unused limits tell `MSG_INFO` what is in use.
    fn report_queue_limits(&mut self, command: i32, address: u64) -> Outcome {
        let all = || self.ipc.queues.all().filter(|_| command == MSG_INFO);
        let (messages, bytes) = (all().map(|q| q.count()).sum(), all().map(|q| q.bytes).sum());
        let limits = [LARGEST_MESSAGE, QUEUE_BYTES, MAX_OBJECTS as u64];
        let fields = [&[all().count() as u64, messages][..], &limits, &[0, bytes, 0]].concat();
        let bytes: Vec<_> = fields.iter().flat_map(|&field| (field as u32).to_le_bytes()).collect();
        Ok(self.write_bytes(address, &bytes).and(Ok(self.ipc.queues.highest_index()))?)
    }

    /// /proc/sysvipc/msg.
    pub(in crate::kernel) fn list_message_queues(&mut self) -> String {
        let rows = self.ipc.queues.all().map(|queue| {
            let sizes =
                [queue.bytes, queue.count(), queue.last_sender.into(), queue.last_receiver.into()];
            queue.row(&sizes, &[queue.sent, queue.received, queue.changed])
        });
        let head = "key msqid perms cbytes qnum lspid lrpid uid gid cuid cgid stime rtime ctime";
        format!("{head}\n{}", rows.collect::<String>())
    }
}
