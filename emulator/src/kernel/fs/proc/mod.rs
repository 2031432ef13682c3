//! /proc. The machine's files are always in the tree. The folder of a process or a thread enters it
//! when it is looked up, and leaves it when its owner is gone.
//!
//! Libraries read some files at the start of every program, or would if they were there, so their
//! bytes feed stored counts: `maps`, `mounts` and `cpuinfo` must stay as they are, and `cgroup`,
//! `filesystems` and `sys/vm/overcommit_memory` must stay missing.

mod folders;
mod machine;
mod maps;
mod status;
mod task;

use std::collections::{BTreeMap, BTreeSet};

use polyemu_isa::linux::errno::*;

use super::{Inode, InodeId, Kind};
use crate::ThreadId;
use crate::kernel::Kernel;
use crate::kernel::files::FileId;
use folders::Folder;

/// Inodes of /proc are numbered apart, so that the numbers of other files do not depend on them.
const FIRST_NUMBER: InodeId = 1 << 40;
/// Stored counts depend on the numbers of other files, which leave a gap of this size at first.
const NUMBERS_SKIPPED: u64 = 17;

/// What a file of /proc holds.
#[derive(Clone, Copy)]
pub enum Generated {
    Fixed(&'static str),
    Number(u64),
    Machine(fn(&mut Kernel) -> String),
    Task(ThreadId, &'static task::TaskFile),
    /// By process and descriptor.
    DescriptorInfo(u32, i32),
}

#[derive(Clone, Default)]
pub struct Proc {
    root: InodeId,
    /// The directories whose entries come and go.
    folders: BTreeMap<InodeId, Folder>,
    numbers_used: u64,
    /// The first link to each descriptor leaves a gap too.
    descriptors_seen: BTreeSet<i32>,
}

impl Kernel {
    fn with_own_numbers<T>(&mut self, add_inodes: impl FnOnce(&mut Kernel) -> T) -> T {
        let own = FIRST_NUMBER + self.tree.proc.numbers_used;
        let others = std::mem::replace(&mut self.tree.last_number, own);
        let result = add_inodes(self);
        let own = std::mem::replace(&mut self.tree.last_number, others);
        self.tree.proc.numbers_used = own - FIRST_NUMBER;
        result
    }

    pub(super) fn lay_out_proc(&mut self) -> Result<(), String> {
        self.tree.last_number += NUMBERS_SKIPPED;
        let root = self.tree.entry(super::ROOT, b"proc").ok_or("the guest has no /proc")?;
        self.tree.proc.root = root;
        self.with_own_numbers(|kernel| {
            kernel.machine_files().into_iter().try_for_each(|(path, generated)| {
                kernel.graft(path, Inode::new(Kind::Generated(generated), 0o444)).map(drop)
            })
        })?;
        self.tree.proc.folders.insert(root, Folder::Root);
        Ok(())
    }

    /// What `name` stands for in a directory whose entries come and go. `None` leaves the answer to
    /// the tree.
    pub(super) fn look_up_in_proc(
        &mut self,
        directory: InodeId,
        name: &[u8],
    ) -> Option<Option<InodeId>> {
        let folder = *self.tree.proc.folders.get(&directory)?;
        let Some((inode, inner)) =
            str::from_utf8(name).ok().and_then(|name| self.proc_entry(folder, name))
        else {
            return (!matches!(folder, Folder::Root)).then_some(None);
        };
        if let Kind::Descriptor(_, fd) = inode.kind
            && self.tree.proc.descriptors_seen.insert(fd)
        {
            self.tree.new_number();
        }
        let id = match self.tree.entry(directory, name) {
            Some(id) if inode.is_directory() => id,
            Some(id) => {
                (self.tree[id].kind, self.tree[id].mode) = (inode.kind, inode.mode);
                id
            }
            None => self.with_own_numbers(|kernel| kernel.tree.put(directory, name, inode)),
        };
        if let Some(threads @ Folder::Threads(_)) = inner {
            // Programs count their threads by the links of this directory.
            self.tree[id].subdirectories = Some(self.proc_names(threads).len() as u32);
        }
        self.tree.proc.folders.extend(inner.map(|inner| (id, inner)));
        Some(Some(id))
    }

    /// `None` for other directories.
    pub(super) fn list_in_proc(&self, directory: InodeId) -> Option<Vec<Vec<u8>>> {
        let folder = *self.tree.proc.folders.get(&directory)?;
        let mut names = self.proc_names(folder);
        names.retain(|name| self.proc_entry(folder, name).is_some());
        let mut names: Vec<_> = names.into_iter().map(String::into_bytes).collect();
        if let (Folder::Root, Kind::Directory(entries)) = (folder, &self.tree[directory].kind) {
            let is_fixed =
                |name: &&Vec<u8>| self.proc_entry(folder, &String::from_utf8_lossy(name)).is_none();
            names.splice(..0, entries.keys().filter(is_fixed).cloned());
        }
        Some(names)
    }

    /// Takes the folders of a thread, or with its first thread of a process, out of the tree.
    pub(in crate::kernel) fn forget_in_proc(&mut self, task: ThreadId) {
        let (root, name) = (self.tree.proc.root, task.thread.to_string());
        self.forget_subtree(root, name.as_bytes());
        let process = self.tree.entry(root, task.process.to_string().as_bytes());
        if let Some(threads) = process.and_then(|process| self.tree.entry(process, b"task")) {
            self.forget_subtree(threads, name.as_bytes());
        }
    }

    fn forget_subtree(&mut self, directory: InodeId, name: &[u8]) {
        let Some(id) = self.tree.entry(directory, name) else { return };
        if let Kind::Directory(entries) = &self.tree[id].kind {
            for inner in entries.keys().cloned().collect::<Vec<_>>() {
                self.forget_subtree(id, &inner);
            }
        }
        self.tree.proc.folders.remove(&id);
        self.tree.forget(directory, name);
    }

    /// The process whose folder `id` is.
    pub(in crate::kernel) fn process_of_folder(&self, id: InodeId) -> Option<u32> {
        match self.tree.proc.folders.get(&id)? {
            Folder::Process(task) => Some(task.process),
            _ => None,
        }
    }

    /// The entry of /proc/self/fd with this name.
    pub(super) fn descriptor_link(&mut self, name: &[u8]) -> Option<InodeId> {
        let path = [self.current.process.to_string().into_bytes(), b"fd".into(), name.into()];
        path.iter().try_fold(self.tree.proc.root, |id, name| self.look_up_in_proc(id, name)?)
    }

    pub(in crate::kernel) fn file_of_process(
        &self,
        process: u32,
        fd: i32,
    ) -> Result<FileId, Errno> {
        let descriptors = &self.processes.get(&process).ok_or(ENOENT)?.descriptors;
        Ok(descriptors.get(fd as usize).copied().flatten().ok_or(ENOENT)?.file)
    }

    /// The inode that a link in a process's folder leads to.
    pub(super) fn behind_process_link(&self, id: InodeId) -> Option<InodeId> {
        match self.tree[id].kind {
            Kind::Executable(process) => self.processes.get(&process)?.program.file,
            Kind::WorkingDirectory(process) => Some(self.processes.get(&process)?.directory),
            Kind::Descriptor(process, fd) => {
                self.files[self.file_of_process(process, fd).ok()?].inode
            }
            _ => None,
        }
    }

    /// What `readlink` says.
    pub(in crate::kernel) fn link_target(&self, id: InodeId) -> Option<Vec<u8>> {
        if let Some(target) = self.behind_process_link(id) {
            let remark: &[u8] = if self.tree[target].links == 0 { b" (deleted)" } else { b"" };
            return Some([&self.tree.path(target), remark].concat());
        }
        match self.tree[id].kind {
            Kind::Link(ref target) => Some(target.clone()),
            Kind::Descriptor(process, fd) => {
                Some(self.identity(self.file_of_process(process, fd).ok()?).name.into())
            }
            _ => None,
        }
    }

    /// What the file holds now.
    pub(in crate::kernel) fn generate(&mut self, generated: Generated) -> Result<Vec<u8>, Errno> {
        match generated {
            Generated::Fixed(text) => Ok(text.into()),
            Generated::Number(number) => Ok(format!("{number}\n").into()),
            Generated::Machine(generate) => Ok(generate(self).into()),
            Generated::Task(task, file) => file.read(self, task),
            Generated::DescriptorInfo(process, fd) => task::descriptor_info(self, process, fd),
        }
    }
}
