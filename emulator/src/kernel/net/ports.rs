//! The addresses and ports of TCP and UDP. The machine has 127.0.0.0/8 and ::1.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;

use super::address::{AF_UNSPEC, decode_ip, decode_ip_as, family_of, localhost, wildcard};
use super::options::*;
use super::*;
use crate::Notice;
use crate::kernel::clock::SECOND;

/// Handed out in order, so that they repeat.
const EPHEMERAL: RangeInclusive<u16> = 32768..=60999;
const FIRST_UNPRIVILEGED: u16 = 1024;
const TIME_WAIT: u64 = 60 * SECOND;
const LOOPBACK_BROADCAST: Ipv4Addr = Ipv4Addr::new(127, 255, 255, 255);

/// What `bind` asked for, which outlasts a connection.
#[derive(Clone, Default)]
pub struct Binding {
    address: Option<IpAddr>,
    pub keeps_port: bool,
    /// It has the port of the listener that it came from.
    pub is_accepted: bool,
}

/// What decides whether two sockets can have one port.
#[derive(Clone, Copy)]
struct Claim {
    address: IpAddr,
    is_ipv6_only: bool,
    reuses_address: bool,
    reuses_port: bool,
}

#[derive(Clone, Default)]
pub struct Ports {
    /// By protocol, port and `is_accepted`.
    users: BTreeSet<(i32, u16, bool, SocketId)>,
    /// For each TCP port, the last connection that was ended from its side, and until when it counts.
    lingering: BTreeMap<u16, (Claim, u64)>,
    last_ephemeral: u16,
}

pub fn is_broadcast(address: IpAddr) -> bool {
    address == Ipv4Addr::BROADCAST || address == LOOPBACK_BROADCAST
}

impl Claim {
    /// Whether it receives what is sent to `address`.
    fn covers(self, address: IpAddr) -> bool {
        let takes_version =
            if address.is_ipv4() { !self.is_ipv6_only } else { self.address.is_ipv6() };
        self.address == address || self.address.is_unspecified() && takes_version
    }

    fn conflicts_with(self, other: Claim) -> bool {
        (self.covers(other.address) || other.covers(self.address))
            && !(self.reuses_address && other.reuses_address)
            && !(self.reuses_port && other.reuses_port)
    }
}

impl Socket {
    fn claim(&self) -> Claim {
        Claim {
            address: self.local.ip().ip(),
            is_ipv6_only: self.is_on(IPV6_V6ONLY),
            reuses_address: self.is_on(SO_REUSEADDR) && self.state != State::Listening,
            reuses_port: self.is_on(SO_REUSEPORT),
        }
    }

    pub(super) fn port(&self) -> u16 {
        self.local.ip().port()
    }
}

impl Network {
    /// The sockets that have a port; those that were accepted come last.
    pub(super) fn users_of(&self, protocol: i32, port: u16) -> impl Iterator<Item = SocketId> {
        let all = (protocol, port, false, 0)..=(protocol, port, true, SocketId::MAX);
        self.ports.users.range(all).map(|user| user.3)
    }

    /// The sockets that are bound so that they can receive what is sent to `address`.
    pub(super) fn bound_to(
        &self,
        protocol: i32,
        address: SocketAddr,
    ) -> impl Iterator<Item = SocketId> {
        let bound =
            self.users_of(protocol, address.port()).take_while(|&id| !self[id].binding.is_accepted);
        bound.filter(move |&id| self[id].claim().covers(address.ip()))
    }

    /// Picks among the sockets that fit best, which are connected or have a precise address. Those
    /// that share a port take the senders in turn, by the senders' ports.
    pub(super) fn best_of(&self, candidates: Vec<SocketId>, from: SocketAddr) -> Option<SocketId> {
        let rank = |&id: &SocketId| {
            let socket = &self[id];
            (
                socket.remote.is_some(),
                !socket.local.ip().ip().is_unspecified(),
                socket.family == AF_INET,
            )
        };
        let highest = candidates.iter().map(rank).max()?;
        let best: Vec<_> = candidates.into_iter().filter(|id| rank(id) == highest).collect();
        let last = *best.last()?;
        Some(if self[last].is_on(SO_REUSEPORT) {
            best[usize::from(from.port()) % best.len()]
        } else {
            last
        })
    }

    pub(super) fn set_local(&mut self, id: SocketId, address: SocketAddr) {
        let socket = &self[id];
        let user = |port| (socket.protocol, port, socket.binding.is_accepted, id);
        let (old, new) = (user(socket.port()), user(address.port()));
        self.ports.users.remove(&old);
        self.ports.users.extend(Some(new).filter(|_| address.port() != 0));
        self[id].local = Address::Ip(address);
    }

    /// Gives a socket a port, unless it has one.
    pub(super) fn ensure_port(&mut self, id: SocketId, otherwise: Errno) -> Result<(), Errno> {
        let (protocol, local) = (self[id].protocol, self[id].local.ip());
        if local.port() != 0 {
            return Ok(());
        }
        let next = (self.ports.last_ephemeral + 1).max(*EPHEMERAL.start());
        let mut in_order = (next..=*EPHEMERAL.end()).chain(*EPHEMERAL.start()..next);
        let port = in_order.find(|&port| self.users_of(protocol, port).next().is_none());
        self.ports.last_ephemeral = port.ok_or(otherwise)?;
        self.set_local(id, SocketAddr::new(local.ip(), self.ports.last_ephemeral));
        Ok(())
    }

    /// Takes back what a connection added to the socket's address.
    pub(super) fn restore_binding(&mut self, id: SocketId) {
        let socket = &self[id];
        let address = socket.binding.address.unwrap_or(wildcard(socket.family));
        let port = if socket.binding.keeps_port { socket.port() } else { 0 };
        self.set_local(id, SocketAddr::new(address, port));
    }

    pub(super) fn release_port(&mut self, id: SocketId) {
        self.set_local(id, SocketAddr::new(self[id].local.ip().ip(), 0));
    }

    fn is_taken(&self, id: SocketId, claim: Claim, port: u16) -> bool {
        let mut others = self.users_of(self[id].protocol, port).filter(|&other| other != id);
        others.any(|other| claim.conflicts_with(self[other].claim()))
    }

    /// Sockets may share a port with `SO_REUSEADDR` only while none of them listens.
    pub(super) fn has_rival_listener(&self, id: SocketId) -> bool {
        self.is_taken(id, self[id].claim(), self[id].port())
    }
}

impl Kernel {
    pub(super) fn bind_ip(&mut self, id: SocketId, bytes: &[u8]) -> Result<(), Errno> {
        let socket = &self.network[id];
        let wanted = decode_ip_as(socket.family, bytes)?;
        let (address, port) = (wanted.ip(), wanted.port());
        let is_vague = family_of(bytes)? == AF_UNSPEC && address == Ipv4Addr::UNSPECIFIED;
        if !(is_vague && socket.family == AF_INET) {
            decode_ip(socket.family, bytes)?;
        }
        ensure(address.is_ipv6() || !socket.is_on(IPV6_V6ONLY), EINVAL)?;
        ensure(!(address.is_ipv6() && address.is_multicast() && socket.is_stream()), EINVAL)?;
        let is_own = address.is_unspecified() || address.is_loopback();
        let is_shared = address.is_multicast() || is_broadcast(address);
        let is_free = socket.is_on(IP_FREEBIND) || socket.is_on(IPV6_FREEBIND);
        ensure(is_own || is_shared || is_free, EADDRNOTAVAIL)?;
        ensure(port == 0 || port >= FIRST_UNPRIVILEGED, EACCES)?;
        ensure(socket.port() == 0, EINVAL)?;
        let claim = Claim { address, ..socket.claim() };
        let lingering = self.network.ports.lingering.get(&port).filter(|_| socket.is_tcp());
        let lingers =
            lingering.is_some_and(|&(old, end)| self.now() < end && claim.conflicts_with(old));
        ensure(!lingers && !self.network.is_taken(id, claim, port), EADDRINUSE)?;
        let is_deferred = socket.is_on(IP_BIND_ADDRESS_NO_PORT);
        self.network[id].binding =
            Binding { address: Some(address), keeps_port: port != 0, is_accepted: false };
        self.network.set_local(id, wanted);
        if is_deferred { Ok(()) } else { self.network.ensure_port(id, EADDRINUSE) }
    }

    /// Keeps the port of a connection from new sockets for a while.
    pub(super) fn enter_time_wait(&mut self, id: SocketId) {
        let (socket, end) = (&self.network[id], self.now() + TIME_WAIT);
        let (port, claim) = (socket.port(), socket.claim());
        self.network.ports.lingering.insert(port, (claim, end));
    }

    /// The source and the destination of what a socket sends to `to`.
    pub(super) fn route(
        &mut self,
        id: SocketId,
        to: SocketAddr,
    ) -> Result<(IpAddr, SocketAddr), Errno> {
        let socket = &self.network[id];
        let (own, address) = (socket.local.ip().ip(), to.ip());
        let takes_either = own.is_ipv6() && own.is_unspecified();
        ensure(address.is_ipv6() || !socket.is_on(IPV6_V6ONLY), ENETUNREACH)?;
        if address.is_ipv4() != own.is_ipv4() && !takes_either && !address.is_unspecified() {
            return Err(if own.is_ipv4() { EAFNOSUPPORT } else { ENETUNREACH });
        }
        let version = if takes_either { address } else { own };
        let source = if own.is_loopback() { own } else { localhost(version) };
        let address = if address.is_unspecified() { source } else { address };
        // What is meant for many leaves by the interface that the socket is tied to.
        let is_tied =
            own.is_loopback() || socket.is_on(SO_BINDTOIFINDEX) || socket.is_on(IP_MULTICAST_IF);
        let is_for_many = address.is_ipv4() && (address.is_multicast() || is_broadcast(address));
        if is_for_many && socket.is_stream() || !(address.is_loopback() || is_for_many && is_tied) {
            self.notice(Notice::Network);
            return Err(ENETUNREACH);
        }
        Ok((source, SocketAddr::new(address, to.port())))
    }
}
