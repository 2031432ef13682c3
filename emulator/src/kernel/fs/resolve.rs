//! From a path to an inode. `..` and symbolic links are followed in the guest's own tree, which is
//! why they cannot lead out of it.

use polyemu_isa::linux::errno::*;

use super::{Home, InodeId, Kind, MAY_EXECUTE, ROOT, S_IFLNK};
use crate::kernel::{Kernel, ensure};

pub use super::lookup::NAME_MAX;

pub const AT_FDCWD: i32 = -100;
pub const AT_SYMLINK_NOFOLLOW: u32 = 0x100;
pub const AT_EMPTY_PATH: u32 = 0x1000;
const MAX_LINKS_FOLLOWED: u32 = 40;

pub const RESOLVE_NO_XDEV: u64 = 1;
pub const RESOLVE_NO_MAGICLINKS: u64 = 2;
pub const RESOLVE_NO_SYMLINKS: u64 = 4;
pub const RESOLVE_BENEATH: u64 = 8;
pub const RESOLVE_IN_ROOT: u64 = 0x10;

/// A name in a directory, and what it names if it is taken.
pub struct Place {
    pub directory: InodeId,
    /// Empty for the root.
    pub name: Vec<u8>,
    pub inode: Option<InodeId>,
    /// The path ended in a slash.
    pub wants_directory: bool,
}

impl Place {
    /// False for `.`, `..` and the root, which can be neither created nor removed.
    pub fn is_entry(&self) -> bool {
        is_entry(&self.name)
    }
}

fn is_entry(name: &[u8]) -> bool {
    !matches!(name, b"" | b"." | b"..")
}

/// What a call wants of the last name in a path.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    /// The file. A link is followed if `follow` or a trailing slash says so.
    Find {
        follow: bool,
    },
    /// The file, which `open` is ready to create; a trailing slash is an error.
    FindOrCreate {
        follow: bool,
    },
    /// The entry itself, to make it or to take it away. Not even a slash leads through a link.
    NewEntry,
    OldEntry,
}

/// How far a walk has come.
pub(super) struct Walk {
    pub directory: InodeId,
    /// The names that are left, last first.
    pub remaining: Vec<Vec<u8>>,
    /// The same two when the walk last came into a mounted folder.
    pub entered: Option<(InodeId, Vec<Vec<u8>>)>,
    /// The `RESOLVE_` flags of `openat2`, and the directory that some of them confine it to.
    rules: u64,
    start: InodeId,
    links_followed: u32,
}

impl Walk {
    fn has(&self, rules: u64) -> bool {
        self.rules & rules != 0
    }
}

/// The names in `path`, last first.
fn names(path: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    path.rsplit(|&byte| byte == b'/').filter(|name| !name.is_empty()).map(<[u8]>::to_vec)
}

impl Kernel {
    /// What is in one part of the tree cannot be moved or linked into another.
    pub(in crate::kernel) fn device_of(&self, id: InodeId) -> (Option<usize>, bool) {
        (self.tree[id].mount, self.file_system_name(id) == Some(b"proc"))
    }

    /// For what is in memory, the name of the folder in the root that holds it.
    pub(in crate::kernel) fn file_system_name(&self, id: InodeId) -> Option<&[u8]> {
        let top = self.tree.ancestry(id).last().filter(|_| self.tree[id].mount.is_none())?;
        Some(&self.tree[top].name)
    }

    fn check_crossing(&self, walk: &Walk, to: InodeId) -> Result<(), Errno> {
        let stays = || self.device_of(to) == self.device_of(walk.directory);
        ensure(!walk.has(RESOLVE_NO_XDEV) || stays(), EXDEV)
    }

    /// Puts a path before what is left of a walk.
    fn prepend(&self, walk: &mut Walk, path: &[u8]) -> Result<(), Errno> {
        if path.starts_with(b"/") {
            ensure(!walk.has(RESOLVE_BENEATH), EXDEV)?;
            let root = if walk.has(RESOLVE_IN_ROOT) { walk.start } else { ROOT };
            if walk.links_followed > 0 {
                self.check_crossing(walk, root)?;
            }
            walk.directory = root;
        }
        walk.remaining.extend(names(path));
        Ok(())
    }

    fn step(&mut self, walk: &Walk, name: &[u8]) -> Result<Option<InodeId>, Errno> {
        let directory = &self.tree[walk.directory];
        ensure(directory.is_directory(), ENOTDIR)?;
        ensure(name.is_empty() || directory.permits(MAY_EXECUTE), EACCES)?;
        let is_at_top = name == b".." && walk.directory == walk.start;
        ensure(!(is_at_top && walk.has(RESOLVE_BENEATH)), EXDEV)?;
        if name.is_empty() || is_at_top && walk.has(RESOLVE_IN_ROOT) {
            return Ok(Some(walk.directory));
        }
        self.look_up(walk.directory, name)
    }

    /// After `ENOENT`, or if the place is empty, the missing name is the next of `walk.remaining`.
    fn walk(&mut self, walk: &mut Walk, path: &[u8], goal: Goal) -> Result<Place, Errno> {
        let mut wants_directory = path.ends_with(b"/");
        loop {
            let name = walk.remaining.pop().unwrap_or_default();
            let is_last = walk.remaining.is_empty();
            let mut inode = self.step(walk, &name)?;
            let follows = match goal {
                _ if !is_last => true,
                Goal::Find { follow } => follow || wants_directory,
                Goal::FindOrCreate { follow } => {
                    ensure(!wants_directory || !is_entry(&name), EISDIR).and(Ok(follow))?
                }
                Goal::NewEntry | Goal::OldEntry => false,
            };
            if let Some(id) =
                inode.filter(|&id| follows && self.tree[id].kind.file_type() == S_IFLNK)
            {
                walk.links_followed += 1;
                ensure(walk.links_followed <= MAX_LINKS_FOLLOWED, ELOOP)?;
                ensure(!walk.has(RESOLVE_NO_SYMLINKS), ELOOP)?;
                if let Kind::Link(target) = &self.tree[id].kind {
                    wants_directory |= is_last && target.ends_with(b"/");
                    self.prepend(walk, target)?;
                    continue;
                }
                ensure(!walk.has(RESOLVE_NO_MAGICLINKS), ELOOP)?;
                ensure(!walk.has(RESOLVE_BENEATH | RESOLVE_IN_ROOT), EXDEV)?;
                inode = self.behind_process_link(id).or(inode);
            }
            match inode {
                Some(id) => self.check_crossing(walk, id)?,
                None => walk.remaining.push(name.clone()),
            }
            if is_last {
                let fits = inode.is_none_or(|id| self.tree[id].is_directory());
                ensure(fits || !(follows && wants_directory), ENOTDIR)?;
                return Ok(Place { directory: walk.directory, name, inode, wants_directory });
            }
            walk.directory = inode.ok_or(ENOENT)?;
            if matches!(self.tree[walk.directory].home, Home::At(..)) && name != b".." {
                walk.entered = Some((walk.directory, walk.remaining.clone()));
            }
        }
    }

    /// Finds `path` from the directory open as `at`; its last name need not exist.
    pub(in crate::kernel) fn search(
        &mut self,
        at: i32,
        path: &[u8],
        goal: Goal,
        rules: u64,
    ) -> Result<Place, Errno> {
        ensure(!path.is_empty(), ENOENT)?;
        let start = match at {
            _ if path.starts_with(b"/") && rules & RESOLVE_IN_ROOT == 0 => ROOT,
            AT_FDCWD => self.process().directory,
            _ => self.file(at)?.inode.ok_or(ENOTDIR)?,
        };
        let (remaining, entered) = (Vec::new(), None);
        let mut walk =
            Walk { directory: start, remaining, entered, rules, start, links_followed: 0 };
        self.prepend(&mut walk, path)?;
        if start != ROOT && self.tree[start].mount.is_some() {
            walk.entered = Some((start, walk.remaining.clone()));
        }
        self.refusals.note_search(path);
        let walked = self.walk(&mut walk, path, goal);
        match &walked {
            Ok(Place { inode: Some(id), .. }) if self.tree[*id].is_system => {
                self.tree.system_paths_used.insert(self.absolute(&self.spelling(start, path)));
            }
            Ok(Place { inode: None, .. }) | Err(ENOENT) => {
                self.note_missing(start, path, walk, goal)
            }
            _ => {}
        }
        walked
    }

    /// [`Kernel::search`] for a file to use.
    pub(in crate::kernel) fn resolve(
        &mut self,
        at: i32,
        path: &[u8],
        follow: bool,
    ) -> Result<Place, Errno> {
        self.search(at, path, Goal::Find { follow }, 0)
    }

    /// `path` as it would be given in the first working directory.
    pub(super) fn spelling(&self, start: InodeId, path: &[u8]) -> String {
        if path.starts_with(b"/") || start == self.tree.home {
            return String::from_utf8_lossy(path).into_owned();
        }
        self.absolute(&String::from_utf8_lossy(&[&self.tree.path(start), path].join(&b'/')))
    }

    /// The place that the guest's string at `address` names.
    pub(in crate::kernel) fn place_at(
        &mut self,
        at: i32,
        address: u64,
        goal: Goal,
    ) -> Result<Place, Errno> {
        self.search(at, &self.read_path(address)?, goal, 0)
    }

    /// The inode that the guest's string at `address` names, by the `AT_` flags. An open file that
    /// has none is stood in for by its link in /proc/self/fd.
    pub(in crate::kernel) fn inode_at(
        &mut self,
        at: i32,
        address: u64,
        flags: u32,
    ) -> Result<InodeId, Errno> {
        let may_be_empty = flags & AT_EMPTY_PATH != 0;
        let path = if may_be_empty && address == 0 { Vec::new() } else { self.read_path(address)? };
        match at {
            _ if !(path.is_empty() && may_be_empty) => {
                self.resolve(at, &path, flags & AT_SYMLINK_NOFOLLOW == 0)?.inode.ok_or(ENOENT)
            }
            AT_FDCWD => Ok(self.process().directory),
            _ => self.inode_of(at),
        }
    }

    /// The inode of an open file, or its stand-in.
    pub(in crate::kernel) fn inode_of(&mut self, fd: i32) -> Result<InodeId, Errno> {
        let inode = self.file(fd)?.inode;
        inode.or_else(|| self.descriptor_link(fd.to_string().as_bytes())).ok_or(EBADF)
    }

    /// The same for the calls that refuse a descriptor opened with `O_PATH`.
    pub(in crate::kernel) fn usable_inode(&mut self, fd: i32) -> Result<InodeId, Errno> {
        self.usable_file(fd).and_then(|_| self.inode_of(fd))
    }
}
