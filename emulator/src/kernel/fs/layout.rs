//! The tree that a machine starts with.

use super::holes::Extents;
use super::{AT_FDCWD, Inode, InodeId, Kind, ROOT, S_IFREG};
use crate::kernel::Kernel;
use crate::kernel::kinds::device::Device;
use crate::memory::{Content, Handle, Origin};
use crate::{Mount, WORKING_DIRECTORY};

const DEVICES: [(&str, Device); 5] = [
    ("/dev/null", Device::Null),
    ("/dev/zero", Device::Zero),
    ("/dev/full", Device::Full),
    ("/dev/random", Device::Random),
    ("/dev/urandom", Device::Random),
];

const LINKS: [(&str, &str); 4] = [
    ("/dev/fd", "/proc/self/fd"),
    ("/dev/stdin", "/proc/self/fd/0"),
    ("/dev/stdout", "/proc/self/fd/1"),
    ("/dev/stderr", "/proc/self/fd/2"),
];

const FIXED_FILES: [(&str, &str); 8] = [
    ("/etc/passwd", "user:x:1000:1000:user:/home/user:/bin/sh\n"),
    ("/etc/group", "user:x:1000:\n"),
    ("/etc/hostname", "polyemu\n"),
    ("/etc/hosts", "127.0.0.1 localhost polyemu\n::1 localhost\n"),
    ("/etc/nsswitch.conf", "passwd: files\ngroup: files\nhosts: files\n"),
    ("/proc/mounts", "polyemu / tmpfs rw 0 0\n"),
    ("/sys/devices/system/cpu/online", "0\n"),
    ("/sys/devices/system/cpu/possible", "0\n"),
];

impl Kernel {
    /// The directory that the first process starts in.
    fn first_directory(&self) -> &str {
        self.options.working_directory.as_deref().unwrap_or(WORKING_DIRECTORY)
    }

    /// A guest path from the root, without `.` and `..`; a relative one starts at the first working
    /// directory.
    pub(in crate::kernel) fn absolute(&self, path: &str) -> String {
        let start = if path.starts_with('/') { "" } else { self.first_directory() };
        let mut names = Vec::new();
        for name in start.split('/').chain(path.split('/')) {
            match name {
                "" | "." => {}
                ".." => drop(names.pop()),
                _ => names.push(name),
            }
        }
        format!("/{}", names.join("/"))
    }

    /// The directory at an absolute path, which is made in memory as far as it is missing.
    fn make_directory(&mut self, path: &str) -> Result<InodeId, String> {
        let mut directory = ROOT;
        for name in path.split('/').filter(|name| !name.is_empty()).map(str::as_bytes) {
            let mut found = self.look_up(directory, name).ok().flatten();
            if let Some(link) = found.filter(|&id| matches!(self.tree[id].kind, Kind::Link(_))) {
                found = self
                    .resolve(AT_FDCWD, &self.tree.path(link), true)
                    .ok()
                    .and_then(|place| place.inode);
            }
            let is_writable = self.tree[directory].is_writable;
            let new = Inode { is_writable, ..Inode::new(Kind::directory(), 0o755) };
            directory = found.unwrap_or_else(|| self.tree.put(directory, name, new));
            if !self.tree[directory].is_directory() {
                return Err(format!("the guest's {path} is needed as a folder, but is a file"));
            }
        }
        Ok(directory)
    }

    /// Puts `inode` at `path`, over whatever is there.
    pub(super) fn graft(&mut self, path: &str, inode: Inode) -> Result<InodeId, String> {
        let path = self.absolute(path);
        let (above, name) = path.rsplit_once('/').unwrap_or_default();
        if name.is_empty() {
            if !inode.is_directory() {
                return Err("the guest's / must be a folder".to_owned());
            }
            self.tree[ROOT] = Inode { links: 1, ..inode };
            return Ok(ROOT);
        }
        let directory = self.make_directory(above)?;
        Ok(self.tree.put(directory, name.as_bytes(), inode))
    }

    fn exists(&mut self, path: &str) -> Option<InodeId> {
        self.resolve(AT_FDCWD, self.absolute(path).as_bytes(), true).ok()?.inode
    }

    fn inode_for(&self, content: Handle, mode: u32) -> Inode {
        let extents = Extents::dense(self.memory.contents[&content].size());
        Inode { extents, ..Inode::new(Kind::File(content), mode) }
    }

    pub(super) fn file_of(&mut self, path: &str, bytes: Vec<u8>, mode: u32) -> Inode {
        let size = bytes.len() as u64;
        let content = Content::new(self.absolute(path), Origin::Bytes(bytes.into()), size);
        let content = self.memory.contents.add(content);
        self.inode_for(content, mode)
    }

    /// Adds everything but the system's folders.
    pub(in crate::kernel) fn lay_out(
        &mut self,
        mounts: &[Mount],
        files: Vec<(String, Vec<u8>)>,
    ) -> Result<(), String> {
        let mut mounts: Vec<_> =
            mounts.iter().map(|mount| (self.absolute(&mount.guest), mount)).collect();
        // A folder comes before those that are mounted inside it.
        mounts.sort_by(|a, b| a.0.cmp(&b.0));
        let (at_root, below_root) =
            mounts.split_at(mounts.partition_point(|(guest, _)| guest == "/"));
        let mount_all = |kernel: &mut Kernel, mounts: &[(String, &Mount)]| {
            mounts.iter().try_for_each(|(_, mount)| kernel.mount(mount, false))
        };
        let scratch = |mode| Inode { is_writable: true, ..Inode::new(Kind::directory(), mode) };
        mount_all(self, at_root)?;
        for path in ["/dev", "/proc", "/sys"] {
            self.graft(path, Inode::new(Kind::directory(), 0o755))?;
        }
        for path in ["/tmp", "/dev/shm"] {
            self.graft(path, scratch(0o1777))?;
        }
        if self.options.working_directory.is_none() {
            self.graft(WORKING_DIRECTORY, scratch(0o755))?;
        }
        let terminal = self.terminals.console().map(|_| ("/dev/tty", Device::Terminal));
        for (path, device) in DEVICES.into_iter().chain(terminal) {
            self.graft(path, Inode::new(Kind::Device(device), 0o666))?;
        }
        for (path, target) in LINKS {
            self.graft(path, Inode::new(Kind::Link(target.into()), 0o777))?;
        }
        for (path, text) in FIXED_FILES {
            let file = self.file_of(path, text.into(), 0o444);
            self.graft(path, file)?;
        }
        self.lay_out_proc()?;
        self.lay_out_network()?;
        mount_all(self, below_root)?;
        for (path, bytes) in files {
            let mode = if bytes.starts_with(b"\x7fELF") || bytes.starts_with(b"#!") {
                0o755
            } else {
                0o644
            };
            let file = self.file_of(&path, bytes, mode);
            self.graft(&path, Inode { is_writable: true, ..file })?;
        }
        self.tree.home = self.make_directory(&self.absolute("."))?;
        self.process_mut().directory = self.tree.home;
        Ok(())
    }

    /// The file at `path`; the program is put there if there is none.
    pub(in crate::kernel) fn place_program(
        &mut self,
        path: &str,
        content: &Handle,
    ) -> Result<InodeId, String> {
        let found = self.exists(path).filter(|&id| self.tree[id].kind.file_type() == S_IFREG);
        self.notices.clear();
        self.refusals = Default::default();
        found.map_or_else(|| self.graft(path, self.inode_for(content.clone(), 0o755)), Ok)
    }
}
