//! Making sockets, naming and connecting them, and their options.

use polyemu_isa::linux::errno::*;

use crate::kernel::files::{FileId, O_CLOEXEC, O_NONBLOCK};
use crate::kernel::kinds::socket::SocketFile;
use crate::kernel::net::address::{AF_NETLINK, Address};
use crate::kernel::net::options::{Key, SOL_IP};
use crate::kernel::net::{Socket, SocketId, State};
use crate::kernel::{Abort, Interruption, Kernel, Outcome, WAIT, ensure};

const TYPE_MASK: u32 = 0xf;
pub const LONGEST_ADDRESS: i32 = 128;
/// No option that is served looks at more bytes.
const LONGEST_OPTION: i32 = 256;

fn check_flags(flags: u32) -> Result<u32, Errno> {
    ensure(flags & !(O_CLOEXEC | O_NONBLOCK) == 0, EINVAL).and(Ok(flags))
}

impl Kernel {
    pub(super) fn make_socket(&mut self, family: i32, kind: u32, protocol: i32) -> Outcome {
        ensure(!self.is_search_for_nscd(family, kind), EAFNOSUPPORT)?;
        let flags = check_flags(kind & !TYPE_MASK)?;
        let socket = Socket::new(family, kind & TYPE_MASK, protocol)?;
        self.free_descriptor(0)?;
        let id = self.add_socket(socket)?;
        self.open_anonymous(SocketFile(id), flags)
    }

    pub(super) fn make_socket_pair(
        &mut self,
        family: i32,
        kind: u32,
        protocol: i32,
        fds: u64,
    ) -> Outcome {
        let flags = check_flags(kind & !TYPE_MASK)?;
        self.announce_pair(fds)?;
        let socket = Socket::new(family, kind & TYPE_MASK, protocol)?;
        ensure(socket.is_unix(), EOPNOTSUPP)?;
        let a = self.add_socket(socket.clone())?;
        let b = self.add_socket(socket).inspect_err(|_| self.remove_socket(a))?;
        self.network.join(a, b, [Some(self.current.process); 2]);
        self.open_anonymous(SocketFile(a), flags).inspect_err(|_| self.remove_socket(a))?;
        self.open_anonymous(SocketFile(b), flags).inspect_err(|_| self.remove_socket(b)).and(Ok(0))
    }

    /// The call holds the file.
    pub(super) fn socket(&mut self, fd: i32) -> Result<(FileId, SocketId), Errno> {
        let file = self.hold_file(fd)?;
        Ok((file, self.files[file].kind::<SocketFile>().ok_or(ENOTSOCK)?.0))
    }

    /// Applies the timeout that a file has, if it is a socket, to a call that would wait for it.
    pub(super) fn limit_wait(&mut self, file: FileId, abort: Abort, is_receiving: bool) -> Abort {
        let options = self.files[file].kind::<SocketFile>().map(|id| &self.network[id.0].options);
        let timeout = options.and_then(|options| {
            if is_receiving { options.receive_timeout } else { options.send_timeout }
        });
        match timeout.filter(|_| abort == WAIT) {
            None => abort,
            Some(_) if self.times_out(timeout) => EAGAIN.into(),
            Some(_) if self.may_wait(file) => Abort::Wait(Interruption::Fails),
            Some(_) => WAIT,
        }
    }

    /// How a call ends that a socket cannot serve any further, having moved `done` bytes.
    pub(super) fn stop_at_socket(
        &mut self,
        file: FileId,
        abort: Abort,
        done: u64,
        (may_wait, is_receiving): (bool, bool),
    ) -> Outcome {
        self.wait_on_file(file);
        let abort = if may_wait { self.limit_wait(file, abort, is_receiving) } else { abort };
        self.stop_short(abort, done, may_wait)
    }

    pub(super) fn read_address(&self, address: u64, length: i32) -> Result<Vec<u8>, Errno> {
        ensure((0..=LONGEST_ADDRESS).contains(&length), EINVAL)?;
        self.read_bytes(address, length as usize)
    }

    /// Stores as much of `name` as `length` has room for, and its whole size in `length`.
    pub(super) fn report_address(
        &mut self,
        name: &[u8],
        address: u64,
        length: u64,
    ) -> Result<(), Errno> {
        let room = usize::try_from(self.read_u32(length)? as i32).or(Err(EINVAL))?;
        self.write_bytes(address, &name[..room.min(name.len())])?;
        self.write_u32(length, name.len() as u32)
    }

    pub(super) fn bind(&mut self, fd: i32, address: u64, length: i32) -> Outcome {
        let ((_, id), address) = (self.socket(fd)?, self.read_address(address, length)?);
        Ok(self.network[id].operations().bind(self, id, &address).and(Ok(0))?)
    }

    pub(super) fn listen(&mut self, fd: i32, backlog: i32) -> Outcome {
        let (_, id) = self.socket(fd)?;
        Ok(self.start_listening(id, backlog as u32).and(Ok(0))?)
    }

    pub(super) fn connect(&mut self, fd: i32, address: u64, length: i32) -> Outcome {
        self.hold_file(fd)?;
        let (address, (file, id)) = (self.read_address(address, length)?, self.socket(fd)?);
        match self.network[id].operations().connect(self, id, &address) {
            Ok(()) => Ok(0),
            Err(abort) => self.stop_at_socket(file, abort, 0, (self.may_wait(file), false)),
        }
    }

    pub(super) fn accept(&mut self, fd: i32, address: u64, length: u64, flags: u32) -> Outcome {
        self.hold_file(fd).and(check_flags(flags))?;
        self.free_descriptor(0)?;
        let (file, listener) = self.socket(fd)?;
        let id = match self.take_connection(listener, self.may_wait(file)) {
            Ok(id) => id,
            Err(abort) => return self.stop_at_socket(file, abort, 0, (self.may_wait(file), true)),
        };
        if let Some(name) = self.network.peer_name(id).filter(|_| address != 0) {
            let name = name.encode(self.network[id].family);
            self.report_address(&name, address, length).inspect_err(|_| self.remove_socket(id))?;
        }
        self.open_anonymous(SocketFile(id), flags)
    }

    pub(super) fn shut_down(&mut self, fd: i32, how: i32) -> Outcome {
        let (_, id) = self.socket(fd)?;
        ensure((0..=2).contains(&how), EINVAL)?;
        Ok(self.network[id].operations().shut_down(self, id, how as u8 + 1).and(Ok(0))?)
    }

    pub(super) fn socket_name(&mut self, fd: i32, address: u64, length: u64) -> Outcome {
        let (_, id) = self.socket(fd)?;
        let name = self.network[id].local.encode(self.network[id].family);
        Ok(self.report_address(&name, address, length).and(Ok(0))?)
    }

    pub(super) fn peer_name(&mut self, fd: i32, address: u64, length: u64) -> Outcome {
        let (_, id) = self.socket(fd)?;
        let Socket { family, state, .. } = self.network[id];
        let name = match self.network.peer_name(id).filter(|_| state == State::Connected) {
            _ if family == AF_NETLINK => Address::unbound(family).encode(family),
            Some(Address::Ip(peer)) if peer.port() == 0 => return Err(ENOTCONN.into()),
            name => name.ok_or(ENOTCONN)?.encode(family),
        };
        Ok(self.report_address(&name, address, length).and(Ok(0))?)
    }

    pub(super) fn set_option(&mut self, fd: i32, key: Key, address: u64, length: i32) -> Outcome {
        ensure(length >= 0, EINVAL)?;
        let (_, id) = self.socket(fd)?;
        let value = self.read_bytes(address, length.min(LONGEST_OPTION) as usize)?;
        Ok(self.set_socket_option(id, key, &value).and(Ok(0))?)
    }

    pub(super) fn get_option(&mut self, fd: i32, key: Key, address: u64, length: u64) -> Outcome {
        let (_, id) = self.socket(fd)?;
        let room = usize::try_from(self.read_u32(length)? as i32).or(Err(EINVAL))?;
        let mut value = self.socket_option(id, key)?;
        // At this level a small number goes into a small buffer as one byte.
        let is_byte = key.0 == SOL_IP && room < 4 && value.iter().skip(1).all(|&byte| byte == 0);
        value.truncate(if is_byte { room.min(1) } else { room });
        self.write_bytes(address, &value)?;
        Ok(self.write_u32(length, value.len() as u32).and(Ok(0))?)
    }
}
