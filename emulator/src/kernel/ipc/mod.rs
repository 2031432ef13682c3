//! System V's shared memory, semaphores and message queues, and POSIX message queues. They belong
//! to the run, and end with it.

mod messages;
mod notification;
mod posix_queues;
mod semaphores;
mod shared_memory;
mod table;

pub use messages::{LARGEST_MESSAGE, QUEUE_BYTES};
pub use posix_queues::{MAX_POSIX_QUEUES, MOST_POSIX_MESSAGES, PosixQueueId};
pub use semaphores::{LARGEST_SET, MAX_SEMAPHORES, MOST_OPERATIONS, SemaphoreOperation};
pub use shared_memory::LARGEST_SEGMENT;
pub use table::MAX_OBJECTS;

use table::Table;

#[derive(Clone, Default)]
pub struct Ipc {
    segments: Table<shared_memory::Segment>,
    semaphores: Table<semaphores::SemaphoreSet>,
    queues: Table<messages::MessageQueue>,
    posix_queues: posix_queues::PosixQueues,
}
