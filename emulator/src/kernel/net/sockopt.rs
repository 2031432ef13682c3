//! Setting and reading options, as the bytes that the guest passes.

use std::net::{IpAddr, Ipv4Addr};

use super::address::{decode_ip, field};
use super::options::*;
use super::*;
use crate::kernel::USER_ID;
use crate::kernel::clock::SECOND;
use crate::kernel::user::to_bytes;

const SO_TYPE: Key = (SOL_SOCKET, 3);
const SO_ERROR: Key = (SOL_SOCKET, 4);
const SO_LINGER: Key = (SOL_SOCKET, 13);
const SO_PEERCRED: Key = (SOL_SOCKET, 17);
const SO_RCVTIMEO: Key = (SOL_SOCKET, 20);
const SO_SNDTIMEO: Key = (SOL_SOCKET, 21);
const SO_BINDTODEVICE: Key = (SOL_SOCKET, 25);
const SO_DETACH_FILTER: Key = (SOL_SOCKET, 27);
const SO_ACCEPTCONN: Key = (SOL_SOCKET, 30);
const SO_PROTOCOL: Key = (SOL_SOCKET, 38);
const SO_DOMAIN: Key = (SOL_SOCKET, 39);
const SO_COOKIE: Key = (SOL_SOCKET, 57);
const SO_PEERGROUPS: Key = (SOL_SOCKET, 59);
const IP_OPTIONS: Key = (SOL_IP, 4);
const IP_MTU: Key = (SOL_IP, 14);
const IP_ADD_MEMBERSHIP: Key = (SOL_IP, 35);
const IP_DROP_MEMBERSHIP: Key = (SOL_IP, 36);
const MCAST_JOIN_GROUP: Key = (SOL_IP, 42);
const MCAST_LEAVE_GROUP: Key = (SOL_IP, 45);
const IPV6_JOIN_GROUP: Key = (SOL_IPV6, 20);
const IPV6_LEAVE_GROUP: Key = (SOL_IPV6, 21);
const IPV6_MTU: Key = (SOL_IPV6, 24);
const TCP_INFO: Key = (SOL_TCP, 11);
const TCP_CONGESTION: Key = (SOL_TCP, 13);

fn int(bytes: &[u8], offset: usize) -> Result<i32, Errno> {
    field(bytes, offset).map(i32::from_le_bytes)
}

fn ints(values: &[i32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

/// Zero is no limit, and a negative time one that has passed.
fn decode_timeout(bytes: &[u8]) -> Result<Option<u64>, Errno> {
    let [seconds, micros] = [field(bytes, 0)?, field(bytes, 8)?].map(u64::from_le_bytes);
    ensure(micros < 1_000_000, EDOM)?;
    let time = seconds.saturating_mul(SECOND).saturating_add(micros * 1000);
    Ok(if (seconds as i64) < 0 { Some(0) } else { Some(time).filter(|&time| time > 0) })
}

fn encode_timeout(time: Option<u64>) -> Vec<u8> {
    let time = time.unwrap_or(0);
    to_bytes(&[time / SECOND, time % SECOND / 1000])
}

/// The interface that the rest of an `ip_mreqn` names by an address or an index, if any.
fn chosen_interface(bytes: &[u8], missing: Errno) -> Result<Option<Ipv4Addr>, Errno> {
    let (address, index) = (Ipv4Addr::from(field(bytes, 0)?), int(bytes, 4).unwrap_or(0));
    ensure(
        index == interface::INDEX
            || index == 0 && (address.is_loopback() || address.is_unspecified()),
        missing,
    )?;
    Ok(if address.is_unspecified() {
        (index != 0).then_some(Ipv4Addr::LOCALHOST)
    } else {
        Some(address)
    })
}

impl Socket {
    fn has_level(&self, level: i32) -> bool {
        let is_ip = matches!(self.local, Address::Ip(_));
        match level {
            SOL_SOCKET => true,
            SOL_IP => is_ip,
            SOL_IPV6 => self.family == AF_INET6,
            SOL_TCP => self.is_tcp(),
            SOL_UDP => is_ip && !self.is_tcp(),
            SOL_UDPLITE => self.protocol == IPPROTO_UDPLITE,
            SOL_NETLINK => self.family == AF_NETLINK,
            _ => false,
        }
    }

    fn set_option(&mut self, key: Key, bytes: &[u8]) -> Result<(), Errno> {
        let is_ip = matches!(self.local, Address::Ip(_));
        ensure(
            self.has_level(key.0),
            if self.family == AF_UNIX { EOPNOTSUPP } else { ENOPROTOOPT },
        )?;
        let text = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
        match key {
            SO_LINGER => match int(bytes, 4).and_then(|time| Ok((int(bytes, 0)? != 0, time)))? {
                (false, _) => self.options.linger.0 = false,
                linger => self.options.linger = linger,
            },
            SO_RCVTIMEO => self.options.receive_timeout = decode_timeout(bytes)?,
            SO_SNDTIMEO => self.options.send_timeout = decode_timeout(bytes)?,
            SO_BINDTODEVICE => {
                ensure(text.is_empty() || interface::is_named(text), ENODEV)?;
                ensure(!self.is_on(SO_BINDTOIFINDEX), EPERM)?;
                self.options.set(SO_BINDTOIFINDEX, (!text.is_empty()).into());
            }
            SO_DETACH_FILTER => return int(bytes, 0).and(Err(ENOENT)),
            SO_PEEK_OFF if self.is_tcp() => return Err(EOPNOTSUPP),
            SO_REUSEPORT if !is_ip && int(bytes, 0)? != 0 => return Err(EOPNOTSUPP),
            IP_OPTIONS => ensure(bytes.is_empty(), EINVAL)?,
            IP_MULTICAST_IF | IP_MULTICAST_TTL if self.is_stream() => return Err(EINVAL),
            IP_MULTICAST_IF => {
                let rest = if bytes.len() >= 8 { &bytes[4..] } else { bytes };
                let address = chosen_interface(rest, EADDRNOTAVAIL)?;
                self.options
                    .set(key, address.map_or(0, |address| i32::from_le_bytes(address.octets())));
            }
            IP_ADD_MEMBERSHIP | IP_DROP_MEMBERSHIP => {
                ensure(!self.is_stream(), EPROTO)?;
                let group = field::<8>(bytes, 0).and(field::<4>(bytes, 0)).map(IpAddr::from)?;
                if key == IP_ADD_MEMBERSHIP {
                    ensure(group.is_multicast(), EINVAL)?;
                    chosen_interface(&bytes[4..], ENODEV)?;
                }
                self.change_membership(group, key == IP_ADD_MEMBERSHIP)?;
            }
            MCAST_JOIN_GROUP | MCAST_LEAVE_GROUP => {
                let group = decode_ip(AF_INET, &field::<128>(bytes, 8)?).or(Err(EINVAL))?.ip();
                ensure(key == MCAST_LEAVE_GROUP || group.is_multicast(), EINVAL)?;
                interface_index(int(bytes, 0)?)?;
                self.change_membership(group, key == MCAST_JOIN_GROUP)?;
            }
            IPV6_JOIN_GROUP | IPV6_LEAVE_GROUP => {
                ensure(!self.is_stream(), EPROTO)?;
                let (index, group) = (int(bytes, 16)?, IpAddr::from(field::<16>(bytes, 0)?));
                ensure(group.is_multicast(), EINVAL)?;
                interface_index(index)?;
                self.change_membership(group, key == IPV6_JOIN_GROUP)?;
            }
            IPV6_V6ONLY if self.port() != 0 => return Err(EINVAL),
            TCP_CONGESTION => {
                ensure(!bytes.is_empty(), EINVAL)?;
                ensure(matches!(text, b"reno" | b"cubic"), ENOENT)?;
                self.options.uses_reno = text == b"reno";
            }
            // At this level one byte will do.
            (SOL_IP, _) if bytes.len() < 4 => {
                ensure(!bytes.is_empty() || key == IP_TOS || !is_number(key), EINVAL)?;
                self.set_number(key, bytes.first().copied().unwrap_or(0).into())?
            }
            _ => self.set_number(key, int(bytes, 0)?)?,
        }
        Ok(())
    }

    /// A `struct tcp_info` with the state, the sizes of segments and the backlog.
    fn tcp_info(&self) -> Vec<u8> {
        let state = match (self.state, self.tcp.has_fin, self.is_shut(WRITING)) {
            (State::Connected, false, false) => 1,
            (State::Connecting, ..) => 2,
            (State::Connected, false, true) => 5,
            (State::Idle | State::Closed, ..) => 7,
            (State::Connected, true, _) => 8,
            (State::Listening, ..) => 10,
        };
        let (mut words, segment) = ([0; 58], self.option(TCP_MAXSEG));
        let (timeout, window) = (200_000, 10);
        words[..8].copy_from_slice(&[
            state,
            0,
            timeout,
            0,
            segment,
            segment,
            self.pending.len() as i32,
            self.backlog as i32,
        ]);
        (words[15], words[20]) = (interface::MTU - 1, window);
        ints(&words)
    }
}

impl Kernel {
    pub(in crate::kernel) fn set_socket_option(
        &mut self,
        id: SocketId,
        key: Key,
        bytes: &[u8],
    ) -> Result<(), Errno> {
        self.network[id].set_option(key, bytes)?;
        match key {
            UDP_CORK if !self.network[id].is_on(key) => self.uncork(id, &Ancillary::default()),
            SO_RCVLOWAT | SO_OOBINLINE => self.wake_for(Queue::Socket(id), POLLIN),
            SO_RCVBUF => self.network[id].operations().made_room(self, id),
            _ => {}
        }
        Ok(())
    }

    pub(in crate::kernel) fn socket_option(
        &mut self,
        id: SocketId,
        key: Key,
    ) -> Result<Vec<u8>, Errno> {
        let socket = &mut self.network[id];
        ensure(
            socket.has_level(key.0),
            if matches!(socket.family, AF_UNIX | AF_INET) { EOPNOTSUPP } else { ENOPROTOOPT },
        )?;
        let (user, peer) = (USER_ID as i32, socket.unix.peer_process);
        let number = match key {
            SO_TYPE => socket.kind as i32,
            SO_ERROR => socket.error.take().map_or(0, |errno| errno.0.into()),
            SO_ACCEPTCONN => (socket.state == State::Listening).into(),
            SO_PROTOCOL => socket.protocol,
            SO_DOMAIN => socket.family.into(),
            SO_PEERGROUPS => peer.and(Some(user)).ok_or(ENODATA)?,
            IP_MTU => socket.remote.as_ref().and(Some(interface::MTU - 1)).ok_or(ENOTCONN)?,
            IPV6_MTU => socket.remote.as_ref().and(Some(interface::MTU)).ok_or(ENOTCONN)?,
            SO_LINGER => {
                return Ok(ints(&[socket.options.linger.0.into(), socket.options.linger.1]));
            }
            SO_PEERCRED => {
                return Ok(ints(&peer.map_or([0, -1, -1], |peer| [peer as i32, user, user])));
            }
            SO_RCVTIMEO => return Ok(encode_timeout(socket.options.receive_timeout)),
            SO_SNDTIMEO => return Ok(encode_timeout(socket.options.send_timeout)),
            SO_COOKIE => return Ok(to_bytes(&[id])),
            SO_BINDTODEVICE if socket.is_on(SO_BINDTOIFINDEX) => {
                return Ok([interface::NAME, &[0]].concat());
            }
            SO_BINDTODEVICE | IP_OPTIONS => return Ok(Vec::new()),
            TCP_INFO => return Ok(socket.tcp_info()),
            TCP_CONGESTION => {
                return Ok(format!(
                    "{:\0<16}",
                    if socket.options.uses_reno { "reno" } else { "cubic" }
                )
                .into());
            }
            SO_SNDBUFFORCE | SO_RCVBUFFORCE => return Err(ENOPROTOOPT),
            _ => ensure(is_number(key), ENOPROTOOPT).and(Ok(socket.option(key)))?,
        };
        Ok(ints(&[number]))
    }
}
