//! POSIX message queues, and the kind of open file that stands for one.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use polyemu_isa::linux::errno::*;

use super::LARGEST_MESSAGE;
use super::notification::Listener;
use crate::kernel::calls::CLOCK_REALTIME;
use crate::kernel::files::*;
use crate::kernel::fs::{MAY_READ, MAY_WRITE, S_IFREG};
use crate::kernel::kinds::{FileKind, Identity, POLLIN, POLLOUT, events_if};
use crate::kernel::limits::Resource;
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};

pub const MAX_POSIX_QUEUES: usize = 256;
pub const MOST_POSIX_MESSAGES: u64 = 10;
const PRIORITIES: u32 = 32768;
const NAME_MAX: usize = 255;

pub type PosixQueueId = u64;

#[derive(Clone, Default)]
pub struct PosixQueues {
    names: BTreeMap<Vec<u8>, PosixQueueId>,
    queues: BTreeMap<PosixQueueId, PosixQueue>,
}

#[derive(Clone)]
pub struct PosixQueue {
    name: Vec<u8>,
    mode: u32,
    capacity: u64,
    largest_message: u64,
    /// Each with its priority, in the order of delivery.
    messages: Vec<(Reverse<u32>, Vec<u8>)>,
    /// Its name and its open files.
    references: u32,
    pub listener: Option<Listener>,
}

#[derive(Clone)]
struct QueueFile {
    queue: PosixQueueId,
    bytes_read: usize,
}

impl FileKind for QueueFile {
    /// Gives a line about the queue, and takes no message.
    fn read(kernel: &mut Kernel, file: FileId, _: u64, count: usize) -> Outcome<Vec<u8>> {
        let size: usize =
            kernel.posix_queue(file).messages.iter().map(|message| message.1.len()).sum();
        let line = format!("QSIZE:{size:<10} {}\n", kernel.describe_listener(file));
        let done = &mut kernel.state_mut::<Self>(file).bytes_read;
        let bytes: Vec<_> = line.bytes().skip(*done).take(count).collect();
        *done += bytes.len();
        Ok(bytes)
    }

    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        let queue = kernel.posix_queue(file);
        let count = queue.messages.len() as u64;
        events_if(count > 0, POLLIN) | events_if(count < queue.capacity, POLLOUT)
    }

    fn queues(kernel: &Kernel, file: FileId) -> Vec<Queue> {
        vec![Queue::PosixMessages(kernel.state::<Self>(file).queue)]
    }

    fn identity(kernel: &Kernel, file: FileId) -> Identity {
        let number = kernel.state::<Self>(file).queue;
        let name = String::from_utf8_lossy(&kernel.ipc.posix_queues.queues[&number].name);
        Identity { file_type: S_IFREG, number, name: format!("/{name}") }
    }

    fn opened(kernel: &mut Kernel, file: FileId) {
        kernel.posix_queue(file).references += 1;
    }

    fn close(kernel: &mut Kernel, file: FileId) {
        kernel.release_posix_queue(kernel.state::<Self>(file).queue);
    }
}

impl Kernel {
    pub(super) fn posix_queue(&mut self, file: FileId) -> &mut PosixQueue {
        let id = self.state::<QueueFile>(file).queue;
        self.ipc.posix_queues.queues.get_mut(&id).expect("an open file keeps its queue")
    }

    pub(super) fn queue_file(&self, fd: i32) -> Result<(FileId, PosixQueueId), Errno> {
        Ok((self.file_id(fd)?, self.file(fd)?.kind::<QueueFile>().ok_or(EBADF)?.queue))
    }

    fn release_posix_queue(&mut self, id: PosixQueueId) {
        let queues = &mut self.ipc.posix_queues.queues;
        queues.entry(id).and_modify(|queue| queue.references -= 1);
        queues.retain(|_, queue| queue.references > 0);
    }

    fn read_queue_name(&self, address: u64) -> Result<Vec<u8>, Errno> {
        let name = self.read_path(address)?;
        ensure(!name.is_empty(), ENOENT)?;
        ensure(!name.contains(&b'/') && !matches!(&name[..], b"." | b".."), EACCES)?;
        ensure(name.len() <= NAME_MAX, ENAMETOOLONG).and(Ok(name))
    }

    pub(in crate::kernel) fn open_posix_queue(
        &mut self,
        name: u64,
        flags: u32,
        mode: u32,
        attributes: u64,
    ) -> Outcome {
        let (attributes, name) =
            (self.read_optional::<4>(attributes)?, self.read_queue_name(name)?);
        self.free_descriptor(0)?;
        let id = match self.ipc.posix_queues.names.get(&name) {
            Some(&id) => {
                ensure(flags & (O_CREAT | O_EXCL) != O_CREAT | O_EXCL, EEXIST)?;
                let accesses = [MAY_READ, MAY_WRITE, MAY_READ | MAY_WRITE];
                let access = *accesses.get((flags & O_ACCMODE) as usize).ok_or(EINVAL)?;
                ensure(self.ipc.posix_queues.queues[&id].mode >> 6 & access == access, EACCES)?;
                id
            }
            None if flags & O_CREAT == 0 => return Err(ENOENT.into()),
            None => self.create_posix_queue(name, mode & !self.process().umask, attributes)?,
        };
        let flags = flags & (O_ACCMODE | O_NONBLOCK) | O_CLOEXEC;
        Ok(self.install(QueueFile { queue: id, bytes_read: 0 }, None, flags)? as u64)
    }

    fn create_posix_queue(
        &mut self,
        name: Vec<u8>,
        mode: u32,
        attributes: Option<[u64; 4]>,
    ) -> Result<PosixQueueId, Errno> {
        let [_, capacity, largest_message, _] =
            attributes.unwrap_or([0, MOST_POSIX_MESSAGES, LARGEST_MESSAGE, 0]);
        let queues = &self.ipc.posix_queues.queues;
        ensure(queues.len() < MAX_POSIX_QUEUES, ENOSPC)?;
        ensure((1..=MOST_POSIX_MESSAGES).contains(&capacity), EINVAL)?;
        ensure((1..=LARGEST_MESSAGE).contains(&largest_message), EINVAL)?;
        let used: u64 = queues.values().map(|queue| queue.capacity * queue.largest_message).sum();
        ensure(used + capacity * largest_message <= self.limit(Resource::MessageQueues), EMFILE)?;
        let id = self.tree.new_number();
        self.ipc.posix_queues.names.insert(name.clone(), id);
        let (messages, references, listener) = (Vec::new(), 1, None);
        let queue =
            PosixQueue { name, mode, capacity, largest_message, messages, references, listener };
        self.ipc.posix_queues.queues.insert(id, queue);
        Ok(id)
    }

    pub(in crate::kernel) fn unlink_posix_queue(&mut self, name: u64) -> Outcome {
        let name = self.read_queue_name(name)?;
        let id = self.ipc.posix_queues.names.remove(&name).ok_or(ENOENT)?;
        self.release_posix_queue(id);
        Ok(0)
    }

    fn await_posix_queue(&mut self, file: FileId, timeout: Option<u64>) -> Outcome {
        ensure(self.files[file].flags & O_NONBLOCK == 0, EAGAIN)?;
        ensure(!self.times_out(timeout), ETIMEDOUT)?;
        self.wait_on_file(file);
        Err(Abort::Wait(Interruption::Restarts))
    }

    pub(in crate::kernel) fn send_posix_message(
        &mut self,
        fd: i32,
        (at, size): (u64, u64),
        priority: u32,
        deadline: u64,
    ) -> Outcome {
        let timeout = self.read_time_until(deadline, CLOCK_REALTIME)?;
        ensure(priority < PRIORITIES, EINVAL)?;
        let (file, id) = self.queue_file(fd)?;
        ensure(self.files[file].is_writable(), EBADF)?;
        ensure(size <= self.posix_queue(file).largest_message, EMSGSIZE)?;
        let (text, priority) = (self.read_bytes(at, size as usize)?, Reverse(priority));
        let queue = self.posix_queue(file);
        if queue.messages.len() as u64 == queue.capacity {
            return self.await_posix_queue(file, timeout);
        }
        let place = queue.messages.partition_point(|message| message.0 <= priority);
        queue.messages.insert(place, (priority, text));
        // A receiver that is already waiting comes before the listener.
        if queue.messages.len() == 1 && !self.has_receiver(id) {
            self.tell_listener(file);
        }
        self.wake(Queue::PosixMessages(id));
        Ok(0)
    }

    fn has_receiver(&self, id: PosixQueueId) -> bool {
        use polyemu_isa::linux::syscall::MQ_TIMEDRECEIVE;
        let calls = self.waiters(Queue::PosixMessages(id)).map(|id| &self.threads[&id].call);
        calls.flatten().any(|call| call.number == MQ_TIMEDRECEIVE)
    }

    pub(in crate::kernel) fn receive_posix_message(
        &mut self,
        fd: i32,
        (at, size): (u64, u64),
        priority_at: u64,
        deadline: u64,
    ) -> Outcome {
        let timeout = self.read_time_until(deadline, CLOCK_REALTIME)?;
        let (file, id) = self.queue_file(fd)?;
        ensure(self.files[file].is_readable(), EBADF)?;
        let queue = self.posix_queue(file);
        ensure(size >= queue.largest_message, EMSGSIZE)?;
        if queue.messages.is_empty() {
            return self.await_posix_queue(file, timeout);
        }
        let (Reverse(priority), text) = queue.messages.remove(0);
        self.wake(Queue::PosixMessages(id));
        if priority_at != 0 {
            self.write_u32(priority_at, priority)?;
        }
        Ok(self.write_bytes(at, &text).and(Ok(text.len() as u64))?)
    }

    pub(in crate::kernel) fn posix_queue_attributes(
        &mut self,
        fd: i32,
        new: u64,
        old: u64,
    ) -> Outcome {
        let new = self.read_optional::<4>(new)?.map(|[flags, ..]| flags);
        ensure(new.is_none_or(|flags| flags & !u64::from(O_NONBLOCK) == 0), EINVAL)?;
        let (file, _) = self.queue_file(fd)?;
        let flags = self.files[file].flags;
        if let Some(new) = new {
            self.files[file].flags = flags & !O_NONBLOCK | new as u32;
        }
        let queue = self.posix_queue(file);
        let sizes = [queue.capacity, queue.largest_message, queue.messages.len() as u64];
        let words = [&[(flags & O_NONBLOCK).into()][..], &sizes, &[0; 4]].concat();
        Ok(self.write_optional(old, &words).and(Ok(0))?)
    }
}
