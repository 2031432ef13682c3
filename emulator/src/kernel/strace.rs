//! System calls as text, in the manner of strace: `openat(AT_FDCWD, "x", O_RDONLY, 0) = 3`.

use polyemu_isa::linux::errno::Errno;
use polyemu_isa::linux::syscall;

use super::Kernel;
use super::calls::{Call, signature};
use super::files::*;
use super::fs::AT_FDCWD;
use super::fs::watches::*;
use super::net::address;
use super::user::PATH_MAX;
use crate::Signal;

/// Buffers are cut after this many bytes, and lists after this many items.
const SHOWN: usize = 32;

/// How to show an argument.
#[derive(Clone, Copy)]
pub enum Argument {
    Int,
    Long,
    Size,
    Ptr,
    Flags,
    Mode,
    /// The descriptor of a directory.
    At,
    Sig,
    Open,
    /// An `open_how`.
    OpenHow,
    /// The mask of an `inotify` watch.
    Events,
    /// The flags and the mode of `shmget` and its kin, and the command of `shmctl` and its kin.
    Ipc,
    Control,
    Prot,
    Map,
    Path,
    /// A buffer whose size is the next argument.
    Bytes,
    /// A buffer whose size is the result.
    Filled,
    /// An array of `iovec` whose length is the next argument.
    Vectors,
    Strings,
    /// Two descriptors that the call stored.
    Pair,
    Time,
    /// A set of signals.
    Set,
    /// The family of a socket, its type with flags, and the `MSG_*`.
    Family,
    Type,
    Msg,
    /// A `sockaddr` whose size is the next argument.
    Address,
    /// A `sockaddr` that the call stored; the next argument points to its size.
    Named,
    /// A `msghdr`, with as many bytes in its buffers as the result says.
    Message,
}

const OPEN_FLAGS: &[(u32, &str)] = &[
    (O_CREAT, "O_CREAT"),
    (O_EXCL, "O_EXCL"),
    (O_NOCTTY, "O_NOCTTY"),
    (O_TRUNC, "O_TRUNC"),
    (O_APPEND, "O_APPEND"),
    (O_NONBLOCK, "O_NONBLOCK"),
    (O_LARGEFILE, "O_LARGEFILE"),
    (O_DIRECTORY, "O_DIRECTORY"),
    (O_NOFOLLOW, "O_NOFOLLOW"),
    (O_CLOEXEC, "O_CLOEXEC"),
    (O_PATH, "O_PATH"),
    (O_TMPFILE, "O_TMPFILE"),
];
const EVENTS: &[(u32, &str)] = &[
    (IN_ACCESS, "IN_ACCESS"),
    (IN_MODIFY, "IN_MODIFY"),
    (IN_ATTRIB, "IN_ATTRIB"),
    (IN_CLOSE_WRITE, "IN_CLOSE_WRITE"),
    (IN_CLOSE_NOWRITE, "IN_CLOSE_NOWRITE"),
    (IN_OPEN, "IN_OPEN"),
    (IN_MOVED_FROM, "IN_MOVED_FROM"),
    (IN_MOVED_TO, "IN_MOVED_TO"),
    (IN_CREATE, "IN_CREATE"),
    (IN_DELETE, "IN_DELETE"),
    (IN_DELETE_SELF, "IN_DELETE_SELF"),
    (IN_MOVE_SELF, "IN_MOVE_SELF"),
];
const IPC_FLAGS: &[(u32, &str)] = &[(0o1000, "IPC_CREAT"), (0o2000, "IPC_EXCL")];
const PROTECTIONS: &[(u32, &str)] = &[(1, "PROT_READ"), (2, "PROT_WRITE"), (4, "PROT_EXEC")];
const MAP_FLAGS: &[(u32, &str)] = &[
    (1, "MAP_SHARED"),
    (2, "MAP_PRIVATE"),
    (0x10, "MAP_FIXED"),
    (0x20, "MAP_ANONYMOUS"),
    (0x800, "MAP_DENYWRITE"),
    (0x4000, "MAP_NORESERVE"),
    (0x20000, "MAP_STACK"),
];

const SOCKET_TYPES: [&str; 5] =
    ["SOCK_STREAM", "SOCK_DGRAM", "SOCK_RAW", "SOCK_RDM", "SOCK_SEQPACKET"];
const SOCKET_FLAGS: &[(u32, &str)] = &[(O_CLOEXEC, "SOCK_CLOEXEC"), (O_NONBLOCK, "SOCK_NONBLOCK")];
const MESSAGE_FLAGS: &[(u32, &str)] = &[
    (1, "MSG_OOB"),
    (2, "MSG_PEEK"),
    (0x20, "MSG_TRUNC"),
    (0x40, "MSG_DONTWAIT"),
    (0x100, "MSG_WAITALL"),
    (0x2000, "MSG_ERRQUEUE"),
    (0x4000, "MSG_NOSIGNAL"),
    (0x8000, "MSG_MORE"),
    (0x4000_0000, "MSG_CMSG_CLOEXEC"),
];

fn hexadecimal(value: u64) -> String {
    if value < 10 { value.to_string() } else { format!("{value:#x}") }
}

fn flags(first: Option<&str>, value: u32, names: &[(u32, &str)]) -> String {
    let named = names.iter().filter(|(bit, _)| value & bit != 0).map(|(_, name)| *name);
    let mut parts: Vec<_> = first.into_iter().chain(named).map(str::to_owned).collect();
    let rest = names.iter().fold(value, |rest, (bit, _)| rest & !bit);
    if rest != 0 || parts.is_empty() {
        parts.push(hexadecimal(rest.into()));
    }
    parts.join("|")
}

fn quoted(bytes: &[u8]) -> String {
    format!("\"{}\"", bytes.escape_ascii()).replace("\\'", "'")
}

fn list(items: impl Iterator<Item = String>) -> String {
    let mut items: Vec<_> = items.take(SHOWN + 1).collect();
    if let Some(excess) = items.get_mut(SHOWN) {
        *excess = "...".to_owned();
    }
    format!("[{}]", items.join(", "))
}

pub fn describe_result(number: u64, result: Option<i64>) -> String {
    let Some(result) = result else { return "?".to_owned() };
    match Errno::from_result(result as u64).and_then(|errno| errno.name().zip(errno.message())) {
        Some((name, message)) => format!("-1 {name} ({message})"),
        None if matches!(
            number,
            syscall::MMAP | syscall::MREMAP | syscall::SHMAT | syscall::BRK
        ) =>
        {
            format!("{result:#x}")
        }
        None => result.to_string(),
    }
}

impl Kernel {
    /// The call without its result, which tells what its buffers hold.
    pub(super) fn describe_call(&self, call: &Call, result: Option<i64>) -> String {
        let known = syscall::by_number(call.number);
        let name =
            known.map_or_else(|| format!("syscall_{}", call.number), |known| known.name.to_owned());
        let plain = &[Argument::Ptr; 6][..known.map_or(6, |known| known.argument_count)];
        let success = result.and_then(|result| u64::try_from(result).ok());
        let arguments =
            signature(call.number).unwrap_or(plain).iter().enumerate().map(|(index, &kind)| {
                let (value, next) =
                    (call.arguments[index], call.arguments.get(index + 1).copied().unwrap_or(0));
                let pointer = || if value == 0 { "NULL".to_owned() } else { hexadecimal(value) };
                self.describe_argument(kind, value, next, success).unwrap_or_else(pointer)
            });
        format!("{name}({})", arguments.collect::<Vec<_>>().join(", "))
    }

    fn describe_buffer(&self, address: u64, size: u64) -> Option<String> {
        let bytes = self.read_bytes(address, size.min(SHOWN as u64) as usize).ok()?;
        Some(quoted(&bytes) + if size > SHOWN as u64 { "..." } else { "" })
    }

    fn describe_message(&self, header: u64, mut size: u64) -> Option<String> {
        let [name, name_size, vector, count, _, control_size] = self.read_words(header).ok()?;
        let name = self.describe_address(name, name_size as u32).unwrap_or("NULL".to_owned());
        let buffers = list((0..count).map_while(|index| {
            let [address, room] = self.read_words(vector.wrapping_add(16 * index)).ok()?;
            let used = room.min(size);
            size -= used;
            self.describe_buffer(address, used)
        }));
        Some(format!("{{msg_name={name}, msg_iov={buffers}, msg_controllen={control_size}}}"))
    }

    fn describe_address(&self, at: u64, size: u32) -> Option<String> {
        address::describe(&self.read_bytes(at, size.min(128) as usize).ok()?).ok()
    }

    /// `None` for what can only be shown as a pointer.
    fn describe_argument(
        &self,
        kind: Argument,
        value: u64,
        next: u64,
        success: Option<u64>,
    ) -> Option<String> {
        let (int, bits) = (value as i32, value as u32);
        Some(match kind {
            Argument::At if int == AT_FDCWD => "AT_FDCWD".to_owned(),
            Argument::Sig if (1..32).contains(&int) => Signal(int as u8).to_string(),
            Argument::Int | Argument::At | Argument::Sig => int.to_string(),
            Argument::Long => (value as i64).to_string(),
            Argument::Size => value.to_string(),
            Argument::Ptr => return None,
            Argument::Flags => hexadecimal(bits.into()),
            Argument::Mode if bits == 0 => "0".to_owned(),
            Argument::Mode => format!("0{bits:o}"),
            Argument::Open => {
                let access =
                    ["O_RDONLY", "O_WRONLY", "O_RDWR", "O_ACCMODE"][(bits & O_ACCMODE) as usize];
                flags(Some(access), bits & !O_ACCMODE, OPEN_FLAGS)
            }
            Argument::OpenHow => {
                let [open, mode, resolve] = self.read_words(value).ok()?;
                let [open, mode] = [(Argument::Open, open), (Argument::Mode, mode)]
                    .map(|(kind, value)| self.describe_argument(kind, value, 0, None));
                format!("{{flags={}, mode={}, resolve={}}}", open?, mode?, hexadecimal(resolve))
            }
            Argument::Events => flags(None, bits, EVENTS),
            Argument::Ipc => flags(Some(&format!("0{:o}", bits & 0o777)), bits & !0o777, IPC_FLAGS),
            Argument::Control => {
                match ["IPC_RMID", "IPC_SET", "IPC_STAT", "IPC_INFO"].get(int as usize) {
                    Some(name) => (*name).to_owned(),
                    None => int.to_string(),
                }
            }
            Argument::Prot => flags((bits == 0).then_some("PROT_NONE"), bits, PROTECTIONS),
            Argument::Map => flags(None, bits, MAP_FLAGS),
            Argument::Family => address::family_name(int),
            Argument::Type => {
                let name = SOCKET_TYPES.get(((bits & 0xf) as usize).wrapping_sub(1));
                flags(name.copied(), if name.is_some() { bits & !0xf } else { bits }, SOCKET_FLAGS)
            }
            Argument::Msg => flags(None, bits, MESSAGE_FLAGS),
            Argument::Address => self.describe_address(value, next as u32)?,
            Argument::Named => {
                self.describe_address(value, success.and(self.read_u32(next).ok())?)?
            }
            Argument::Message => self.describe_message(value, success?)?,
            Argument::Path => quoted(&self.read_string(value, PATH_MAX).ok()?),
            Argument::Bytes => self.describe_buffer(value, next)?,
            Argument::Filled => self.describe_buffer(value, success?)?,
            Argument::Vectors => list((0..next).map_while(|index| {
                let [address, size] = self.read_words(value.wrapping_add(16 * index)).ok()?;
                self.describe_buffer(address, size)
            })),
            Argument::Strings => {
                list(self.read_strings(value).ok()?.iter().map(|string| quoted(string)))
            }
            Argument::Pair => {
                let pair = success.and(self.read_u64(value).ok())?;
                format!("[{}, {}]", pair as u32, pair >> 32)
            }
            Argument::Time => {
                let [seconds, nanoseconds] = self.read_words(value).ok()?;
                format!("{{tv_sec={seconds}, tv_nsec={nanoseconds}}}")
            }
            Argument::Set => {
                let set = self.read_u64(value).ok()?;
                let (sign, set) = if set.count_ones() > 32 { ("~", !set) } else { ("", set) };
                sign.to_owned()
                    + &list(
                        (1..=64).filter(|n| set >> (n - 1) & 1 == 1).map(|n| Signal(n).to_string()),
                    )
            }
        })
    }
}
