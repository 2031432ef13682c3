//! The paths that the guest was refused, kept so that `notes` can explain the run afterwards.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use polyemu_isa::linux::syscall as number;

use super::resolve::{Goal, Walk};
use super::{HostPlace, InodeId, ROOT};
use crate::Notice;
use crate::kernel::Kernel;

/// The folder of a program whose place on the host is hidden.
pub(super) const APART: &str = "/program/";
const MAX_FIRST: usize = 4096;
const MAX_RECENT: usize = 64;

#[derive(Clone)]
pub(super) struct Refusal {
    /// As the guest gave it.
    pub given: Vec<u8>,
    /// The same from the first working directory.
    pub spelling: String,
    /// The path of the last thing on the way that the guest has.
    pub reached: String,
    /// The names that are missing from there on. With none, it is read-only.
    pub missing: Vec<Vec<u8>>,
    /// What the path would stand for on the host, if it went through a mounted folder.
    pub on_host: Option<HostPlace>,
    pub changes: bool,
    /// The guest only asked about it, or it went on to other things.
    pub is_harmless: bool,
    process: u32,
}

#[derive(Clone, Default)]
pub struct Refusals {
    /// The missing paths by their spelling, as far as there was room.
    pub(super) first: BTreeMap<String, Refusal>,
    pub(super) recent: VecDeque<Refusal>,
    /// The paths that began with [`APART`], whether they were missing or led to the system's.
    pub(super) beside_program: BTreeSet<String>,
    /// The first program's, which show what paths its user has in mind.
    pub arguments: Vec<Vec<u8>>,
    pub environment: Vec<Vec<u8>>,
}

impl Refusals {
    pub(super) fn note_search(&mut self, path: &[u8]) {
        if path.starts_with(APART.as_bytes()) && self.beside_program.len() < MAX_FIRST {
            self.beside_program.insert(String::from_utf8_lossy(path).into_owned());
        }
    }

    fn add(&mut self, refusal: Refusal) {
        if !refusal.missing.is_empty() && self.first.len() < MAX_FIRST {
            self.first.entry(refusal.spelling.clone()).or_insert_with(|| refusal.clone());
        }
        if self.recent.len() == MAX_RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(refusal);
    }
}

impl Kernel {
    pub(super) fn note_missing(&mut self, start: InodeId, path: &[u8], walk: Walk, goal: Goal) {
        let directory = &self.tree[walk.directory];
        let changes = !matches!(goal, Goal::Find { .. } | Goal::OldEntry);
        let is_granted =
            directory.mount.is_some() && !(directory.is_system && walk.directory == ROOT);
        if is_granted || changes && directory.is_writable && walk.remaining.len() == 1 {
            return;
        }
        let on_host = walk.entered.and_then(|(directory, remaining)| {
            let (mount, mut names) = self.tree.on_host(directory, None)?;
            names.extend(remaining.into_iter().rev());
            Some((mount, names))
        });
        let only_asks = matches!(
            self.call.number,
            number::STAT
                | number::LSTAT
                | number::NEWFSTATAT
                | number::STATX
                | number::STATFS
                | number::ACCESS
                | number::FACCESSAT
                | number::FACCESSAT2
                | number::READLINK
                | number::READLINKAT
        );
        let spelling = self.spelling(start, path);
        tracing::debug!("the guest was not given {spelling}");
        self.notice(Notice::PathOutside(spelling.clone()));
        self.refusals.add(Refusal {
            given: path.to_vec(),
            spelling,
            reached: self.path_of_entry(walk.directory, b""),
            missing: walk.remaining.into_iter().rev().collect(),
            on_host,
            changes,
            is_harmless: only_asks,
            process: self.current.process,
        });
    }

    /// `id` could not be changed, or its entry `name`.
    pub(super) fn note_read_only(&mut self, id: InodeId, name: &[u8]) {
        let spelling = self.path_of_entry(id, name);
        tracing::debug!("the guest may not change {spelling}");
        self.notice(Notice::PathReadOnly(spelling.clone()));
        if let Some(place) = self.tree.on_host(id, None) {
            self.refusals.add(Refusal {
                given: if name.is_empty() { self.tree[id].name.clone() } else { name.to_vec() },
                // Python does without its compiled modules.
                is_harmless: spelling.contains("__pycache__"),
                spelling,
                reached: self.path_of_entry(id, b""),
                missing: Vec::new(),
                on_host: Some(place),
                changes: true,
                process: self.current.process,
            });
        }
    }

    /// The current process has got over what it was refused: it opened one of the user's files
    /// instead, started another program, or ended well.
    pub(in crate::kernel) fn forgive_refusals(&mut self) {
        let own = |refusal: &&mut Refusal| refusal.process == self.current.process;
        self.refusals.recent.iter_mut().filter(own).for_each(|refusal| refusal.is_harmless = true);
    }
}
