//! The network inside the machine, which never touches the host's.
//!
//! There are no packets: what a socket sends is in the [`Inbox`] of its receiver when the call
//! returns. Each [`Protocol`] decides who that is; receiving is the same for all.

pub mod address;
pub mod control;
pub mod inbox;
mod interface;
mod netlink;
mod nscd;
pub mod options;
mod ports;
mod receive;
mod rights;
mod sockopt;
mod tcp;
mod udp;
mod unix;

use std::collections::{BTreeMap, VecDeque};
use std::ops::{Index, IndexMut};

use polyemu_isa::linux::errno::*;

pub use receive::Received;

use super::files::FileId;
use super::kinds::{POLLERR, POLLHUP, POLLIN, POLLRDHUP, events_if};
use super::wait::Queue;
use super::{Kernel, Outcome, ensure};
use address::{AF_INET, AF_INET6, AF_NETLINK, AF_UNIX, Address};
use inbox::{Ancillary, Inbox};
use options::Options;

pub const SOCK_STREAM: u32 = 1;
pub const SOCK_DGRAM: u32 = 2;
const SOCK_RAW: u32 = 3;
const SOCK_SEQPACKET: u32 = 5;
const SOCK_PACKET: u32 = 10;

const IPPROTO_TCP: i32 = 6;
const IPPROTO_UDP: i32 = 17;
const IPPROTO_UDPLITE: i32 = 136;

pub const MSG_OOB: u32 = 1;
pub const MSG_PEEK: u32 = 2;
pub const MSG_CTRUNC: u32 = 8;
pub const MSG_TRUNC: u32 = 0x20;
pub const MSG_DONTWAIT: u32 = 0x40;
pub const MSG_WAITALL: u32 = 0x100;
pub const MSG_ERRQUEUE: u32 = 0x2000;
pub const MSG_NOSIGNAL: u32 = 0x4000;
pub const MSG_MORE: u32 = 0x8000;
pub const MSG_CMSG_CLOEXEC: u32 = 0x4000_0000;

/// The directions in which a socket can be shut down.
const READING: u8 = 1;
const WRITING: u8 = 2;
const BOTH: u8 = 3;

/// With the connections that have not been accepted yet.
const MAX_SOCKETS: usize = 65536;
pub const MAX_BACKLOG: u32 = 4096;

/// Also the number of its inode.
pub type SocketId = u64;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum State {
    #[default]
    Idle,
    Listening,
    /// It waits for room in the backlog of its `peer`.
    Connecting,
    Connected,
    /// Its connection has failed, was reset, or was ended from both sides.
    Closed,
}

#[derive(Clone, Default)]
pub struct Socket {
    pub family: u16,
    pub kind: u32,
    pub protocol: i32,
    /// None until it is accepted.
    pub file: Option<FileId>,
    pub state: State,
    pub local: Address,
    pub remote: Option<Address>,
    /// It may have been closed.
    peer: Option<SocketId>,
    pub inbox: Inbox,
    shut_down: u8,
    /// What the next call reports.
    error: Option<Errno>,
    pub options: Options,
    /// The connections that can be accepted. There may be one more than `backlog`.
    pending: VecDeque<SocketId>,
    backlog: usize,
    binding: ports::Binding,
    unix: unix::Details,
    tcp: tcp::Details,
    udp: udp::Details,
}

/// Something to send.
pub struct Outgoing<'a> {
    pub bytes: &'a [u8],
    /// A `sockaddr`.
    pub to: Option<&'a [u8]>,
    pub ancillary: &'a Ancillary,
    pub flags: u32,
}

/// An operation that returns [`WAIT`](super::WAIT) is woken by its socket's queue. Addresses are
/// given as the bytes of a `sockaddr`.
pub trait Protocol {
    fn bind(&self, kernel: &mut Kernel, id: SocketId, address: &[u8]) -> Result<(), Errno>;
    fn connect(&self, kernel: &mut Kernel, id: SocketId, address: &[u8]) -> Outcome<()>;
    /// Tells how many bytes were taken, which only a stream may split.
    fn send(&self, kernel: &mut Kernel, id: SocketId, outgoing: Outgoing) -> Outcome<usize>;
    fn poll(&self, network: &Network, id: SocketId) -> u32;
    fn shut_down(&self, kernel: &mut Kernel, id: SocketId, directions: u8) -> Result<(), Errno>;
    /// The socket is about to be removed.
    fn close(&self, kernel: &mut Kernel, id: SocketId);

    /// Makes a socket fit to listen.
    fn prepare_to_listen(&self, _: &mut Kernel, _: SocketId) -> Result<(), Errno> {
        Err(EOPNOTSUPP)
    }

    /// The inbox or the backlog has shrunk.
    fn made_room(&self, _: &mut Kernel, _: SocketId) {}
}

impl Socket {
    /// Checks the arguments of `socket`.
    pub fn new(family: i32, kind: u32, protocol: i32) -> Result<Socket, Errno> {
        const FAMILIES: i32 = 46;
        const AF_PACKET: u16 = 17;
        ensure((0..FAMILIES).contains(&family), EAFNOSUPPORT)?;
        ensure(kind <= SOCK_PACKET, EINVAL)?;
        let family = family as u16;
        let (kind, protocol) = match (family, kind, protocol) {
            (AF_UNIX, ..) if !(0..=1).contains(&protocol) => return Err(EPROTONOSUPPORT),
            (AF_UNIX, SOCK_STREAM | SOCK_SEQPACKET, _) => (kind, 0),
            (AF_UNIX, SOCK_DGRAM | SOCK_RAW, _) => (SOCK_DGRAM, 0),
            (AF_INET | AF_INET6, ..) if !(0..263).contains(&protocol) => return Err(EINVAL),
            (AF_INET | AF_INET6, SOCK_STREAM, 0 | IPPROTO_TCP) => (kind, IPPROTO_TCP),
            (AF_INET | AF_INET6, SOCK_DGRAM, 0 | IPPROTO_UDP) => (kind, IPPROTO_UDP),
            (AF_INET | AF_INET6, SOCK_DGRAM, IPPROTO_UDPLITE) => (kind, protocol),
            // The user may not ping.
            (AF_INET, SOCK_DGRAM, 1) | (AF_INET6, SOCK_DGRAM, 58) => return Err(EACCES),
            (AF_INET | AF_INET6, SOCK_RAW, 1..) | (AF_INET, SOCK_PACKET, _) | (AF_PACKET, ..) => {
                return Err(EPERM);
            }
            (AF_NETLINK, SOCK_DGRAM | SOCK_RAW, netlink::NETLINK_ROUTE) => (kind, protocol),
            (AF_NETLINK, SOCK_DGRAM | SOCK_RAW, _)
            | (AF_INET | AF_INET6, SOCK_STREAM | SOCK_DGRAM | SOCK_RAW, _) => {
                return Err(EPROTONOSUPPORT);
            }
            (AF_UNIX | AF_INET | AF_INET6 | AF_NETLINK, ..) => return Err(ESOCKTNOSUPPORT),
            _ => return Err(EAFNOSUPPORT),
        };
        Ok(Socket { family, kind, protocol, local: Address::unbound(family), ..Socket::default() })
    }

    pub fn operations(&self) -> &'static dyn Protocol {
        match (self.family, self.kind) {
            (AF_UNIX, _) => &unix::Unix,
            (AF_NETLINK, _) => &netlink::Netlink,
            (_, SOCK_STREAM) => &tcp::Tcp,
            _ => &udp::Udp,
        }
    }

    pub fn is_stream(&self) -> bool {
        self.kind == SOCK_STREAM
    }

    pub fn is_unix(&self) -> bool {
        self.family == AF_UNIX
    }

    pub fn is_tcp(&self) -> bool {
        self.protocol == IPPROTO_TCP
    }

    fn has_connections(&self) -> bool {
        matches!(self.kind, SOCK_STREAM | SOCK_SEQPACKET)
    }

    fn is_shut(&self, directions: u8) -> bool {
        self.shut_down & directions == directions
    }

    fn has_full_backlog(&self) -> bool {
        self.pending.len() > self.backlog
    }

    fn take_error(&mut self) -> Result<(), Errno> {
        self.error.take().map_or(Ok(()), Err)
    }

    /// The events that mean the same in all protocols.
    fn common_events(&self) -> u32 {
        events_if(self.error.is_some(), POLLERR)
            | events_if(self.is_shut(BOTH), POLLHUP)
            | events_if(self.is_shut(READING), POLLIN | POLLRDHUP)
            | events_if(!self.pending.is_empty(), POLLIN)
    }
}

#[derive(Clone, Default)]
pub struct Network {
    sockets: BTreeMap<SocketId, Socket>,
    names: unix::Names,
    ports: ports::Ports,
    in_flight: rights::InFlight,
    /// What all inboxes cost together.
    buffered: usize,
}

impl Network {
    fn peer_of(&self, id: SocketId) -> Option<SocketId> {
        self[id].peer.filter(|peer| self.sockets.contains_key(peer))
    }
}

impl Index<SocketId> for Network {
    type Output = Socket;

    fn index(&self, id: SocketId) -> &Socket {
        &self.sockets[&id]
    }
}

impl IndexMut<SocketId> for Network {
    fn index_mut(&mut self, id: SocketId) -> &mut Socket {
        self.sockets.get_mut(&id).expect("a file or a listener keeps its socket")
    }
}

impl Kernel {
    pub(super) fn add_socket(&mut self, socket: Socket) -> Result<SocketId, Errno> {
        ensure(self.network.sockets.len() < MAX_SOCKETS, ENOBUFS)?;
        let id = self.tree.new_number();
        self.network.sockets.insert(id, socket);
        Ok(id)
    }

    pub(super) fn remove_socket(&mut self, id: SocketId) {
        self.drop_pending(id);
        self.network[id].operations().close(self, id);
        let messages = self.empty_inbox(id);
        self.network.sockets.remove(&id);
        self.wake(Queue::Socket(id));
        self.discard(messages);
    }

    /// Closes the connections that a listener has not accepted.
    fn drop_pending(&mut self, id: SocketId) {
        for connection in std::mem::take(&mut self.network[id].pending) {
            self.remove_socket(connection);
        }
    }

    pub(super) fn start_listening(&mut self, id: SocketId, backlog: u32) -> Result<(), Errno> {
        let protocol = self.network[id].operations();
        protocol.prepare_to_listen(self, id)?;
        let socket = &mut self.network[id];
        (socket.state, socket.backlog) = (State::Listening, backlog.min(MAX_BACKLOG) as usize);
        protocol.made_room(self, id);
        Ok(())
    }

    /// Takes the oldest connection of a listener.
    pub(super) fn take_connection(&mut self, id: SocketId, may_wait: bool) -> Outcome<SocketId> {
        let listener = &mut self.network[id];
        ensure(listener.has_connections(), EOPNOTSUPP)?;
        ensure(listener.state == State::Listening, EINVAL)?;
        ensure(!(listener.pending.is_empty() && listener.is_shut(READING) && may_wait), EINVAL)?;
        let connection = listener.pending.pop_front().ok_or(super::WAIT)?;
        listener.operations().made_room(self, id);
        Ok(connection)
    }
}
