//! TCP. The inbox of the receiver stands for both its receive buffer and the peer's send buffer.

use std::net::SocketAddr;

use super::address::{AF_UNSPEC, decode_ip, family_of};
use super::inbox::Message;
use super::options::*;
use super::*;
use crate::kernel::WAIT;
use crate::kernel::clock::SECOND;
use crate::kernel::kinds::{POLLOUT, POLLPRI};

const MSG_FASTOPEN: u32 = 0x2000_0000;
/// How long Linux repeats a request that gets no answer.
const CONNECT_TIME: u64 = 127 * SECOND;

#[derive(Clone, Default)]
pub struct Details {
    /// The peer has ended its stream in good order.
    pub has_fin: bool,
    /// No call of `connect` has told how the last attempt ended.
    owes_result: bool,
    /// A send or a poll found no room, so an edge is due when there is some.
    was_full: bool,
    /// The sockets that wait for room in a listener's backlog.
    connecting: VecDeque<SocketId>,
}

pub struct Tcp;

impl Network {
    fn send_room(&self, id: SocketId) -> usize {
        let Some(peer) = self.peer_of(id) else { return usize::MAX };
        let capacity = self[id].option(SO_SNDBUF) + self[peer].option(SO_RCVBUF);
        (capacity as usize).saturating_sub(self[peer].inbox.size)
    }

    fn is_writable(&self, id: SocketId) -> bool {
        self.send_room(id) >= self[id].option(SO_SNDBUF) as usize / 3
    }

    /// What `SIOCOUTQ` says: the bytes that are still the sender's.
    pub fn unsent(&self, id: SocketId) -> usize {
        let Some(peer) = self.peer_of(id).map(|peer| &self[peer]) else { return 0 };
        let taken = if peer.is_tcp() { peer.option(SO_RCVBUF) as usize } else { 0 };
        peer.inbox.size.saturating_sub(taken)
    }
}

impl Kernel {
    /// Ends a connection, or the attempt to make one.
    fn close_connection(&mut self, id: SocketId, error: Option<Errno>) {
        let network = &mut self.network;
        if let Some(listener) =
            network.peer_of(id).filter(|_| network[id].state == State::Connecting)
        {
            network[listener].tcp.connecting.retain(|&other| other != id);
        }
        let socket = &mut network[id];
        (socket.state, socket.peer, socket.shut_down) = (State::Closed, None, BOTH);
        socket.error = error.or(socket.error);
        self.wake(Queue::Socket(id));
    }

    /// A socket learns that the other end has given up.
    fn reset(&mut self, id: SocketId) {
        let socket = &self.network[id];
        self.close_connection(id, Some(if socket.tcp.has_fin { EPIPE } else { ECONNRESET }));
    }

    fn send_fin(&mut self, id: SocketId) {
        if self.network[id].is_shut(WRITING) {
            return;
        }
        self.network[id].shut_down |= WRITING;
        let (peer, is_second) = (self.network.peer_of(id), self.network[id].tcp.has_fin);
        if let Some(peer) = peer {
            self.network[peer].tcp.has_fin = true;
            self.network[peer].shut_down |= READING;
            self.wake(Queue::Socket(peer));
        }
        match is_second {
            true => peer.into_iter().chain([id]).for_each(|end| self.close_connection(end, None)),
            false => self.enter_time_wait(id),
        }
    }

    fn stop_listening(&mut self, id: SocketId) {
        self.network[id].state = State::Idle;
        self.drop_pending(id);
        for client in std::mem::take(&mut self.network[id].tcp.connecting) {
            self.close_connection(client, Some(ECONNREFUSED));
        }
    }

    /// Makes a socket as it was before it listened or connected.
    fn disconnect(&mut self, id: SocketId) {
        let state = self.network[id].state;
        match (state, self.network.peer_of(id)) {
            (State::Listening, _) => self.stop_listening(id),
            (State::Connected, Some(peer)) => self.reset(peer),
            _ => {}
        }
        let is_cut_off = matches!(state, State::Connected | State::Connecting);
        self.close_connection(id, is_cut_off.then_some(ECONNRESET));
        self.empty_inbox(id);
        self.network.restore_binding(id);
        let socket = &mut self.network[id];
        (socket.state, socket.remote, socket.shut_down) = (State::Idle, None, 0);
        socket.tcp = Details::default();
    }

    fn begin_connecting(&mut self, id: SocketId, address: &[u8]) -> Result<(), Errno> {
        let (source, to) = self.route(id, decode_ip(self.network[id].family, address)?)?;
        let network = &mut self.network;
        network.ensure_port(id, EADDRNOTAVAIL)?;
        let from = SocketAddr::new(source, network[id].port());
        let is_twin = |other: &Socket| {
            other.state == State::Connected
                && other.local.ip() == from
                && other.remote == Some(Address::Ip(to))
        };
        let mut others = network.users_of(IPPROTO_TCP, from.port());
        ensure(!others.any(|other| is_twin(&network[other])), EADDRNOTAVAIL)?;
        drop(others);
        network.set_local(id, from);
        let listeners =
            network.bound_to(IPPROTO_TCP, to).filter(|&id| network[id].state == State::Listening);
        let listener = network.best_of(listeners.collect(), from);
        let socket = &mut network[id];
        (socket.remote, socket.error, socket.tcp.owes_result) = (Some(Address::Ip(to)), None, true);
        match listener {
            Some(listener) => {
                (socket.state, socket.peer) = (State::Connecting, Some(listener));
                network[listener].tcp.connecting.push_back(id);
                Tcp.made_room(self, listener);
            }
            None if from == to && socket.binding.keeps_port => {
                (socket.state, socket.peer) = (State::Connected, Some(id))
            }
            None => self.close_connection(id, Some(ECONNREFUSED)),
        }
        Ok(())
    }

    /// Completes the connection of `client`, and puts its other end in the backlog.
    fn admit(&mut self, listener: SocketId, client: SocketId) -> Result<(), Errno> {
        let Socket { family, kind, protocol, .. } = self.network[listener];
        let server = self.add_socket(Socket {
            family,
            kind,
            protocol,
            state: State::Connected,
            remote: Some(self.network[client].local.clone()),
            peer: Some(client),
            options: self.network[listener].options.clone(),
            ..Socket::default()
        })?;
        let network = &mut self.network;
        network[server].binding.is_accepted = true;
        network.set_local(server, network[client].remote.clone().unwrap_or_default().ip());
        (network[client].state, network[client].peer) = (State::Connected, Some(server));
        network[listener].pending.push_back(server);
        self.wake_for(Queue::Socket(listener), POLLIN);
        self.wake_for(Queue::Socket(client), POLLOUT);
        Ok(())
    }
}

impl Protocol for Tcp {
    fn bind(&self, kernel: &mut Kernel, id: SocketId, address: &[u8]) -> Result<(), Errno> {
        kernel.bind_ip(id, address)
    }

    fn prepare_to_listen(&self, kernel: &mut Kernel, id: SocketId) -> Result<(), Errno> {
        let network = &mut kernel.network;
        if network[id].state == State::Listening {
            return Ok(());
        }
        ensure(network[id].state == State::Idle, EINVAL)?;
        network.ensure_port(id, EADDRINUSE)?;
        ensure(!network.has_rival_listener(id), EADDRINUSE)
    }

    fn connect(&self, kernel: &mut Kernel, id: SocketId, address: &[u8]) -> Outcome<()> {
        if family_of(address)? == AF_UNSPEC {
            kernel.disconnect(id);
            return Ok(());
        }
        let may_wait = kernel.network[id].file.is_some_and(|file| kernel.may_wait(file));
        if !kernel.network[id].tcp.owes_result {
            ensure(kernel.network[id].state == State::Idle, EISCONN)?;
            kernel.begin_connecting(id, address)?;
            ensure(may_wait, EINPROGRESS)?;
        }
        if kernel.network[id].state == State::Connecting {
            ensure(may_wait, EALREADY)?;
            let own_limit = kernel.network[id].options.send_timeout;
            if !kernel.times_out(own_limit.or(Some(CONNECT_TIME))) {
                return Err(WAIT);
            }
            ensure(own_limit.is_none(), EINPROGRESS)?;
            kernel.close_connection(id, Some(ETIMEDOUT));
        }
        let socket = &mut kernel.network[id];
        socket.tcp.owes_result = false;
        if socket.state == State::Closed {
            let error = socket.error.take().unwrap_or(ECONNABORTED);
            kernel.disconnect(id);
            return Err(error.into());
        }
        Ok(())
    }

    fn send(&self, kernel: &mut Kernel, id: SocketId, outgoing: Outgoing) -> Outcome<usize> {
        let opens = outgoing.flags & MSG_FASTOPEN != 0 && kernel.network[id].state == State::Idle;
        if let Some(address) = outgoing.to.filter(|_| opens) {
            self.connect(kernel, id, address)?;
        }
        let socket = &mut kernel.network[id];
        socket.take_error()?;
        if socket.state == State::Connecting {
            return Err(WAIT);
        }
        ensure(socket.state == State::Connected && !socket.is_shut(WRITING), EPIPE)?;
        let count = outgoing.bytes.len().min(kernel.network.send_room(id));
        match kernel.network.peer_of(id) {
            _ if outgoing.bytes.is_empty() => {}
            // The bytes leave, and the answer is a reset.
            None => kernel.reset(id),
            Some(peer) if kernel.network[peer].is_shut(BOTH) => {
                kernel.close_connection(peer, Some(ECONNRESET));
                kernel.reset(id);
            }
            Some(_) if count == 0 => return Err(WAIT),
            Some(peer) => {
                kernel.deliver_to_stream(peer, &outgoing, count, Message::default())?;
                kernel.network[id].tcp.was_full |= !kernel.network.is_writable(id);
            }
        }
        Ok(count)
    }

    fn poll(&self, network: &Network, id: SocketId) -> u32 {
        let socket = &network[id];
        let events = match socket.state {
            State::Listening | State::Connecting => 0,
            State::Idle => POLLOUT | POLLHUP,
            State::Connected | State::Closed => {
                events_if(socket.unread() >= socket.low_water_mark(), POLLIN)
                    | events_if(socket.inbox.urgent.is_some(), POLLPRI)
                    | events_if(socket.is_shut(WRITING) || network.is_writable(id), POLLOUT)
            }
        };
        events | socket.common_events()
    }

    fn made_room(&self, kernel: &mut Kernel, id: SocketId) {
        while !kernel.network[id].has_full_backlog()
            && let Some(client) = kernel.network[id].tcp.connecting.pop_front()
        {
            if let Err(errno) = kernel.admit(id, client) {
                kernel.close_connection(client, Some(errno));
            }
        }
        let network = &mut kernel.network;
        let sender = network.peer_of(id).filter(|&peer| network.is_writable(peer));
        if let Some(sender) = sender.filter(|&peer| std::mem::take(&mut network[peer].tcp.was_full))
        {
            kernel.wake_for(Queue::Socket(sender), POLLOUT);
        }
    }

    fn shut_down(&self, kernel: &mut Kernel, id: SocketId, directions: u8) -> Result<(), Errno> {
        match kernel.network[id].state {
            State::Idle | State::Closed => return Err(ENOTCONN),
            State::Listening if directions == WRITING => {}
            State::Listening | State::Connecting => kernel.disconnect(id),
            State::Connected => {
                kernel.network[id].shut_down |= directions & READING;
                if directions & WRITING != 0 {
                    kernel.send_fin(id);
                }
                kernel.wake(Queue::Socket(id));
            }
        }
        Ok(())
    }

    fn close(&self, kernel: &mut Kernel, id: SocketId) {
        let socket = &kernel.network[id];
        let is_abrupt =
            socket.inbox.size > 0 || socket.file.is_none() || socket.options.linger == (true, 0);
        if socket.state == State::Connected && !is_abrupt {
            kernel.send_fin(id);
            kernel.network.peer_of(id).inspect(|&peer| kernel.wake(Queue::Socket(peer)));
        } else {
            kernel.disconnect(id);
        }
        kernel.network.release_port(id);
    }
}
