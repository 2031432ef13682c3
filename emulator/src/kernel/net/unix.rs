//! Unix sockets: streams, datagrams and sequenced packets, with a path or an abstract name.

use std::collections::BTreeSet;

use super::address::{AF_UNSPEC, decode_unix, family_of};
use super::inbox::Message;
use super::options::{SO_PASSCRED, SO_SNDBUF};
use super::*;
use crate::kernel::WAIT;
use crate::kernel::fs::{AT_FDCWD, InodeId, Kind, MAY_WRITE, Place};
use crate::kernel::kinds::pipe::PIPE_BUF;
use crate::kernel::kinds::{POLLOUT, POLLPRI, POLLWRBAND};

/// A datagram socket holds one more than this from sockets that it is not connected to.
const MAX_STRANGERS_DATAGRAMS: usize = 10;
/// The part of the send buffer that no message can use.
const RESERVED: usize = 32;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Name {
    Inode(InodeId),
    /// Each type of socket has its own.
    Abstract(u32, Vec<u8>),
}

#[derive(Clone, Default)]
pub struct Names {
    bound: BTreeMap<Name, SocketId>,
    last_automatic: u32,
}

#[derive(Clone, Default)]
pub struct Details {
    name: Option<Name>,
    /// The process that `SO_PEERCRED` tells of.
    pub peer_process: Option<u32>,
    /// The datagram sockets that are connected to this one.
    followers: BTreeSet<SocketId>,
}

pub struct Unix;

impl Network {
    /// How many bytes `from` may still send to `to`.
    fn room_between(&self, from: SocketId, to: SocketId) -> usize {
        let (sender, receiver) = (&self[from], &self[to]);
        let messages = if sender.is_stream() { 0 } else { receiver.inbox.messages.len() };
        if receiver.peer != Some(from) && messages > MAX_STRANGERS_DATAGRAMS {
            return 0;
        }
        (sender.option(SO_SNDBUF) as usize).saturating_sub(receiver.inbox.size + messages)
    }

    fn give_name(&mut self, id: SocketId, name: Name, spelling: Vec<u8>) -> Result<(), Errno> {
        ensure(!self.names.bound.contains_key(&name), EADDRINUSE)?;
        self.names.bound.insert(name.clone(), id);
        (self[id].unix.name, self[id].local) = (Some(name), Address::Unix(spelling));
        Ok(())
    }

    fn name_automatically(&mut self, id: SocketId) {
        while self[id].local == Address::default() {
            self.names.last_automatic = (self.names.last_automatic + 1) & 0xfffff;
            let name = format!("\0{:05x}", self.names.last_automatic).into_bytes();
            // If it is taken, the next is tried.
            let _ = self.give_name(id, Name::Abstract(self[id].kind, name.clone()), name);
        }
    }

    /// A socket that passes credentials must have a name.
    fn name_for_credentials(&mut self, id: SocketId) {
        if self[id].is_on(SO_PASSCRED) {
            self.name_automatically(id);
        }
    }

    fn follow(&mut self, id: SocketId, peer: Option<SocketId>) {
        if let Some(old) = self.peer_of(id) {
            self[old].unix.followers.remove(&id);
        }
        peer.inspect(|&peer| _ = self[peer].unix.followers.insert(id));
        (self[id].peer, self[id].remote) = (peer, peer.map(|peer| self[peer].local.clone()));
        self[id].state = if peer.is_some() { State::Connected } else { State::Idle };
    }

    pub fn join(&mut self, a: SocketId, b: SocketId, processes: [Option<u32>; 2]) {
        self.follow(a, Some(b));
        self.follow(b, Some(a));
        [self[b].unix.peer_process, self[a].unix.peer_process] = processes;
    }

    /// What `getpeername` says. The peer of a Unix socket may get its name late.
    pub fn peer_name(&self, id: SocketId) -> Option<&Address> {
        let peer = self.peer_of(id).filter(|_| self[id].family == AF_UNIX);
        peer.map(|peer| &self[peer].local).or(self[id].remote.as_ref())
    }
}

impl Kernel {
    /// No grant makes a socket of the host reachable, so a missing one earns no note about that.
    fn socket_place(&mut self, path: &[u8], follow: bool) -> Result<Place, Errno> {
        let notices = self.notices.len();
        let place = self.resolve(AT_FDCWD, path, follow);
        if follow || place.is_ok() {
            self.notices.truncate(notices);
        }
        place
    }

    /// The socket at `address`, which has to be of the same type as `id`.
    fn find_unix_socket(&mut self, id: SocketId, address: &[u8]) -> Result<SocketId, Errno> {
        let name = match decode_unix(address)? {
            [] => return Err(EINVAL),
            name @ [0, ..] => Name::Abstract(self.network[id].kind, name.into()),
            path => {
                let inode = self.socket_place(path, true)?.inode.ok_or(ENOENT)?;
                ensure(self.tree[inode].permits(MAY_WRITE), EACCES)?;
                Name::Inode(inode)
            }
        };
        let found = *self.network.names.bound.get(&name).ok_or(ECONNREFUSED)?;
        ensure(self.network[found].kind == self.network[id].kind, EPROTOTYPE).and(Ok(found))
    }

    fn connect_datagrams(&mut self, id: SocketId, address: &[u8]) -> Result<(), Errno> {
        let is_leaving = family_of(address)? == AF_UNSPEC;
        let peer = (!is_leaving).then(|| self.find_unix_socket(id, address)).transpose()?;
        ensure(peer.is_none_or(|peer| self.accepts_from(peer, id)), EPERM)?;
        let old = self.network[id].peer;
        self.network.follow(id, peer);
        if old.is_some() && old != peer {
            let messages = self.empty_inbox(id);
            self.discard(messages);
        }
        self.wake_for(Queue::Socket(id), POLLOUT);
        Ok(())
    }

    fn accepts_from(&self, receiver: SocketId, sender: SocketId) -> bool {
        self.network[receiver].peer.is_none_or(|peer| peer == sender)
    }

    fn unix_receiver(&mut self, id: SocketId, to: Option<&[u8]>) -> Result<SocketId, Errno> {
        let socket = &mut self.network[id];
        if socket.is_stream() {
            let is_connected = socket.state == State::Connected;
            ensure(to.is_none(), if is_connected { EISCONN } else { EOPNOTSUPP })?;
        } else {
            socket.take_error()?;
        }
        let to = to.filter(|_| !socket.has_connections());
        ensure(to.is_some() || socket.peer.is_some(), ENOTCONN)?;
        ensure(!socket.is_shut(WRITING), EPIPE)?;
        let receiver = match to {
            Some(address) => self.find_unix_socket(id, address)?,
            None => self.network.peer_of(id).ok_or(ECONNREFUSED).inspect_err(|_| {
                self.network.follow(id, None);
            })?,
        };
        ensure(self.accepts_from(receiver, id), EPERM)?;
        ensure(!self.network[receiver].is_shut(READING), EPIPE).and(Ok(receiver))
    }
}

impl Protocol for Unix {
    fn bind(&self, kernel: &mut Kernel, id: SocketId, address: &[u8]) -> Result<(), Errno> {
        let spelling = decode_unix(address)?;
        let is_unbound = ensure(kernel.network[id].local == Address::default(), EINVAL);
        let name = match spelling {
            [] => {
                kernel.network.name_automatically(id);
                return Ok(());
            }
            [0, ..] => {
                is_unbound.and(Ok(Name::Abstract(kernel.network[id].kind, spelling.into())))?
            }
            path => {
                let place = kernel.socket_place(path, false)?;
                ensure(place.inode.is_none(), EADDRINUSE).and(is_unbound)?;
                ensure(!place.wants_directory, ENOENT)?;
                Name::Inode(kernel.create(&place, Some(Kind::Socket), 0o777)?)
            }
        };
        kernel.network.give_name(id, name, spelling.into())
    }

    fn prepare_to_listen(&self, kernel: &mut Kernel, id: SocketId) -> Result<(), Errno> {
        let socket = &mut kernel.network[id];
        ensure(socket.has_connections(), EOPNOTSUPP)?;
        ensure(socket.unix.name.is_some() && socket.state != State::Connected, EINVAL)?;
        socket.unix.peer_process = Some(kernel.current.process);
        Ok(())
    }

    fn connect(&self, kernel: &mut Kernel, id: SocketId, address: &[u8]) -> Outcome<()> {
        kernel.network.name_for_credentials(id);
        if !kernel.network[id].has_connections() {
            return Ok(kernel.connect_datagrams(id, address)?);
        }
        let found = kernel.find_unix_socket(id, address)?;
        let listener = &kernel.network[found];
        ensure(listener.state == State::Listening && !listener.is_shut(READING), ECONNREFUSED)?;
        if listener.has_full_backlog() {
            kernel.wait_on(Queue::Socket(found));
            return Err(WAIT);
        }
        ensure(kernel.network[id].state != State::Connected, EISCONN)?;
        ensure(kernel.network[id].state == State::Idle, EINVAL)?;
        let processes = [Some(kernel.current.process), listener.unix.peer_process];
        let Socket { family, kind, .. } = *listener;
        let mut server =
            Socket { family, kind, local: listener.local.clone(), ..Socket::default() };
        server.options.set(SO_PASSCRED, listener.option(SO_PASSCRED));
        let server = kernel.add_socket(server)?;
        kernel.network.join(id, server, processes);
        kernel.network[found].pending.push_back(server);
        kernel.wake_for(Queue::Socket(found), POLLIN);
        Ok(())
    }

    fn send(&self, kernel: &mut Kernel, id: SocketId, outgoing: Outgoing) -> Outcome<usize> {
        let (is_stream, length) = (kernel.network[id].is_stream(), outgoing.bytes.len());
        ensure(outgoing.flags & MSG_OOB == 0 || is_stream && length > 0, EOPNOTSUPP)?;
        let to = kernel.unix_receiver(id, outgoing.to)?;
        let capacity = kernel.network[id].option(SO_SNDBUF) as usize;
        ensure(is_stream || length <= capacity - RESERVED, EMSGSIZE)?;
        let room = kernel.network.room_between(id, to);
        let needed =
            if is_stream { if length <= PIPE_BUF { length } else { 1 } } else { length.max(1) };
        if room < needed {
            kernel.wait_on(Queue::Socket(to));
            return Err(WAIT);
        }
        if !is_stream {
            kernel.network.name_for_credentials(id);
        }
        let (sender, receiver) = (&kernel.network[id], &kernel.network[to]);
        let mut ancillary = outgoing.ancillary.clone();
        if sender.is_on(SO_PASSCRED) || receiver.is_on(SO_PASSCRED) || receiver.file.is_none() {
            ancillary.process = Some(kernel.current.process);
        }
        let from = Some(sender.local.clone()).filter(|name| *name != Address::default());
        let envelope = Message { from, ancillary, ..Message::default() };
        if is_stream {
            return Ok(kernel.deliver_to_stream(to, &outgoing, length.min(room), envelope)?);
        }
        kernel.deliver(to, Message { bytes: outgoing.bytes.to_vec().into(), ..envelope })?;
        Ok(length)
    }

    fn poll(&self, network: &Network, id: SocketId) -> u32 {
        let socket = &network[id];
        let has_room =
            network.peer_of(id).is_none_or(|to| network.room_between(id, to) >= PIPE_BUF);
        socket.common_events()
            | events_if(!socket.inbox.messages.is_empty(), POLLIN)
            | events_if(socket.inbox.urgent.is_some(), POLLPRI)
            | events_if(socket.has_connections() && socket.state == State::Idle, POLLHUP)
            | events_if(has_room && socket.state != State::Listening, POLLOUT | POLLWRBAND)
    }

    fn made_room(&self, kernel: &mut Kernel, id: SocketId) {
        kernel.wake_for(Queue::Socket(id), 0);
        for sender in kernel.network[id].unix.followers.clone() {
            kernel.wake_for(Queue::Socket(sender), POLLOUT);
        }
    }

    fn shut_down(&self, kernel: &mut Kernel, id: SocketId, directions: u8) -> Result<(), Errno> {
        kernel.network[id].shut_down |= directions;
        kernel.wake(Queue::Socket(id));
        if let Some(peer) =
            kernel.network.peer_of(id).filter(|_| kernel.network[id].has_connections())
        {
            let mirrored = (directions << 1 | directions >> 1) & BOTH;
            kernel.network[peer].shut_down |= mirrored;
            kernel.wake(Queue::Socket(peer));
        }
        Ok(())
    }

    fn close(&self, kernel: &mut Kernel, id: SocketId) {
        let network = &mut kernel.network;
        let socket = &network[id];
        let is_abrupt = !socket.inbox.messages.is_empty() || socket.file.is_none();
        let followers = socket.unix.followers.clone();
        if let Some(peer) = network.peer_of(id).filter(|_| socket.has_connections()) {
            network[peer].shut_down = BOTH;
            network[peer].error = is_abrupt.then_some(ECONNRESET);
        }
        network.follow(id, None);
        network[id].unix.name.take().and_then(|name| network.names.bound.remove(&name));
        followers.into_iter().for_each(|follower| kernel.wake(Queue::Socket(follower)));
    }
}
