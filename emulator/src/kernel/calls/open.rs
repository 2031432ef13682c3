//! Opening files.

use polyemu_isa::linux::errno::*;

use crate::kernel::files::*;
use crate::kernel::fs::seals::F_SEAL_SEAL;
use crate::kernel::fs::*;
use crate::kernel::kinds::FileKind;
use crate::kernel::kinds::device::Device;
use crate::kernel::kinds::directory::Directory;
use crate::kernel::kinds::path::PathOnly;
use crate::kernel::kinds::pipe::PipeEnd;
use crate::kernel::kinds::regular::Regular;
use crate::kernel::kinds::stream::{Input, Output};
use crate::kernel::kinds::terminal::TerminalFile;
use crate::kernel::kinds::text::Text;
use crate::kernel::{Kernel, Outcome, ensure};
use crate::memory::PAGE;

const KNOWN_FLAGS: u32 = 0o37777703;
/// All that counts beside `O_PATH`.
const PATH_FLAGS: u32 = O_PATH | O_CLOEXEC | O_DIRECTORY | O_NOFOLLOW;

impl Kernel {
    pub(super) fn open(&mut self, at: i32, path: u64, flags: u32, mode: u32) -> Outcome {
        let known = if flags & O_PATH != 0 { PATH_FLAGS } else { KNOWN_FLAGS };
        self.open_by_rules(at, path, flags & known, mode, 0)
    }

    /// `openat2`, which refuses what `open` ignores. `how` is the address of an `open_how`.
    pub(super) fn open_strictly(&mut self, at: i32, path: u64, how: u64, size: u64) -> Outcome {
        const RESOLVE_CACHED: u64 = 0x20;
        const SCOPES: u64 = RESOLVE_BENEATH | RESOLVE_IN_ROOT;
        ensure(size >= 24, EINVAL).and(ensure(size <= PAGE, E2BIG))?;
        let is_extended = self.read_bytes(how, size as usize)?[24..].iter().any(|&byte| byte != 0);
        ensure(!is_extended, E2BIG)?;
        let [flags, mode, rules] = self.read_words(how)?;
        let known = if flags as u32 & O_PATH != 0 { PATH_FLAGS } else { KNOWN_FLAGS };
        ensure(flags & !u64::from(known) == 0 && rules < 0x40 && rules & SCOPES != SCOPES, EINVAL)?;
        let (flags, creating) = (flags as u32, O_CREAT | O_TMPFILE);
        ensure(mode <= if flags & creating != 0 { 0o7777 } else { 0 }, EINVAL)?;
        ensure(rules & RESOLVE_CACHED == 0 || flags & (creating | O_TRUNC) == 0, EAGAIN)?;
        self.open_by_rules(at, path, flags, mode as u32, rules)
    }

    fn open_by_rules(&mut self, at: i32, path: u64, flags: u32, mode: u32, rules: u64) -> Outcome {
        if let Some(fifo) = self.call.file {
            return self.await_partner(fifo);
        }
        let has = |wanted| flags & wanted == wanted;
        let (reads, writes) = (flags & O_ACCMODE != O_WRONLY, flags & O_ACCMODE != O_RDONLY);
        ensure(
            !has(O_CREAT | O_DIRECTORY) && (!has(O_TMPFILE) || has(O_DIRECTORY) && writes),
            EINVAL,
        )?;
        let path = self.read_path(path)?;
        self.free_descriptor(0)?;
        let follow = !has(O_NOFOLLOW) && !has(O_CREAT | O_EXCL);
        let goal = if has(O_CREAT) { Goal::FindOrCreate { follow } } else { Goal::Find { follow } };
        let place = self.search(at, &path, goal, rules)?;
        let Some(id) = place.inode else {
            ensure(has(O_CREAT), ENOENT)?;
            let id = self.create(&place, None, mode)?;
            return self.open_object(Regular(id), id, flags);
        };
        ensure(!has(O_CREAT | O_EXCL), EEXIST)?;
        ensure(!has(O_DIRECTORY) || self.tree[id].is_directory(), ENOTDIR)?;
        if has(O_TMPFILE) {
            return self.open_nameless(id, flags, mode);
        }
        if has(O_PATH) {
            return Ok(self.install(PathOnly, Some(id), flags)? as u64);
        }
        let changes = writes || has(O_TRUNC);
        match self.tree[id].kind {
            Kind::Directory(_) if changes || has(O_CREAT) => return Err(EISDIR.into()),
            Kind::File(_) | Kind::HostFile(_) if changes => self.check_writable(id, b"")?,
            Kind::Descriptor(process, fd) if follow => {
                return self.reopen(self.file_of_process(process, fd)?, flags);
            }
            ref kind => ensure(kind.file_type() != S_IFLNK, ELOOP)?,
        }
        let access = if reads { MAY_READ } else { 0 } | if changes { MAY_WRITE } else { 0 };
        ensure(self.tree[id].permits(access), EACCES)?;
        match self.tree[id].kind {
            Kind::File(_) | Kind::HostFile(_) => self.open_regular(id, flags, changes),
            Kind::Directory(_) => {
                self.open_object(Directory { inode: id, listing: None }, id, flags)
            }
            Kind::Fifo(_) => self.open_fifo(id, flags),
            Kind::Generated(source) => {
                Text::open(self, source).map(|text| self.open_object(text, id, flags))?
            }
            Kind::Device(device @ (Device::Terminal | Device::Multiplexer | Device::Slave(_))) => {
                self.open_terminal(device, id, flags)
            }
            Kind::Device(device) => self.open_object(device, id, flags),
            _ => Err(ENXIO.into()),
        }
    }

    fn open_object(&mut self, kind: impl FileKind, id: InodeId, flags: u32) -> Outcome {
        Ok(self.install(kind, Some(id), flags & !O_NOCTTY | O_LARGEFILE)? as u64)
    }

    fn open_regular(&mut self, id: InodeId, flags: u32, changes: bool) -> Outcome {
        if changes {
            self.check_not_running(id)?;
        }
        self.break_leases(id, changes, flags & O_NONBLOCK == 0)?;
        if flags & O_TRUNC != 0 {
            self.check_new_size(id, 0)?;
            self.resize_file(id, 0)?;
        }
        self.storage(id, changes)?;
        if !self.tree[id].is_system && self.tree[id].mount.is_some() {
            self.forgive_refusals();
        }
        let fd = self.open_object(Regular(id), id, flags)?;
        if flags & O_TRUNC != 0 {
            self.note_modification(id);
        }
        Ok(fd)
    }

    /// `O_TMPFILE`. The file is in memory until it gets a name.
    fn open_nameless(&mut self, directory: InodeId, flags: u32, mode: u32) -> Outcome {
        self.check_writable(directory, b"")?;
        ensure(self.tree[directory].permits(MAY_WRITE | MAY_EXECUTE), EACCES)?;
        ensure(self.tree[directory].links > 0, EPERM)?;
        let kind = self.new_file(directory, b"#");
        let inode = self.new_inode(directory, kind, mode)?;
        let id =
            self.tree.add(Inode { parent: directory, is_linkable: flags & O_EXCL == 0, ..inode });
        self.tree[id].name = format!("#{id}").into();
        self.open_object(Regular(id), id, flags)
    }

    /// Opens a stream or a pipe by its name in /proc/self/fd.
    fn reopen(&mut self, id: FileId, flags: u32) -> Outcome {
        let file = &self.files[id];
        let is_stream = file.is::<Input>()
            || file.is::<Output>()
            || file.is::<TerminalFile>()
            || file.is::<PipeEnd>();
        ensure(is_stream, ENXIO)?;
        Ok(self.install_copy(id, flags & !O_ACCMODE | file.flags & O_ACCMODE)? as u64)
    }

    pub(super) fn create_memory_file(&mut self, name: u64, flags: u32) -> Outcome {
        const MFD_CLOEXEC: u32 = 1;
        const MFD_ALLOW_SEALING: u32 = 2;
        ensure(flags & !(MFD_CLOEXEC | MFD_ALLOW_SEALING) == 0, EINVAL)?;
        let name = [&b"memfd:"[..], &self.read_string(name, NAME_MAX)?].concat();
        ensure(name.len() <= NAME_MAX, EINVAL)?;
        self.free_descriptor(0)?;
        let inode = Inode::new(self.new_file(ROOT, &name), 0o777).dated(self.real_time().into());
        let seals = Some(if flags & MFD_ALLOW_SEALING == 0 { F_SEAL_SEAL } else { 0 });
        let id = self.tree.add(Inode { is_writable: true, name, seals, ..inode });
        let closes = if flags & MFD_CLOEXEC != 0 { O_CLOEXEC } else { 0 };
        self.open_object(Regular(id), id, O_RDWR | closes)
    }
}
