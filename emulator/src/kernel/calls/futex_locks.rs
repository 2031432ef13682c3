//! Futex words that name the thread that owns them: priority-inheriting locks, which the kernel
//! hands from thread to thread, and robust ones, which it releases when their owner ends.

use polyemu_isa::linux::errno::*;

use super::futex::{Purpose, Word};
use crate::kernel::wait::Queue;
use crate::kernel::{Interruption, Kernel, Outcome, ensure};

const HAS_WAITERS: u32 = 1 << 31;
const OWNER_DIED: u32 = 1 << 30;
const OWNER: u32 = OWNER_DIED - 1;

const ROBUST_HEAD_SIZE: u64 = 24;
const LONGEST_ROBUST_LIST: usize = 2048;

impl Kernel {
    fn next_owner(&self, lock: Word) -> Option<u32> {
        self.futex_waiters(lock.key).find(|(_, w)| w.purpose == Purpose::Lock).map(|(id, _)| id)
    }

    /// Takes a lock for `thread` if it is free, and otherwise marks it as wanted.
    fn acquire_for(&mut self, thread: u32, lock: Word) -> Result<bool, Errno> {
        let mut value = self.read_u32(lock.address)?;
        ensure(value & OWNER != thread, EDEADLK)?;
        if value & OWNER != 0 && self.live_thread(value & OWNER).is_none() {
            // Only one that was waiting when the owner ended inherits the lock.
            ensure(self.call.has_waited, ESRCH)?;
            value = OWNER_DIED;
        }
        let is_free = value & OWNER == 0;
        let waiters = if is_free && self.next_owner(lock).is_none() { 0 } else { HAS_WAITERS };
        let new = if is_free { value & OWNER_DIED | thread } else { value };
        self.write_u32(lock.address, new | waiters).and(Ok(is_free))
    }

    pub(super) fn try_lock_word(&mut self, lock: Word) -> Result<bool, Errno> {
        self.acquire_for(self.current.thread, lock)
    }

    pub(super) fn lock_word(&mut self, lock: Word, timeout: Option<u64>) -> Outcome {
        if self.try_lock_word(lock)? {
            return Ok(0);
        }
        let value = self.read_u32(lock.address)?;
        self.wait_on_words(&[(lock, value)], Purpose::Lock, timeout, Interruption::AlwaysRestarts)
    }

    pub(super) fn unlock_word(&mut self, lock: Word) -> Outcome {
        ensure(self.read_u32(lock.address)? & OWNER == self.current.thread, EPERM)?;
        let next = self.next_owner(lock);
        self.write_u32(lock.address, next.map_or(0, |next| next | HAS_WAITERS))?;
        next.into_iter().for_each(|next| self.complete_call(next, Ok(0)));
        Ok(0)
    }

    pub(super) fn wait_for_requeue(
        &mut self,
        word: Word,
        expected: u32,
        lock: Word,
        timeout: Option<u64>,
    ) -> Outcome {
        ensure(word.key != lock.key, EINVAL)?;
        if self.call.futex.as_ref().is_some_and(|waiter| waiter.purpose == Purpose::Lock) {
            return self.lock_word(lock, timeout);
        }
        let purpose = Purpose::Requeue(lock.key);
        self.wait_on_words(&[(word, expected)], purpose, timeout, Interruption::AlwaysRestarts)
    }

    /// Gives the lock to the first waiter on `word` if it is free, and makes the others wait for it.
    pub(super) fn requeue_to_lock(
        &mut self,
        word: Word,
        lock: Word,
        to_wake: u32,
        to_move: u32,
    ) -> Outcome {
        ensure(to_wake == 1 && word.key != lock.key, EINVAL)?;
        let waiters = self.futex_waiters(word.key).take(to_move as usize + 1);
        let waiters: Vec<_> = waiters.map(|(id, waiter)| (id, waiter.purpose)).collect();
        for &(thread, purpose) in &waiters {
            ensure(purpose == Purpose::Requeue(lock.key), EINVAL)?;
            match self.acquire_for(thread, lock)? {
                true => self.complete_call(thread, Ok(0)),
                false => self.move_waiter(thread, lock.key, Purpose::Lock),
            }
        }
        Ok(waiters.len() as u64)
    }

    pub(super) fn set_clear_on_exit(&mut self, address: u64) -> Outcome {
        self.thread_mut().clear_on_exit = address;
        Ok(self.current.thread.into())
    }

    pub(super) fn set_robust_list(&mut self, head: u64, size: u64) -> Outcome {
        ensure(size == ROBUST_HEAD_SIZE, EINVAL)?;
        self.thread_mut().robust_list = head;
        Ok(0)
    }

    pub(super) fn get_robust_list(&mut self, id: i32, head: u64, size: u64) -> Outcome {
        let task = self.find_task(id)?;
        ensure(self.may_inspect(task.process), EPERM)?;
        self.write_words(size, &[ROBUST_HEAD_SIZE])?;
        let list = self.live_thread(task.thread).map_or(0, |thread| thread.robust_list);
        Ok(self.write_words(head, &[list]).and(Ok(0))?)
    }

    /// Tells those that wait for a thread of the current process, or for its locks, that it has ended.
    pub(in crate::kernel) fn release_futexes(&mut self, thread: u32) {
        // A list that is damaged is followed as far as it goes.
        let _ = self.abandon_robust_locks(thread);
        self.wake_threads(Queue::LockOwners);
        let address = self.threads[&thread].clear_on_exit;
        if address != 0 && self.write_u32(address, 0).is_ok() {
            let _ = self.wake_one(address);
        }
    }

    fn wake_one(&mut self, address: u64) -> Result<u64, Errno> {
        Ok(self.wake_futex(self.futex_word(address, false)?.key, 1, !0))
    }

    fn abandon_robust_locks(&mut self, thread: u32) -> Result<(), Errno> {
        let head = self.threads[&thread].robust_list;
        let [mut entry, offset, unfinished] = self.read_words(head)?;
        // The lowest bit of a link marks a priority-inheriting lock.
        let lock_at = |link: u64| (link & !1).wrapping_add(offset);
        for _ in 0..LONGEST_ROBUST_LIST {
            if entry & !1 == head {
                break;
            }
            self.abandon_lock(lock_at(entry), thread)?;
            entry = self.read_u64(entry & !1)?;
        }
        if unfinished != 0 {
            // It may have ended between releasing this lock and waking a waiter.
            if self.read_u32(lock_at(unfinished))? == 0 {
                self.wake_one(lock_at(unfinished))?;
            }
            self.abandon_lock(lock_at(unfinished), thread)?;
        }
        Ok(())
    }

    fn abandon_lock(&mut self, address: u64, owner: u32) -> Result<(), Errno> {
        let value = self.read_u32(address)?;
        if value & OWNER == owner {
            self.write_u32(address, value & HAS_WAITERS | OWNER_DIED)?;
            self.wake_one(address)?;
            self.begin_round();
        }
        Ok(())
    }
}
