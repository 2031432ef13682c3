//! The guest's file tree.
//!
//! Every file that the guest has met is an inode here, which holds all of its metadata. Files of a
//! mounted folder get theirs when they are first looked up, and changes to them are also made on
//! the host. So the host contributes only names, kinds, bytes and the executable bit.

mod change;
mod data;
mod holes;
mod inode;
mod layout;
mod lookup;
mod mounts;
mod network;
mod notes;
mod proc;
mod python;
mod refusals;
mod rename;
mod replaced;
mod resolve;
pub mod seals;
pub mod watches;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Index, IndexMut};

pub use data::{HostFile, LARGEST_FILE};
pub use inode::*;
pub use mounts::SYSTEM_PATHS;
pub use proc::Generated;
pub use refusals::Refusals;
pub use resolve::*;

use crate::host::Identity;

pub type InodeId = u64;
pub const ROOT: InodeId = 2;
pub const MAX_INODES: usize = 1 << 21;

/// The index of a mounted folder, and the names that lead from there to something in it.
type HostPlace = (usize, Vec<Vec<u8>>);

#[derive(Clone)]
pub struct Tree {
    inodes: BTreeMap<InodeId, Inode>,
    last_number: u64,
    /// The guest's first working directory.
    home: InodeId,
    proc: proc::Proc,
    /// For each mounted folder, its inode and the names of its path on the host.
    roots: Vec<(InodeId, Vec<Vec<u8>>)>,
    /// The writable files that had several names on the host when they were met.
    shared: BTreeMap<Identity, InodeId>,
    /// Names that the guest has removed, though the host was left alone.
    hidden: BTreeSet<(InodeId, Vec<u8>)>,
    /// Directories that were removed. Some may still be a working directory, or a parent.
    removed: Vec<InodeId>,
    /// The bytes of all extended attributes.
    pub attribute_bytes: usize,
    pub system_paths_used: BTreeSet<String>,
}

impl Default for Tree {
    fn default() -> Tree {
        let root = Inode { links: 1, ..Inode::new(Kind::directory(), 0o755) };
        Tree {
            inodes: BTreeMap::from([(ROOT, root)]),
            last_number: ROOT,
            home: ROOT,
            proc: Default::default(),
            roots: Vec::new(),
            shared: BTreeMap::new(),
            hidden: BTreeSet::new(),
            removed: Vec::new(),
            attribute_bytes: 0,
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

    pub fn inode_count(&self) -> usize {
        self.inodes.len()
    }

    fn entry(&self, directory: InodeId, name: &[u8]) -> Option<InodeId> {
        let Kind::Directory(entries) = &self[directory].kind else { return None };
        entries.get(name).copied()
    }

    /// Adds an entry to a directory, without counting it as a link.
    fn attach(&mut self, directory: InodeId, name: &[u8], id: InodeId) {
        let inode = &mut self[id];
        let former = (inode.parent, std::mem::replace(&mut inode.name, name.to_vec()));
        inode.parent = directory;
        if self.entry(former.0, &former.1) == Some(id) {
            self[id].other_names.insert(former);
        }
        if let Kind::Directory(entries) = &mut self[directory].kind {
            entries.insert(name.to_vec(), id);
        }
    }

    /// Undoes [`Tree::attach`].
    fn detach(&mut self, directory: InodeId, name: &[u8]) -> Option<InodeId> {
        let Kind::Directory(entries) = &mut self[directory].kind else { return None };
        let id = entries.remove(name)?;
        let inode = &mut self[id];
        if !inode.other_names.remove(&(directory, name.to_vec()))
            && let Some(other) = inode.other_names.pop_first()
        {
            (inode.parent, inode.name) = other;
        }
        Some(id)
    }

    /// Gives `id` a name, which is taken from whatever had it.
    fn enter(&mut self, directory: InodeId, name: &[u8], id: InodeId) {
        self[id].links += 1;
        self.forget(directory, name);
        self.attach(directory, name, id);
    }

    fn put(&mut self, directory: InodeId, name: &[u8], inode: Inode) -> InodeId {
        let id = self.add(inode);
        self.enter(directory, name, id);
        id
    }

    fn forget(&mut self, directory: InodeId, name: &[u8]) {
        let Some(id) = self.detach(directory, name) else { return };
        self[id].links -= 1;
        if self[id].links == 0 {
            if let Some(identity) = self[id].shared.clone() {
                self.shared.remove(&identity);
            }
            self.removed.extend(self[id].is_directory().then_some(id));
        }
        self.collect(id);
    }

    pub fn let_go(&mut self, id: InodeId) {
        self[id].holds -= 1;
        self.collect(id);
    }

    /// Directories stay until [`Tree::sweep`].
    pub fn collect(&mut self, id: InodeId) {
        let inode = &mut self[id];
        if let (0, Kind::HostFile(file)) = (inode.holds, &mut inode.kind) {
            file.close();
        }
        // An entry of a twin that was itself removed may be left.
        let is_unused = inode.holds + inode.links == 0 && !inode.is_directory();
        if is_unused && self.entry(self[id].parent, &self[id].name) != Some(id) {
            self.discard(id);
        }
    }

    fn discard(&mut self, id: InodeId) {
        self.attribute_bytes -= self.inodes.remove(&id).map_or(0, |inode| inode.attribute_bytes());
    }

    /// Frees the removed directories that nothing refers to, once they are many.
    fn sweep(&mut self, working_directories: impl Iterator<Item = InodeId>) {
        if self.removed.len() < 4096 + self.inodes.len() / 2 {
            return;
        }
        let mut needed: BTreeSet<_> = working_directories.chain([self.home]).collect();
        let is_live = |inode: &Inode| inode.holds + inode.links > 0;
        needed.extend(self.inodes.iter().filter(|(_, inode)| is_live(inode)).map(|(&id, _)| id));
        let mut remaining: Vec<_> = needed.iter().copied().collect();
        while let Some(id) = remaining.pop() {
            let others = self[id].other_names.iter().map(|name| name.0);
            remaining.extend(others.chain([self[id].parent]).filter(|&id| needed.insert(id)));
        }
        for id in self.removed.extract_if(.., |id| !needed.contains(id)).collect::<Vec<_>>() {
            self.discard(id);
        }
    }

    /// `id` and the directories above it, without the root.
    pub fn ancestry(&self, id: InodeId) -> impl Iterator<Item = InodeId> {
        std::iter::successors(Some(id), |&id| Some(self[id].parent)).take_while(|&id| id != ROOT)
    }

    pub fn path(&self, id: InodeId) -> Vec<u8> {
        let mut names: Vec<&[u8]> = self.ancestry(id).map(|id| self[id].name.as_slice()).collect();
        names.reverse();
        [b"/", names.join(&b'/').as_slice()].concat()
    }

    /// Where the host has `id`, or else its entry `name`.
    fn on_host(&self, mut id: InodeId, name: Option<&[u8]>) -> Option<HostPlace> {
        let mut names: Vec<_> = name.into_iter().map(<[u8]>::to_vec).collect();
        loop {
            match &self[id].home {
                Home::InParent if self[id].links > 0 => names.push(self[id].name.clone()),
                Home::At(mount, start) => {
                    return Some((
                        *mount,
                        start.iter().cloned().chain(names.into_iter().rev()).collect(),
                    ));
                }
                _ => return None,
            }
            id = self[id].parent;
        }
    }
}
