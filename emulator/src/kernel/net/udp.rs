//! UDP and UDP-Lite. A datagram is lost only if its receiver has no room.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use super::address::{AF_UNSPEC, decode_ip, decode_ip_as, family_of};
use super::inbox::Message;
use super::options::*;
use super::ports::is_broadcast;
use super::*;
use crate::kernel::kinds::{POLLOUT, POLLWRBAND};

const LONGEST_OVER_IPV4: usize = 65507;
const LONGEST_OVER_IPV6: usize = 65527;
/// What a datagram takes of the receive buffer, beside its bytes.
const OVERHEAD: usize = 768;
const MAX_FAILURES: usize = 16;
/// What an ICMP error brings back of a datagram.
const QUOTED: usize = 520;
const MAX_GROUPS: usize = 20;

#[derive(Clone, Default)]
pub struct Details {
    /// A datagram that `MSG_MORE` or `UDP_CORK` holds back, with its source and destination.
    corked: Option<(IpAddr, SocketAddr, Vec<u8>)>,
    /// The datagrams that nobody listened for, which `MSG_ERRQUEUE` reads.
    failures: VecDeque<(SocketAddr, Vec<u8>)>,
    groups: BTreeSet<IpAddr>,
}

pub struct Udp;

impl Socket {
    pub(super) fn take_failure(&mut self, count: usize) -> Result<Received, Errno> {
        let (to, mut bytes) = self.udp.failures.pop_front().ok_or(EAGAIN)?;
        self.error = self.udp.failures.front().map(|_| ECONNREFUSED);
        let flags = MSG_ERRQUEUE | if bytes.len() > count { MSG_TRUNC } else { 0 };
        bytes.truncate(count);
        let (length, from) = (bytes.len(), Some(Address::Ip(to)));
        Ok(Received { bytes, length, from, flags, is_last: true, ..Received::default() })
    }

    pub(super) fn change_membership(&mut self, group: IpAddr, joins: bool) -> Result<(), Errno> {
        let groups = &mut self.udp.groups;
        if !joins {
            return ensure(groups.remove(&group), EADDRNOTAVAIL);
        }
        ensure(groups.len() < MAX_GROUPS, ENOBUFS)?;
        ensure(groups.insert(group), EADDRINUSE)
    }

    /// An IPv6 socket takes IPv4 addresses in their own form too.
    fn decode_destination(&self, bytes: &[u8]) -> Result<SocketAddr, Errno> {
        match family_of(bytes)? {
            AF_INET => decode_ip(AF_INET, bytes),
            AF_UNSPEC => decode_ip_as(self.family, bytes),
            _ => decode_ip(self.family, bytes),
        }
    }
}

impl Kernel {
    fn route_datagram(
        &mut self,
        id: SocketId,
        to: SocketAddr,
    ) -> Result<(IpAddr, SocketAddr), Errno> {
        let route = self.route(id, to)?;
        ensure(!is_broadcast(to.ip()) || self.network[id].is_on(SO_BROADCAST), EACCES)
            .and(Ok(route))
    }

    fn receivers(&self, id: SocketId, from: SocketAddr, to: SocketAddr) -> Vec<SocketId> {
        let network = &self.network;
        let hears = |remote: SocketAddr| {
            remote.ip() == from.ip() && [0, from.port()].contains(&remote.port())
        };
        let bound = network.bound_to(network[id].protocol, to);
        let all: Vec<_> =
            bound.filter(|&id| network[id].remote.as_ref().is_none_or(|r| hears(r.ip()))).collect();
        let is_member = |socket: &Socket| socket.udp.groups.contains(&to.ip());
        if to.ip().is_multicast() {
            let is_heard =
                network.sockets.values().any(is_member) || to.ip() == Ipv4Addr::new(224, 0, 0, 1);
            let wants = |socket: &Socket| is_member(socket) || socket.is_on(IP_MULTICAST_ALL);
            all.into_iter().filter(|&id| is_heard && wants(&network[id])).collect()
        } else if is_broadcast(to.ip()) {
            all
        } else {
            network.best_of(all, from).into_iter().collect()
        }
    }

    /// Sends the datagram that a socket holds back, if there is one.
    pub(super) fn uncork(&mut self, id: SocketId, given: &Ancillary) {
        let socket = &mut self.network[id];
        let Some((source, to, bytes)) = socket.udp.corked.take() else { return };
        let from = SocketAddr::new(source, socket.port());
        let (hops, class) = match to.ip() {
            IpAddr::V4(group) if group.is_multicast() => (IP_MULTICAST_TTL, IP_TOS),
            IpAddr::V4(_) => (IP_TTL, IP_TOS),
            IpAddr::V6(_) => (IPV6_UNICAST_HOPS, IPV6_TCLASS),
        };
        let ancillary = Ancillary {
            destination: Some(to),
            hop_limit: given.hop_limit.or(Some(socket.option(hops) as u8)),
            traffic_class: given.traffic_class.or(Some(socket.option(class) as u8)),
            ..Ancillary::default()
        };
        let receivers = self.receivers(id, from, to);
        if receivers.is_empty() && !to.ip().is_multicast() && !is_broadcast(to.ip()) {
            return self.refuse_datagram(id, to, &bytes);
        }
        let message = Message {
            bytes: bytes.into(),
            from: Some(Address::Ip(from)),
            ancillary,
            is_urgent: false,
        };
        for receiver in receivers {
            let socket = &self.network[receiver];
            if socket.inbox.size + OVERHEAD * socket.inbox.messages.len()
                <= socket.option(SO_RCVBUF) as usize
            {
                // Without memory it is lost as well.
                let _ = self.deliver(receiver, message.clone());
            }
        }
    }

    /// The sender learns that the port is unreachable, if it is connected to it or has asked.
    fn refuse_datagram(&mut self, id: SocketId, to: SocketAddr, bytes: &[u8]) {
        let socket = &mut self.network[id];
        let has_asked = socket.is_on(if to.is_ipv4() { IP_RECVERR } else { IPV6_RECVERR });
        if has_asked && socket.udp.failures.len() < MAX_FAILURES {
            socket.udp.failures.push_back((to, bytes[..bytes.len().min(QUOTED)].into()));
        }
        if has_asked || socket.remote == Some(Address::Ip(to)) {
            socket.error = Some(ECONNREFUSED);
            self.wake_for(Queue::Socket(id), POLLERR);
        }
    }
}

impl Protocol for Udp {
    fn bind(&self, kernel: &mut Kernel, id: SocketId, address: &[u8]) -> Result<(), Errno> {
        kernel.bind_ip(id, address)
    }

    fn connect(&self, kernel: &mut Kernel, id: SocketId, address: &[u8]) -> Outcome<()> {
        if family_of(address)? == AF_UNSPEC {
            kernel.network.restore_binding(id);
            (kernel.network[id].state, kernel.network[id].remote) = (State::Idle, None);
            return Ok(());
        }
        kernel.network.ensure_port(id, EAGAIN)?;
        let (source, to) =
            kernel.route_datagram(id, kernel.network[id].decode_destination(address)?)?;
        let local = kernel.network[id].local.ip();
        if local.ip().is_unspecified() {
            kernel.network.set_local(id, SocketAddr::new(source, local.port()));
        }
        (kernel.network[id].state, kernel.network[id].remote) =
            (State::Connected, Some(Address::Ip(to)));
        Ok(())
    }

    fn send(&self, kernel: &mut Kernel, id: SocketId, outgoing: Outgoing) -> Outcome<usize> {
        kernel.network.ensure_port(id, EAGAIN)?;
        ensure(outgoing.flags & MSG_OOB == 0 || kernel.network[id].family == AF_INET6, EOPNOTSUPP)?;
        let (source, to, mut bytes) = match kernel.network[id].udp.corked.take() {
            Some(corked) => corked,
            None => {
                let socket = &kernel.network[id];
                let given = outgoing.to.map(|to| socket.decode_destination(to)).transpose()?;
                ensure(given.is_none_or(|to| to.port() != 0), EINVAL)?;
                let to = given.or(socket.remote.as_ref().map(Address::ip)).ok_or(EDESTADDRREQ)?;
                let (source, to) = kernel.route_datagram(id, to)?;
                let chosen =
                    outgoing.ancillary.source.filter(|chosen| chosen.is_ipv4() == to.is_ipv4());
                (chosen.unwrap_or(source), to, Vec::new())
            }
        };
        bytes.extend(outgoing.bytes);
        ensure(
            bytes.len() <= if to.is_ipv4() { LONGEST_OVER_IPV4 } else { LONGEST_OVER_IPV6 },
            EMSGSIZE,
        )?;
        let socket = &mut kernel.network[id];
        socket.take_error().and(ensure(!socket.is_shut(WRITING), EPIPE))?;
        socket.udp.corked = Some((source, to, bytes));
        if outgoing.flags & MSG_MORE == 0 && !socket.is_on(UDP_CORK) {
            kernel.uncork(id, outgoing.ancillary);
        }
        Ok(outgoing.bytes.len())
    }

    fn poll(&self, network: &Network, id: SocketId) -> u32 {
        let socket = &network[id];
        socket.common_events()
            | events_if(!socket.inbox.messages.is_empty(), POLLIN)
            | events_if(!socket.udp.failures.is_empty(), POLLERR)
            | POLLOUT
            | POLLWRBAND
    }

    /// Even if it fails, it takes effect.
    fn shut_down(&self, kernel: &mut Kernel, id: SocketId, directions: u8) -> Result<(), Errno> {
        kernel.network[id].shut_down |= directions;
        kernel.wake(Queue::Socket(id));
        ensure(kernel.network[id].state == State::Connected, ENOTCONN)
    }

    fn close(&self, kernel: &mut Kernel, id: SocketId) {
        kernel.network.release_port(id);
    }
}
