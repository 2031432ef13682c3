//! The guest's file tree.
//!
//! Every file that the guest has met is an inode here, which holds all of its metadata. Files of a
//! mounted folder get theirs when they are first looked up, and changes to them are also made on
//! the host. So the host contributes only names, kinds, bytes and the executable bit.

mod change;
mod data;
mod layout;
mod network;
mod proc;
mod python;
mod resolve;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Index, IndexMut};

pub use data::HostFile;
pub use layout::{SYSTEM_PATHS, absolute};
pub use proc::Generated;
pub use resolve::{AT_EMPTY_PATH, AT_FDCWD, AT_SYMLINK_NOFOLLOW, Place};

use super::clock::START_TIME;
use super::kinds::device::Device;
use super::kinds::pipe::PipeId;
use crate::memory::Handle;

pub type InodeId = u64;
pub const ROOT: InodeId = 2;

pub const S_IFMT: u32 = 0o170000;
pub const S_IFSOCK: u32 = 0o140000;
pub const S_IFLNK: u32 = 0o120000;
pub const S_IFREG: u32 = 0o100000;
pub const S_IFDIR: u32 = 0o040000;
pub const S_IFCHR: u32 = 0o020000;
pub const S_IFIFO: u32 = 0o010000;
pub const MAY_READ: u32 = 4;
pub const MAY_WRITE: u32 = 2;
pub const MAY_EXECUTE: u32 = 1;

#[derive(Clone)]
pub enum Kind {
    /// For a host folder, only the entries that were looked up.
    Directory(BTreeMap<Vec<u8>, InodeId>),
    File(Handle),
    HostFile(HostFile),
    Link(Vec<u8>),
    Device(Device),
    Fifo(Option<PipeId>),
    /// The name of a Unix socket.
    Socket,
    /// A device, socket or pipe of the host, which cannot be opened.
    Foreign,
    Generated(Generated),
    /// The links of /proc/self, which lead straight to an inode or an open file.
    Executable,
    WorkingDirectory,
    Descriptor(i32),
}

impl Kind {
    pub fn directory() -> Kind {
        Kind::Directory(BTreeMap::new())
    }

    pub fn file_type(&self) -> u32 {
        match self {
            Kind::Directory(_) => S_IFDIR,
            Kind::File(_) | Kind::HostFile(_) | Kind::Generated(_) => S_IFREG,
            Kind::Link(_) | Kind::Executable | Kind::WorkingDirectory | Kind::Descriptor(_) => {
                S_IFLNK
            }
            Kind::Device(_) => S_IFCHR,
            Kind::Fifo(_) => S_IFIFO,
            Kind::Socket | Kind::Foreign => S_IFSOCK,
        }
    }
}

#[derive(Clone)]
pub struct Inode {
    pub kind: Kind,
    /// Without the file type.
    pub mode: u32,
    /// The number of names that it has.
    pub links: u32,
    /// The open files and processes that keep it alive.
    pub holds: u32,
    pub accessed: i128,
    pub modified: i128,
    /// Where it was last seen.
    pub parent: InodeId,
    pub name: Vec<u8>,
    /// The index of the host folder that holds it.
    pub mount: Option<usize>,
    pub is_writable: bool,
    /// It is part of /usr, /lib and their kin.
    pub is_system: bool,
}

impl Inode {
    pub fn new(kind: Kind, mode: u32) -> Inode {
        Inode {
            kind,
            mode,
            links: 0,
            holds: 0,
            accessed: START_TIME.into(),
            modified: START_TIME.into(),
            parent: ROOT,
            name: Vec::new(),
            mount: None,
            is_writable: false,
            is_system: false,
        }
    }

    /// A new inode that lives where `self`, a directory, does.
    pub fn child(&self, kind: Kind, mode: u32) -> Inode {
        let Inode { mount, is_writable, is_system, .. } = *self;
        Inode { mount, is_writable, is_system, ..Inode::new(kind, mode) }
    }

    pub fn is_directory(&self) -> bool {
        matches!(self.kind, Kind::Directory(_))
    }

    /// The guest's user owns everything.
    pub fn permits(&self, access: u32) -> bool {
        self.mode >> 6 & access == access
    }
}

#[derive(Clone)]
pub struct Tree {
    inodes: BTreeMap<InodeId, Inode>,
    last_number: u64,
    /// The guest's first working directory.
    home: InodeId,
    /// /proc and /proc/self/fd, whose entries depend on who asks.
    processes: InodeId,
    descriptors: InodeId,
    pub system_paths_used: BTreeSet<String>,
}

impl Default for Tree {
    fn default() -> Tree {
        let inodes =
            BTreeMap::from([(ROOT, Inode { links: 1, ..Inode::new(Kind::directory(), 0o755) })]);
        Tree {
            inodes,
            last_number: ROOT,
            home: ROOT,
            processes: 0,
            descriptors: 0,
            system_paths_used: BTreeSet::new(),
        }
    }
}

impl Index<InodeId> for Tree {
    type Output = Inode;

    fn index(&self, id: InodeId) -> &Inode {
        &self.inodes[&id]
    }
}

impl IndexMut<InodeId> for Tree {
    fn index_mut(&mut self, id: InodeId) -> &mut Inode {
        self.inodes.get_mut(&id).expect("a name or a hold keeps an inode")
    }
}

impl Tree {
    /// An inode number, also for things such as pipes that have no inode.
    pub fn new_number(&mut self) -> u64 {
        self.last_number += 1;
        self.last_number
    }

    pub fn add(&mut self, inode: Inode) -> InodeId {
        let id = self.new_number();
        self.inodes.insert(id, inode);
        id
    }

    fn entry(&self, directory: InodeId, name: &[u8]) -> Option<InodeId> {
        let Kind::Directory(entries) = &self[directory].kind else { return None };
        entries.get(name).copied()
    }

    /// Gives `id` a name, which is taken from whatever had it.
    fn enter(&mut self, directory: InodeId, name: &[u8], id: InodeId) {
        let inode = &mut self[id];
        (inode.parent, inode.name) = (directory, name.to_vec());
        inode.links += 1;
        self.forget(directory, name);
        if let Kind::Directory(entries) = &mut self[directory].kind {
            entries.insert(name.to_vec(), id);
        }
    }

    fn put(&mut self, directory: InodeId, name: &[u8], inode: Inode) -> InodeId {
        let id = self.add(inode);
        self.enter(directory, name, id);
        id
    }

    fn forget(&mut self, directory: InodeId, name: &[u8]) {
        if let Kind::Directory(entries) = &mut self[directory].kind
            && let Some(id) = entries.remove(name)
        {
            self[id].links -= 1;
            self.collect(id);
        }
    }

    pub fn let_go(&mut self, id: InodeId) {
        self[id].holds -= 1;
        self.collect(id);
    }

    /// Directories stay, as working directories and as parents may still refer to them.
    fn collect(&mut self, id: InodeId) {
        let inode = &mut self[id];
        if let (0, Kind::HostFile(file)) = (inode.holds, &mut inode.kind) {
            file.close();
        }
        if inode.holds + inode.links == 0 && !inode.is_directory() {
            self.inodes.remove(&id);
        }
    }

    /// `id` and the directories above it, without the root.
    fn ancestry(&self, id: InodeId) -> impl Iterator<Item = InodeId> {
        std::iter::successors(Some(id), |&id| Some(self[id].parent)).take_while(|&id| id != ROOT)
    }

    pub fn path(&self, id: InodeId) -> Vec<u8> {
        let mut names: Vec<&[u8]> = self.ancestry(id).map(|id| self[id].name.as_slice()).collect();
        names.reverse();
        [b"/", names.join(&b'/').as_slice()].concat()
    }

    /// The host folder of `id`, and the names that lead from there to it and on to `name`.
    fn on_host(&self, id: InodeId, name: Option<&[u8]>) -> Option<(usize, Vec<Vec<u8>>)> {
        let mount = self[id].mount?;
        let within = self.ancestry(id).take_while(|&id| self[self[id].parent].mount == Some(mount));
        let names = name.into_iter().chain(within.map(|id| self[id].name.as_slice()));
        let mut names: Vec<_> = names.map(<[u8]>::to_vec).collect();
        names.reverse();
        Some((mount, names))
    }
}
