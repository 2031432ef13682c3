//! What the three kinds of System V object have in common: keys, ids and permissions.

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};

use polyemu_isa::linux::errno::*;

use crate::kernel::user::pair;
use crate::kernel::{USER_ID, ensure};

pub const IPC_PRIVATE: i32 = 0;
const IPC_CREAT: u32 = 0o1000;
const IPC_EXCL: u32 = 0o2000;
pub const IPC_NOWAIT: u32 = 0o4000;

pub const IPC_RMID: i32 = 0;
pub const IPC_SET: i32 = 1;
pub const IPC_STAT: i32 = 2;
pub const IPC_INFO: i32 = 3;

/// Of each kind.
pub const MAX_OBJECTS: usize = 4096;
/// An id is an index in the table, below a sequence number that makes it differ from earlier ones.
const INDEX_BITS: u32 = 15;

#[derive(Clone)]
pub struct Object<T> {
    pub id: i32,
    pub key: i32,
    pub mode: u32,
    /// A user and a group. The creator has the owner's rights too, so these decide nothing.
    owner: [u32; 2],
    /// In seconds, as all times here are.
    pub changed: u64,
    contents: T,
}

impl<T> Object<T> {
    /// `access` is made of `MAY_READ` and its kin.
    fn check(&self, access: u32) -> Result<(), Errno> {
        ensure(access & !(self.mode >> 6) & 7 == 0, EACCES)
    }

    /// A `struct ipc_perm`, followed by `rest`.
    pub fn status(&self, rest: &[u64]) -> Vec<u64> {
        let ([user, group], sequence) = (self.owner, self.id as u64 >> INDEX_BITS);
        let ids = [pair(self.key as u32, user), pair(group, USER_ID), pair(USER_ID, self.mode)];
        [&ids[..], &[sequence, 0, 0], rest].concat()
    }

    /// Takes what `IPC_SET` may change from a `struct ipc_perm`.
    pub fn set_permissions(&mut self, given: &[u64], now: u64) -> Result<(), Errno> {
        let owner = [(given[0] >> 32) as u32, given[1] as u32];
        ensure(!owner.contains(&u32::MAX), EINVAL)?;
        self.mode = self.mode & !0o777 | (given[2] >> 32) as u32 & 0o777;
        (self.owner, self.changed) = (owner, now);
        Ok(())
    }

    /// A line of /proc/sysvipc, with the kind's own numbers before and after the owners.
    pub fn row(&self, sizes: &[u64], times: &[u64]) -> String {
        let owners = [self.owner[0], self.owner[1], USER_ID, USER_ID].map(u64::from);
        let numbers = [sizes, &owners, times].concat();
        let numbers: String = numbers.iter().map(|number| format!(" {number:10}")).collect();
        format!("{:10} {:10}  {:4o}{numbers}\n", self.key, self.id, self.mode)
    }
}

impl<T> Deref for Object<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.contents
    }
}

impl<T> DerefMut for Object<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.contents
    }
}

#[derive(Clone)]
pub struct Table<T> {
    by_index: BTreeMap<i32, Object<T>>,
    sequence: u16,
}

impl<T> Default for Table<T> {
    fn default() -> Table<T> {
        Table { by_index: BTreeMap::new(), sequence: 0 }
    }
}

fn index_of(id: i32) -> i32 {
    id & ((1 << INDEX_BITS) - 1)
}

impl<T> Table<T> {
    pub fn all(&self) -> impl Iterator<Item = &Object<T>> {
        self.by_index.values()
    }

    pub fn highest_index(&self) -> u64 {
        self.by_index.keys().next_back().map_or(0, |&index| index as u64)
    }

    /// The object that `shmget` and its kin find, or `None` if they are to create one.
    pub fn find(&self, key: i32, flags: u32) -> Result<Option<&Object<T>>, Errno> {
        let Some(object) = self.all().find(|object| key != IPC_PRIVATE && object.key == key) else {
            ensure(key == IPC_PRIVATE || flags & IPC_CREAT != 0, ENOENT)?;
            return ensure(self.by_index.len() < MAX_OBJECTS, ENOSPC).and(Ok(None));
        };
        ensure(flags & (IPC_CREAT | IPC_EXCL) != IPC_CREAT | IPC_EXCL, EEXIST)?;
        object.check(flags >> 6 | flags >> 3 | flags).and(Ok(Some(object)))
    }

    pub fn create(&mut self, key: i32, flags: u32, now: u64, contents: T) -> u64 {
        let index = (0..).zip(self.by_index.keys()).take_while(|(n, taken)| n == *taken).count();
        let id = i32::from(self.sequence) << INDEX_BITS | index as i32;
        self.sequence = self.sequence.wrapping_add(1);
        let (mode, owner) = (flags & 0o777, [USER_ID; 2]);
        self.by_index.insert(index as i32, Object { id, key, mode, owner, changed: now, contents });
        id as u64
    }

    pub fn get(&mut self, id: i32, access: u32) -> Result<&mut Object<T>, Errno> {
        let object = self.by_index.get_mut(&index_of(id)).filter(|object| object.id == id);
        let object = object.ok_or(EINVAL)?;
        object.check(access).and(Ok(object))
    }

    /// The object whose status is asked for, and the call's result. `IPC_STAT` goes by id, and the
    /// other commands by index.
    pub fn inspect(&self, command: i32, id: i32, access: u32) -> Result<(&Object<T>, u64), Errno> {
        let object = self.by_index.get(&index_of(id)).ok_or(EINVAL)?;
        ensure(id >= 0 && (command != IPC_STAT || object.id == id), EINVAL)?;
        object.check(access)?;
        Ok((object, if command == IPC_STAT { 0 } else { object.id as u64 }))
    }

    pub fn remove(&mut self, id: i32) -> Result<(), Errno> {
        self.get(id, 0)?;
        self.by_index.remove(&index_of(id));
        Ok(())
    }
}
