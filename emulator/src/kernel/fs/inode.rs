//! One file, folder or link, and all that is known of it.

use std::collections::{BTreeMap, BTreeSet};

use super::holes::Extents;
use super::{Generated, HostFile, InodeId, ROOT};
use crate::host::Identity;
use crate::kernel::clock::START_TIME;
use crate::kernel::kinds::device::Device;
use crate::kernel::kinds::pipe::PipeId;
use crate::memory::Handle;

pub const S_IFMT: u32 = 0o170000;
pub const S_IFSOCK: u32 = 0o140000;
pub const S_IFLNK: u32 = 0o120000;
pub const S_IFREG: u32 = 0o100000;
pub const S_IFBLK: u32 = 0o060000;
pub const S_IFDIR: u32 = 0o040000;
pub const S_IFCHR: u32 = 0o020000;
pub const S_IFIFO: u32 = 0o010000;
pub const S_ISUID: u32 = 0o4000;
pub const S_ISGID: u32 = 0o2000;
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
    /// The links in a process's folder of /proc, which lead straight to an inode or an open file.
    Executable(u32),
    WorkingDirectory(u32),
    Descriptor(u32, i32),
}

impl Kind {
    pub fn directory() -> Kind {
        Kind::Directory(BTreeMap::new())
    }

    pub fn file_type(&self) -> u32 {
        match self {
            Kind::Directory(_) => S_IFDIR,
            Kind::File(_) | Kind::HostFile(_) | Kind::Generated(_) => S_IFREG,
            Kind::Link(_)
            | Kind::Executable(_)
            | Kind::WorkingDirectory(_)
            | Kind::Descriptor(..) => S_IFLNK,
            Kind::Device(_) => S_IFCHR,
            Kind::Fifo(_) => S_IFIFO,
            Kind::Socket | Kind::Foreign => S_IFSOCK,
        }
    }
}

/// Where the host has a file.
#[derive(Clone, PartialEq)]
pub enum Home {
    /// Nowhere.
    Memory,
    /// Under the same name in the folder of its parent.
    InParent,
    /// In a mounted folder, by these names; without any, it is what was mounted.
    At(usize, Vec<Vec<u8>>),
}

#[derive(Clone)]
pub struct Inode {
    pub kind: Kind,
    /// Without the file type.
    pub mode: u32,
    /// The number of names that it has.
    pub links: u32,
    /// For a directory, how many it holds, once they have been counted.
    pub subdirectories: Option<u32>,
    /// The open files and processes that keep it alive.
    pub holds: u32,
    /// For a regular file, how often it is open, and how often for writing.
    pub opens: u32,
    pub writers: u32,
    pub accessed: i128,
    pub modified: i128,
    pub changed: i128,
    /// Where it was last seen.
    pub parent: InodeId,
    pub name: Vec<u8>,
    pub other_names: BTreeSet<(InodeId, Vec<u8>)>,
    /// The index of the mounted folder whose device it is on.
    pub mount: Option<usize>,
    pub home: Home,
    /// The host's identity of a writable file that had several names there.
    pub shared: Option<Identity>,
    pub is_writable: bool,
    /// It can be neither removed nor renamed, being mounted or above something read-only.
    pub is_fixed: bool,
    /// It is part of /usr, /lib and their kin.
    pub is_system: bool,
    /// The guest made it, and has never opened it just for reading.
    pub is_unread: bool,
    /// It came from `O_TMPFILE`, and may still get its first name.
    pub is_linkable: bool,
    pub extents: Extents,
    /// Only for a file of `memfd_create`.
    pub seals: Option<u32>,
    /// Extended attributes.
    pub attributes: BTreeMap<Vec<u8>, Vec<u8>>,
}

impl Inode {
    pub fn new(kind: Kind, mode: u32) -> Inode {
        Inode {
            kind,
            mode,
            links: 0,
            subdirectories: None,
            holds: 0,
            opens: 0,
            writers: 0,
            accessed: START_TIME.into(),
            modified: START_TIME.into(),
            changed: START_TIME.into(),
            parent: ROOT,
            name: Vec::new(),
            other_names: BTreeSet::new(),
            mount: None,
            home: Home::Memory,
            shared: None,
            is_writable: false,
            is_fixed: false,
            is_system: false,
            is_unread: false,
            is_linkable: false,
            extents: Extents::default(),
            seals: None,
            attributes: BTreeMap::new(),
        }
    }

    /// A new inode on the device of `self`, a directory.
    pub fn child(&self, kind: Kind, mode: u32) -> Inode {
        let Inode { mount, is_writable, is_system, .. } = *self;
        Inode { mount, is_writable, is_system, ..Inode::new(kind, mode) }
    }

    pub fn dated(self, time: i128) -> Inode {
        Inode { accessed: time, modified: time, changed: time, ..self }
    }

    pub fn is_directory(&self) -> bool {
        matches!(self.kind, Kind::Directory(_))
    }

    /// Whether it is a regular file that holds its bytes, unlike those of /proc.
    pub fn is_stored(&self) -> bool {
        matches!(self.kind, Kind::File(_) | Kind::HostFile(_))
    }

    /// The guest's user owns everything.
    pub fn permits(&self, access: u32) -> bool {
        self.mode >> 6 & access == access
    }

    /// What a change of the bytes or the owner does to the mode.
    pub fn drop_privileges(&mut self) {
        let runs_as_group = self.mode & 0o010 != 0;
        self.mode &= !(S_ISUID | if runs_as_group { S_ISGID } else { 0 });
    }

    pub fn attribute_bytes(&self) -> usize {
        self.attributes.iter().map(|(name, value)| attribute_cost(name, value)).sum()
    }
}

/// What an extended attribute counts for against the limit on them all.
pub fn attribute_cost(name: &[u8], value: &[u8]) -> usize {
    64 + name.len() + value.len()
}
