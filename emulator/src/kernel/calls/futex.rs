//! Futexes. Those that came first are woken first. `futex_locks` has the operations on words that
//! name an owner.

use polyemu_isa::linux::errno::*;

use super::time::{CLOCK_MONOTONIC, CLOCK_REALTIME, Unit};
use crate::kernel::wait::Queue;
use crate::kernel::{Abort, Interruption, Kernel, Outcome, ensure};
use crate::memory::{Intent, SpaceId, USER_ADDRESSES};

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
const WAIT_REQUEUE_PI: u32 = 11;
const CMP_REQUEUE_PI: u32 = 12;
const LOCK_PI2: u32 = 13;
const PRIVATE: u32 = 128;
const REALTIME: u32 = 256;

const WORD_OF_32_BITS: u32 = 2;
const MOST_WORDS_AWAITED: u32 = 128;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    /// With the flag `PRIVATE`. Such a futex differs from one without, even in private memory.
    Private(SpaceId, u64),
    Unshared(SpaceId, u64),
    /// A content's id, and an offset in it.
    Shared(u64, u64),
}

/// A futex as a call names it.
#[derive(Clone, Copy)]
pub struct Word {
    pub address: u64,
    pub key: Key,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// To be woken for one of these bits.
    Wake(u32),
    /// To be handed the lock.
    Lock,
    /// To be moved to this lock.
    Requeue(Key),
}

#[derive(Clone)]
pub struct Waiter {
    pub keys: Vec<Key>,
    pub purpose: Purpose,
}

impl Kernel {
    pub(super) fn futex_word(&self, address: u64, is_private: bool) -> Result<Word, Errno> {
        ensure(address.is_multiple_of(4), EINVAL)
            .and(ensure(address < USER_ADDRESSES.end, EFAULT))?;
        let space = self.process().space;
        if is_private {
            return Ok(Word { address, key: Key::Private(space, address) });
        }
        ensure(self.memory.accessible(address, 4, Intent::Read) == 4, EFAULT)?;
        let key = match self.memory.space.region(address).and_then(|region| region.backing.as_ref())
        {
            Some(file) if file.shared => Key::Shared(file.content.id(), file.offset(address)),
            _ => Key::Unshared(space, address),
        };
        Ok(Word { address, key })
    }

    /// The threads that wait on a futex, in order.
    pub(super) fn futex_waiters(&self, key: Key) -> impl Iterator<Item = (u32, &Waiter)> {
        let waiter = |id| Some((id, self.threads[&id].call.as_ref()?.futex.as_ref()?));
        self.waiters(Queue::Futex(key)).filter_map(waiter)
    }

    pub(super) fn wake_futex(&mut self, key: Key, most: u32, bits: u32) -> u64 {
        let matching = self.futex_waiters(key).filter(
            |(_, waiter)| matches!(waiter.purpose, Purpose::Wake(wanted) if wanted & bits != 0),
        );
        let place = |waiter: &Waiter| waiter.keys.iter().take_while(|&&own| own != key).count();
        let woken: Vec<_> = matching.take(most as usize).map(|(id, w)| (id, place(w))).collect();
        woken.iter().for_each(|&(thread, place)| self.complete_call(thread, Ok(place as u64)));
        woken.len() as u64
    }

    /// Makes a waiting thread wait on another futex.
    pub(super) fn move_waiter(&mut self, thread: u32, key: Key, purpose: Purpose) {
        let waiter = Waiter { keys: vec![key], purpose };
        self.requeue(thread, waiter.queues());
        if let Some(call) = self.threads.get_mut(&thread).and_then(|thread| thread.call.as_mut()) {
            call.futex = Some(waiter);
        }
    }

    /// Sleeps if each word holds the value that goes with it.
    pub(super) fn wait_on_words(
        &mut self,
        words: &[(Word, u32)],
        purpose: Purpose,
        timeout: Option<u64>,
        interruption: Interruption,
    ) -> Outcome {
        if !self.call.has_waited {
            for &(word, expected) in words {
                ensure(self.read_u32(word.address)? == expected, EAGAIN)?;
            }
        }
        let keys = words.iter().map(|(word, _)| word.key).collect();
        let queues = self.call.futex.get_or_insert(Waiter { keys, purpose }).queues();
        self.call.queues.extend(queues);
        ensure(!self.times_out(timeout), ETIMEDOUT)?;
        Err(Abort::Wait(interruption))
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
        let (command, is_private) = (operation & !(PRIVATE | REALTIME), operation & PRIVATE != 0);
        let clock = if operation & REALTIME == 0 { CLOCK_MONOTONIC } else { CLOCK_REALTIME };
        let timeout = match command {
            WAIT_BITSET | WAIT_REQUEUE_PI | LOCK_PI2 => self.read_time_until(extra, clock)?,
            _ if clock == CLOCK_REALTIME || matches!(command, 2 | 14..) => {
                return Err(ENOSYS.into());
            }
            LOCK_PI => self.read_time_until(extra, CLOCK_REALTIME)?,
            WAIT => self.read_duration(extra, Unit::Nano)?,
            _ => None,
        };
        let (word, other) =
            (self.futex_word(address, is_private)?, self.futex_word(other, is_private));
        let bits = if matches!(command, WAIT_BITSET | WAKE_BITSET) { third } else { !0 };
        ensure(bits != 0, EINVAL)?;
        // A count that is not positive wakes one.
        let (at_least_one, second) = (|count: u32| (count as i32).max(1) as u32, extra as u32);
        match command {
            WAIT | WAIT_BITSET => {
                let signal =
                    if timeout.is_some() { Interruption::Fails } else { Interruption::Restarts };
                self.wait_on_words(&[(word, value)], Purpose::Wake(bits), timeout, signal)
            }
            WAKE | WAKE_BITSET => Ok(self.wake_futex(word.key, at_least_one(value), bits)),
            REQUEUE | CMP_REQUEUE | CMP_REQUEUE_PI => {
                ensure((value | second) as i32 >= 0, EINVAL).and(other)?;
                ensure(command == REQUEUE || self.read_u32(address)? == third, EAGAIN)?;
                match command {
                    CMP_REQUEUE_PI => self.requeue_to_lock(word, other?, value, second),
                    _ => Ok(self.requeue_futex(word.key, other?.key, value, second)),
                }
            }
            WAKE_OP => {
                let second =
                    if self.modify_word(other?.address, third)? { at_least_one(second) } else { 0 };
                let woken = self.wake_futex(word.key, at_least_one(value), !0);
                Ok(woken + self.wake_futex(other?.key, second, !0))
            }
            LOCK_PI | LOCK_PI2 => self.lock_word(word, timeout),
            TRYLOCK_PI => Ok(ensure(self.try_lock_word(word)?, EAGAIN).and(Ok(0))?),
            UNLOCK_PI => self.unlock_word(word),
            _ => self.wait_for_requeue(word, value, other?, timeout),
        }
    }

    fn requeue_futex(&mut self, from: Key, to: Key, to_wake: u32, to_move: u32) -> u64 {
        let woken = self.wake_futex(from, to_wake, !0);
        let waiters = self.futex_waiters(from).map(|(id, waiter)| (id, waiter.purpose));
        let plain = waiters.filter(|(_, purpose)| matches!(purpose, Purpose::Wake(_)));
        let moved: Vec<_> = plain.take(to_move as usize).collect();
        moved.iter().for_each(|&(thread, purpose)| self.move_waiter(thread, to, purpose));
        woken + moved.len() as u64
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

    /// `futex_waitv`, which gives the index of the futex that woke it.
    pub(super) fn wait_on_futexes(
        &mut self,
        (list, count): (u64, u32),
        flags: u32,
        deadline: u64,
        clock: i32,
    ) -> Outcome {
        ensure(flags == 0 && list != 0 && (1..=MOST_WORDS_AWAITED).contains(&count), EINVAL)?;
        ensure(deadline == 0 || matches!(clock, CLOCK_MONOTONIC | CLOCK_REALTIME), EINVAL)?;
        let timeout = if deadline == 0 { None } else { self.read_time_until(deadline, clock)? };
        let read = |index: u32| {
            let [value, address, flags] =
                self.read_words(list.wrapping_add(24 * u64::from(index)))?;
            ensure(flags & !u64::from(PRIVATE) == WORD_OF_32_BITS.into(), EINVAL)?;
            Ok((self.futex_word(address, flags as u32 & PRIVATE != 0)?, value as u32))
        };
        let words: Vec<_> = (0..count).map(read).collect::<Result<_, Errno>>()?;
        self.wait_on_words(&words, Purpose::Wake(!0), timeout, Interruption::Restarts)
    }
}

impl Waiter {
    fn queues(&self) -> Vec<Queue> {
        let owners = (self.purpose == Purpose::Lock).then_some(Queue::LockOwners);
        self.keys.iter().map(|&key| Queue::Futex(key)).chain(owners).collect()
    }
}
