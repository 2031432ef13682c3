//! Futexes. A waiter is a thread whose call names one; those that came first are woken first.

use polyemu_isa::linux::errno::*;

use super::time::{CLOCK_MONOTONIC, CLOCK_REALTIME, Unit};
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};
use crate::memory::SpaceId;

const WAIT: u32 = 0;
const WAKE: u32 = 1;
const REQUEUE: u32 = 3;
const CMP_REQUEUE: u32 = 4;
const WAKE_OP: u32 = 5;
const LOCK_PI: u32 = 6;
const UNLOCK_PI: u32 = 7;
const TRYLOCK_PI: u32 = 8;
const WAIT_BITSET: u32 = 9;
const WAKE_BITSET: u32 = 10;
const PRIVATE: u32 = 128;
const REALTIME: u32 = 256;

/// The parts of a lock word that the kernel knows.
const HAS_WAITERS: u32 = 1 << 31;
const OWNER_DIED: u32 = 1 << 30;
const OWNER: u32 = OWNER_DIED - 1;
const LONGEST_ROBUST_LIST: usize = 2048;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    Private(SpaceId, u64),
    /// A content's id, and an offset in it.
    Shared(u64, u64),
}

#[derive(Clone, Copy)]
pub struct Waiter {
    key: Key,
    bits: u32,
    is_woken: bool,
}

impl Kernel {
    fn key(&self, address: u64) -> Key {
        match self.memory.space.region(address).and_then(|region| region.backing.as_ref()) {
            Some(backing) if backing.shared => {
                Key::Shared(backing.content.id(), backing.offset(address))
            }
            _ => Key::Private(self.process().space, address),
        }
    }

    /// The first `most` threads that wait on `address` for one of `bits`.
    fn futex_waiters(&self, address: u64, most: u32, bits: u32) -> Vec<u32> {
        let waiter = |id: &u32| self.threads[id].call.as_ref()?.futex;
        let all = self.waiters(Queue::Futex(self.key(address)));
        let matching = all.filter(|id| waiter(id).is_some_and(|waiter| waiter.bits & bits != 0));
        matching.take(most as usize).collect()
    }

    fn waiter_mut(&mut self, thread: u32) -> &mut Waiter {
        let call = self.threads.get_mut(&thread).and_then(|thread| thread.call.as_mut());
        call.and_then(|call| call.futex.as_mut()).expect("it is on the queue of a futex")
    }

    fn wake_futex(&mut self, address: u64, most: u32, bits: u32) -> u64 {
        let woken = self.futex_waiters(address, most, bits);
        for &thread in &woken {
            self.waiter_mut(thread).is_woken = true;
            self.requeue(thread, Vec::new());
            self.make_ready(thread);
        }
        woken.len() as u64
    }

    fn wait(&mut self, address: u64, expected: u32, bits: u32, timeout: Option<u64>) -> Outcome {
        if self.call.futex.is_none() {
            ensure(self.read_u32(address)? == expected, EAGAIN)?;
        }
        let new = Waiter { key: self.key(address), bits, is_woken: false };
        let Waiter { key, is_woken, .. } = *self.call.futex.get_or_insert(new);
        if is_woken {
            return Ok(0);
        }
        self.wait_on(Queue::Futex(key));
        ensure(!self.times_out(timeout), ETIMEDOUT)?;
        Err(Abort::Wait(if timeout.is_some() {
            Interruption::Fails
        } else {
            Interruption::Restarts
        }))
    }

    /// `extra` is a pointer to a time, or a second count.
    pub(super) fn futex(
        &mut self,
        address: u64,
        operation: u32,
        value: u32,
        extra: u64,
        other: u64,
        third: u32,
    ) -> Outcome {
        ensure(address.is_multiple_of(4), EINVAL)?;
        let clock = if operation & REALTIME == 0 { CLOCK_MONOTONIC } else { CLOCK_REALTIME };
        match operation & !(PRIVATE | REALTIME) {
            WAIT_BITSET | WAKE_BITSET if third == 0 => Err(EINVAL.into()),
            WAIT => self.wait(address, value, !0, self.read_duration(extra, Unit::Nano)?),
            WAIT_BITSET => {
                let timeout = self.read_time_until(extra, clock)?;
                self.wait(address, value, third, timeout)
            }
            WAKE => Ok(self.wake_futex(address, value.max(1), !0)),
            WAKE_BITSET => Ok(self.wake_futex(address, value.max(1), third)),
            CMP_REQUEUE if self.read_u32(address)? != third => Err(EAGAIN.into()),
            REQUEUE | CMP_REQUEUE => {
                let (woken, key) = (self.wake_futex(address, value, !0), self.key(other));
                let moved = self.futex_waiters(address, extra as u32, !0);
                for &thread in &moved {
                    self.waiter_mut(thread).key = key;
                    self.requeue(thread, vec![Queue::Futex(key)]);
                }
                Ok(woken + moved.len() as u64)
            }
            WAKE_OP => {
                let second = if self.modify_word(other, third)? { extra as u32 } else { 0 };
                Ok(self.wake_futex(address, value, !0) + self.wake_futex(other, second, !0))
            }
            operation @ (LOCK_PI | TRYLOCK_PI) => {
                self.lock_word(address, (operation == LOCK_PI).then_some(extra))
            }
            UNLOCK_PI => {
                ensure(self.read_u32(address)? & OWNER == self.current.thread, EPERM)?;
                self.wake(Queue::InheritingLocks);
                Ok(self.write_u32(address, 0).and(Ok(0))?)
            }
            _ => Err(ENOSYS.into()),
        }
    }

    /// The change and the comparison that `FUTEX_WAKE_OP` encodes.
    fn modify_word(&mut self, address: u64, encoded: u32) -> Result<bool, Errno> {
        let (operand, bound) = ((encoded << 8) as i32 >> 20, (encoded << 20) as i32 >> 20);
        let operand = if encoded >> 31 == 1 { 1 << (operand & 31) } else { operand };
        let old = self.read_u32(address)? as i32;
        let results =
            [operand, old.wrapping_add(operand), old | operand, old & !operand, old ^ operand];
        self.write_u32(address, *results.get(encoded as usize >> 28 & 7).ok_or(ENOSYS)? as u32)?;
        let comparisons =
            [old == bound, old != bound, old < bound, old <= bound, old > bound, old >= bound];
        comparisons.get(encoded as usize >> 24 & 15).copied().ok_or(ENOSYS)
    }

    /// Takes a priority-inheriting lock; without a `deadline` pointer it only tries.
    fn lock_word(&mut self, address: u64, deadline: Option<u64>) -> Outcome {
        let (word, own) = (self.read_u32(address)?, self.current.thread);
        ensure(word & OWNER != own, EDEADLK)?;
        // The flag brings the owner here when it unlocks, and then all waiters try again.
        let is_free = word & OWNER == 0;
        self.write_u32(address, word | HAS_WAITERS | if is_free { own } else { 0 })?;
        if is_free {
            return Ok(0);
        }
        let timeout = self.read_time_until(deadline.ok_or(EAGAIN)?, CLOCK_REALTIME)?;
        ensure(!self.times_out(timeout), ETIMEDOUT)?;
        self.wait_on(Queue::InheritingLocks);
        Err(Abort::Wait(Interruption::Deferred))
    }

    pub(super) fn set_clear_on_exit(&mut self, address: u64) -> Outcome {
        self.thread_mut().clear_on_exit = address;
        Ok(self.current.thread.into())
    }

    pub(super) fn set_robust_list(&mut self, head: u64) -> Outcome {
        self.thread_mut().robust_list = head;
        Ok(0)
    }

    pub(super) fn get_robust_list(&mut self, head: u64, size: u64) -> Outcome {
        const HEAD_SIZE: u64 = 24;
        self.write_words(head, &[self.thread().robust_list])?;
        Ok(self.write_words(size, &[HEAD_SIZE]).and(Ok(0))?)
    }

    /// Tells those that wait for the current thread, or for its locks, that it has ended.
    pub(in crate::kernel) fn release_futexes(&mut self) {
        // A list that is damaged is followed as far as it goes.
        let _ = self.abandon_robust_locks();
        let address = self.thread().clear_on_exit;
        if address != 0 && self.write_u32(address, 0).is_ok() {
            self.wake_futex(address, 1, !0);
        }
    }

    fn abandon_robust_locks(&mut self) -> Result<(), Errno> {
        let head = self.thread().robust_list;
        let [mut entry, offset] = self.read_words(head)?;
        for _ in 0..LONGEST_ROBUST_LIST {
            entry &= !1;
            if entry == head {
                break;
            }
            let address = entry.wrapping_add(offset);
            let word = self.read_u32(address)?;
            if word & OWNER == self.current.thread {
                self.write_u32(address, word & HAS_WAITERS | OWNER_DIED)?;
                self.wake_futex(address, 1, !0);
                self.wake(Queue::InheritingLocks);
            }
            entry = self.read_u64(entry)?;
        }
        Ok(())
    }
}
