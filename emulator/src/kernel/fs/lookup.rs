//! The entries of one directory, of which the host may have more than the tree has met.

use polyemu_isa::linux::errno::*;

use super::holes::Extents;
use super::{Home, HostFile, Inode, InodeId, Kind, Tree};
use crate::FileTimes;
use crate::host::{Entry, EntryKind};
use crate::kernel::{Kernel, ensure};

pub const NAME_MAX: usize = 255;

impl Tree {
    /// The other directories met so far that stand for the same writable folder of the host, as
    /// they do where two grants overlap. Twins share the inodes of their files.
    pub(super) fn twins(&self, directory: InodeId) -> Vec<InodeId> {
        let place = self[directory].is_writable.then(|| self.on_host(directory, None)).flatten();
        let Some((mount, names)) = place else { return Vec::new() };
        let path = [&self.roots[mount].1[..], &names].concat();
        let descend = |directory, name: &Vec<u8>| {
            self.entry(directory, name).filter(|&id| self[id].home == Home::InParent)
        };
        let found = self.roots.iter().filter_map(|(root, start)| {
            path.strip_prefix(&start[..])?.iter().try_fold(*root, descend)
        });
        found.filter(|&twin| twin != directory && self[twin].is_writable).collect()
    }

    /// Makes `name` the one by which `id` was last seen.
    fn note_seen(&mut self, id: InodeId, directory: InodeId, name: &[u8]) {
        let inode = &mut self[id];
        if inode.parent != directory || inode.name != name {
            inode.other_names.remove(&(directory, name.to_vec()));
            self.attach(directory, name, id);
        }
    }
}

impl Kernel {
    /// What `name` stands for in `directory`.
    pub(in crate::kernel) fn look_up(
        &mut self,
        directory: InodeId,
        name: &[u8],
    ) -> Result<Option<InodeId>, Errno> {
        ensure(self.tree[directory].is_directory(), ENOTDIR)?;
        ensure(name.len() <= NAME_MAX, ENAMETOOLONG)?;
        match name {
            b"." => return Ok(Some(directory)),
            b".." => return Ok(Some(self.tree[directory].parent)),
            _ => {}
        }
        if let Some(found) = self.look_up_in_proc(directory, name) {
            return Ok(found);
        }
        let tree = &self.tree;
        let in_twin = || {
            let mut found = tree.twins(directory).into_iter().filter_map(|id| tree.entry(id, name));
            found.find(|&id| !tree[id].is_directory() && !tree[id].is_fixed)
        };
        match tree.entry(directory, name).or_else(in_twin) {
            Some(id) => {
                self.tree.note_seen(id, directory, name);
                Ok(Some(id))
            }
            None => self.look_on_host(directory, name),
        }
    }

    fn look_on_host(&mut self, directory: InodeId, name: &[u8]) -> Result<Option<InodeId>, Errno> {
        let place = self.tree.on_host(directory, Some(name));
        let place = place.filter(|_| !self.tree.hidden.contains(&(directory, name.to_vec())));
        let Some((mount, names)) = place else { return Ok(None) };
        let entry = self.host.use_files(|host| host.mounted[mount].entry(&names, &host.grants))?;
        let Some(entry) = entry else { return Ok(None) };
        let Inode { is_system, is_writable, .. } = self.tree[directory];
        let is_writable = !is_system && entry.is_writable.unwrap_or(is_writable);
        let shared = entry.shared.clone().filter(|_| is_writable);
        if let Some(&id) = shared.as_ref().and_then(|identity| self.tree.shared.get(identity)) {
            self.tree.enter(directory, name, id);
            return Ok(Some(id));
        }
        let (home, mount) = (Home::InParent, Some(mount));
        let inode = Inode { home, mount, is_writable, is_system, ..self.host_inode(entry) };
        let id = self.tree.put(directory, name, Inode { shared: shared.clone(), ..inode });
        self.tree.shared.extend(shared.map(|identity| (identity, id)));
        Ok(Some(id))
    }

    /// What a file of the host looks like to the guest.
    pub(super) fn host_inode(&self, entry: Entry) -> Inode {
        let mut inode = match entry.kind {
            EntryKind::Directory => Inode::new(Kind::directory(), 0o755),
            EntryKind::File { size, executable } => Inode {
                extents: Extents::dense(size),
                ..Inode::new(
                    Kind::HostFile(HostFile::new(size)),
                    if executable { 0o755 } else { 0o644 },
                )
            },
            EntryKind::Link(target) => Inode::new(Kind::Link(target), 0o777),
            EntryKind::Special => Inode::new(Kind::Foreign, 0),
        };
        if self.options.file_times == FileTimes::Host {
            // The time of the last access would make a run differ from the one before.
            let [modified, changed] = entry.times;
            inode = Inode { changed, ..inode.dated(modified) };
        }
        Inode { is_fixed: entry.is_fixed, ..inode }
    }

    /// The names in a directory, sorted, and which of them are directories.
    fn entries(&mut self, directory: InodeId) -> Result<Vec<(Vec<u8>, bool)>, Errno> {
        let tree = &self.tree;
        let Kind::Directory(entries) = &tree[directory].kind else { return Err(ENOTDIR) };
        let mut found: Vec<_> =
            entries.iter().map(|(name, &id)| (name.clone(), tree[id].is_directory())).collect();
        if let Some((mount, names)) = tree.on_host(directory, None) {
            let mut listed = self.host.use_files(|host| host.mounted[mount].list(&names))?;
            listed.retain(|(name, _)| !tree.hidden.contains(&(directory, name.clone())));
            found.extend(listed);
            found.sort_by(|a, b| a.0.cmp(&b.0));
            found.dedup_by(|a, b| a.0 == b.0);
        }
        Ok(found)
    }

    /// The names in a directory, sorted.
    pub(in crate::kernel) fn list(&mut self, directory: InodeId) -> Result<Vec<Vec<u8>>, Errno> {
        if let Some(names) = self.list_in_proc(directory) {
            return Ok(names);
        }
        Ok(self.entries(directory)?.into_iter().map(|entry| entry.0).collect())
    }

    /// What `stat` gives as the number of links. A directory of the system has 1, which stands for
    /// unknown: a gathered sysroot lacks folders, and must give the same run as the whole system.
    pub(in crate::kernel) fn link_count(&mut self, id: InodeId) -> u32 {
        let inode = &self.tree[id];
        if !inode.is_directory() || inode.is_system || inode.links == 0 {
            return inode.links;
        }
        if inode.subdirectories.is_none() {
            let entries = self.entries(id).unwrap_or_default();
            let count = entries.iter().filter(|(_, is_directory)| *is_directory).count();
            self.tree[id].subdirectories = Some(count as u32);
        }
        2 + self.tree[id].subdirectories.unwrap_or(0)
    }
}
