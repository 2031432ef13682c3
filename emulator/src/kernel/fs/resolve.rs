//! From a path to an inode. `..` and symbolic links are followed in the guest's own tree, which is
//! why they cannot lead out of it.

use polyemu_isa::linux::errno::*;

use super::{HostFile, InodeId, Kind, MAY_EXECUTE, ROOT, absolute};
use crate::Notice;
use crate::host::Entry;
use crate::kernel::{Kernel, ensure};

pub const AT_FDCWD: i32 = -100;
pub const AT_SYMLINK_NOFOLLOW: u32 = 0x100;
pub const AT_EMPTY_PATH: u32 = 0x1000;
const NAME_MAX: usize = 255;
const MAX_LINKS_FOLLOWED: u32 = 40;

/// A name in a directory, and what it names if it is taken.
pub struct Place {
    pub directory: InodeId,
    pub name: Vec<u8>,
    pub inode: Option<InodeId>,
    /// The path ended in a slash.
    pub wants_directory: bool,
}

impl Place {
    /// False for `.`, `..` and the root, which can be neither created nor removed.
    pub fn is_entry(&self) -> bool {
        !matches!(self.name.as_slice(), b"." | b"..")
    }
}

/// The names in `path`, last first.
fn names(path: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    path.rsplit(|&byte| byte == b'/').filter(|name| !name.is_empty()).map(<[u8]>::to_vec)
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
            _ if directory == self.tree.descriptors => return Ok(self.descriptor_link(name)),
            _ if directory == self.tree.processes
                && name == self.current.process.to_string().as_bytes() =>
            {
                return Ok(self.tree.entry(directory, b"self"));
            }
            _ => {}
        }
        if let Some(id) = self.tree.entry(directory, name) {
            let inode = &mut self.tree[id];
            if inode.parent != directory || inode.name != name {
                (inode.parent, inode.name) = (directory, name.to_vec());
            }
            return Ok(Some(id));
        }
        let on_host =
            self.tree.on_host(directory, Some(name)).filter(|_| self.tree[directory].links > 0);
        let Some((mount, names)) = on_host else { return Ok(None) };
        match self.host.attempt(|outside| outside.folders[mount].entry(&names)) {
            Ok(entry) => {
                let (kind, mode) = describe(entry);
                Ok(Some(self.tree.put(directory, name, self.tree[directory].child(kind, mode))))
            }
            Err(ENOENT) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// The names in a directory, sorted.
    pub(in crate::kernel) fn list(&mut self, directory: InodeId) -> Result<Vec<Vec<u8>>, Errno> {
        if directory == self.tree.descriptors {
            let open =
                self.process().descriptors.iter().enumerate().filter(|(_, slot)| slot.is_some());
            return Ok(open.map(|(fd, _)| fd.to_string().into_bytes()).collect());
        }
        let Kind::Directory(entries) = &self.tree[directory].kind else { return Err(ENOTDIR) };
        let mut found: Vec<_> = entries.keys().cloned().collect();
        if let Some((mount, names)) = self.tree.on_host(directory, None) {
            found.extend(self.host.attempt(|outside| outside.folders[mount].list(&names))?);
            found.sort();
            found.dedup();
        }
        Ok(found)
    }

    fn walk(
        &mut self,
        start: InodeId,
        path: &[u8],
        follow: bool,
    ) -> Result<Place, (Errno, InodeId)> {
        let mut directory = if path.starts_with(b"/") { ROOT } else { start };
        let mut remaining: Vec<_> = names(path).collect();
        let (wants_directory, mut links_followed) = (path.ends_with(b"/"), 0);
        loop {
            let fail = move |errno| (errno, directory);
            let name = remaining.pop().unwrap_or_else(|| b".".to_vec());
            let mut inode = self.look_up(directory, &name).map_err(fail)?;
            ensure(self.tree[directory].permits(MAY_EXECUTE), EACCES).map_err(fail)?;
            let is_last = remaining.is_empty();
            if let Some(id) = inode.filter(|_| follow || wants_directory || !is_last) {
                if let Kind::Link(target) = &self.tree[id].kind {
                    links_followed += 1;
                    ensure(links_followed <= MAX_LINKS_FOLLOWED, ELOOP).map_err(fail)?;
                    directory = if target.starts_with(b"/") { ROOT } else { directory };
                    remaining.extend(names(target));
                    continue;
                }
                inode = self.behind_process_link(id).or(inode);
            }
            if is_last {
                let fits = !wants_directory || inode.is_none_or(|id| self.tree[id].is_directory());
                ensure(fits, ENOTDIR).map_err(fail)?;
                return Ok(Place { directory, name, inode, wants_directory });
            }
            directory = inode.ok_or(fail(ENOENT))?;
        }
    }

    /// Finds `path` from the directory open as `at`; its last name need not exist.
    pub(in crate::kernel) fn resolve(
        &mut self,
        at: i32,
        path: &[u8],
        follow: bool,
    ) -> Result<Place, Errno> {
        ensure(!path.is_empty(), ENOENT)?;
        let start = match at {
            _ if path.starts_with(b"/") => ROOT,
            AT_FDCWD => self.process().directory,
            _ => self.file(at)?.inode.ok_or(ENOTDIR)?,
        };
        let walked = self.walk(start, path, follow);
        match &walked {
            Ok(Place { inode: Some(id), .. }) if self.tree[*id].is_system => {
                self.tree.system_paths_used.insert(absolute(&self.spelling(start, path)));
            }
            Ok(Place { inode: None, directory, .. }) | Err((ENOENT, directory))
                if self.tree[*directory].mount.is_none() =>
            {
                self.notice(Notice::PathOutside(self.spelling(start, path)));
            }
            _ => {}
        }
        walked.map_err(|(errno, _)| errno)
    }

    /// `path` as it would be given in the first working directory.
    fn spelling(&self, start: InodeId, path: &[u8]) -> String {
        if path.starts_with(b"/") || start == self.tree.home {
            return String::from_utf8_lossy(path).into_owned();
        }
        absolute(&String::from_utf8_lossy(&[&self.tree.path(start), path].join(&b'/')))
    }

    /// The place that the guest's string at `address` names.
    pub(in crate::kernel) fn place_at(
        &mut self,
        at: i32,
        address: u64,
        follow: bool,
    ) -> Result<Place, Errno> {
        self.resolve(at, &self.read_path(address)?, follow)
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
            _ => self
                .file(at)?
                .inode
                .or_else(|| self.descriptor_link(at.to_string().as_bytes()))
                .ok_or(EBADF),
        }
    }
}

/// The kind and the mode that a host file has in the guest.
pub fn describe(entry: Entry) -> (Kind, u32) {
    match entry {
        Entry::Directory => (Kind::directory(), 0o755),
        Entry::File { size, executable } => {
            (Kind::HostFile(HostFile::new(size)), if executable { 0o755 } else { 0o644 })
        }
        Entry::Link(target) => (Kind::Link(target), 0o777),
        Entry::Special => (Kind::Foreign, 0),
    }
}
