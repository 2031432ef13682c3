//! Routing sockets, through which libraries list the interfaces, their addresses and the routes.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::address::{AF_UNSPEC, family_of, field};
use super::inbox::Message;
use super::interface::{self, ARPHRD_LOOPBACK, FLAGS, INDEX, MTU, QUEUE_LENGTH};
use super::options::{SO_RCVBUF, SO_SNDBUF};
use super::*;
use crate::kernel::kinds::{POLLOUT, POLLWRBAND};

pub const NETLINK_ROUTE: i32 = 0;
const KERNEL: Address = Address::Netlink { port: 0, groups: 0 };

const HEADER_SIZE: usize = 16;
const NLMSG_ERROR: u16 = 2;
const NLMSG_DONE: u16 = 3;
const RTM_NEWLINK: u16 = 16;
const RTM_GETLINK: u16 = 18;
const RTM_GETADDR: u16 = 22;
const RTM_GETROUTE: u16 = 26;
const RTM_MAX: u16 = 123;
const NLM_F_REQUEST: u16 = 1;
const NLM_F_MULTI: u16 = 2;
const NLM_F_ACK: u16 = 4;
const NLM_F_DUMP: u16 = 0x300;
const IFLA_IFNAME: u16 = 3;
const RT_SCOPE_HOST: u8 = 254;

/// A fixed part, and attributes by their numbers.
fn record(head: &[&[u8]], attributes: &[(u16, &[u8])]) -> Vec<u8> {
    let mut bytes = head.concat();
    for (kind, value) in attributes {
        bytes.extend(
            [&(4 + value.len() as u16).to_le_bytes()[..], &kind.to_le_bytes(), value].concat(),
        );
        bytes.resize(bytes.len().next_multiple_of(4), 0);
    }
    bytes
}

fn link() -> Vec<u8> {
    const IFF_LOWER_UP: u32 = 0x10000;
    let flags = (FLAGS | IFF_LOWER_UP).to_le_bytes();
    let (address, broadcast, mtu, discipline, queue, state, statistics) = (1, 2, 4, 6, 13, 16, 7);
    record(
        &[&[0; 2], &ARPHRD_LOOPBACK.to_le_bytes(), &INDEX.to_le_bytes(), &flags, &[0; 4]],
        &[
            (IFLA_IFNAME, b"lo\0"),
            (queue, &QUEUE_LENGTH.to_le_bytes()),
            (state, &[0]),
            (mtu, &MTU.to_le_bytes()),
            (discipline, b"noqueue\0"),
            (address, &[0; 6]),
            (broadcast, &[0; 6]),
            (statistics, &[0; 96]),
        ],
    )
}

/// The answers to `RTM_GETADDR` or `RTM_GETROUTE`. Each begins with its family.
fn addresses_or_routes(request: u16) -> [Vec<u8>; 2] {
    let (ipv4, ipv6) = (Ipv4Addr::LOCALHOST.octets(), Ipv6Addr::LOCALHOST.octets());
    let (inet, inet6, index) = (AF_INET as u8, AF_INET6 as u8, INDEX.to_le_bytes());
    if request == RTM_GETADDR {
        let (address, local, label, permanent) = (1, 2, 3, 0x80);
        return [
            record(
                &[&[inet, 8, permanent, RT_SCOPE_HOST], &index],
                &[(address, &ipv4), (local, &ipv4), (label, b"lo\0")],
            ),
            record(&[&[inet6, 128, permanent, RT_SCOPE_HOST], &index], &[(address, &ipv6)]),
        ];
    }
    let (destination, interface, local_table, by_kernel, is_local) = (1, 4, 255, 2, 2);
    let route = |family, prefix, address: &[u8]| {
        let head = [family, prefix, 0, 0, local_table, by_kernel, RT_SCOPE_HOST, is_local];
        record(&[&head, &[0; 4]], &[(destination, address), (interface, &index)])
    };
    [route(inet, 8, &[127, 0, 0, 0]), route(inet6, 128, &ipv6)]
}

/// Whether the `ifinfomsg` of a request means our interface.
fn check_link(body: &[u8]) -> Result<(), Errno> {
    let index = i32::from_le_bytes(field(body, 4)?);
    let mut rest = body.get(16..).ok_or(EINVAL)?;
    if index != 0 {
        return ensure(index == INDEX, ENODEV);
    }
    loop {
        let [length, kind] = [field(rest, 0)?, field(rest, 2)?].map(u16::from_le_bytes);
        let value = rest.get(4..length.into()).ok_or(EINVAL)?;
        if kind == IFLA_IFNAME {
            return ensure(interface::is_named(value), ENODEV);
        }
        rest = rest.get(usize::from(length).next_multiple_of(4)..).unwrap_or_default();
    }
}

/// The datagrams that answer one request of the socket with `port`.
fn answer(request: &[u8], port: u32) -> Result<Vec<Vec<u8>>, Errno> {
    let [kind, flags] = [field(request, 4)?, field(request, 6)?].map(u16::from_le_bytes);
    let (sequence, body) = (field::<4>(request, 8)?, &request[HEADER_SIZE..]);
    let message = |kind: u16, flags: u16, body: &[u8]| {
        let length = ((HEADER_SIZE + body.len()) as u32).to_le_bytes();
        let parts = [
            &length[..],
            &kind.to_le_bytes(),
            &flags.to_le_bytes(),
            &sequence,
            &port.to_le_bytes(),
            body,
        ];
        parts.concat()
    };
    let result = match kind {
        _ if flags & NLM_F_REQUEST == 0 || kind < RTM_NEWLINK || body.is_empty() => Ok(None),
        _ if kind > RTM_MAX => Err(EOPNOTSUPP),
        // Of each four numbers, the third asks and the others change something.
        _ if kind % 4 != 2 => Err(EPERM),
        _ if flags & NLM_F_DUMP != 0 => {
            let is_one_family = [AF_INET, AF_INET6].contains(&body[0].into());
            let mut records = match kind {
                RTM_GETLINK => vec![link()],
                RTM_GETADDR | RTM_GETROUTE => addresses_or_routes(kind).into(),
                _ => Vec::new(),
            };
            records.retain(|record| kind == RTM_GETLINK || !is_one_family || record[0] == body[0]);
            let listed = records.iter().flat_map(|record| message(kind - 2, NLM_F_MULTI, record));
            let datagrams = [listed.collect(), message(NLMSG_DONE, NLM_F_MULTI, &[0; 4])];
            return Ok(datagrams.into_iter().filter(|datagram| !datagram.is_empty()).collect());
        }
        RTM_GETLINK => check_link(body).map(|()| Some(message(RTM_NEWLINK, 0, &link()))),
        _ => Err(EOPNOTSUPP),
    };
    let receipt = |code: u64, quoted: &[u8]| {
        message(NLMSG_ERROR, 0, &[&code.to_le_bytes()[..4], quoted].concat())
    };
    Ok(match result {
        Ok(reply) => {
            let receipt = (flags & NLM_F_ACK != 0).then(|| receipt(0, &request[..HEADER_SIZE]));
            reply.into_iter().chain(receipt).collect()
        }
        Err(errno) => vec![receipt(errno.to_result(), request)],
    })
}

/// The port and the groups in a `sockaddr_nl`.
fn decode(bytes: &[u8]) -> Result<[u32; 2], Errno> {
    ensure(family_of(bytes)? == AF_NETLINK, EINVAL)?;
    Ok([field(bytes, 4)?, field(bytes, 8)?].map(u32::from_le_bytes))
}

impl Socket {
    fn netlink_port(&self) -> u32 {
        if let Address::Netlink { port, .. } = self.local { port } else { 0 }
    }
}

impl Kernel {
    /// Sends a message of the kernel's own, unless the socket has been closed or is full.
    pub(in crate::kernel) fn notify_netlink(&mut self, id: SocketId, bytes: &[u8]) {
        let has_room = |own: &Socket| own.inbox.cost() <= own.option(SO_RCVBUF) as usize;
        if self.network.sockets.get(&id).is_some_and(has_room) {
            let message =
                Message { bytes: bytes.to_vec().into(), from: Some(KERNEL), ..Message::default() };
            let _ = self.deliver(id, message);
        }
    }

    /// Gives a socket the port `wanted`. For 0 that is the one that it has, or else the id of the
    /// process, or else a negative number.
    fn bind_netlink(&mut self, id: SocketId, wanted: u32, groups: u32) -> Result<u32, Errno> {
        let is_free =
            |&port: &u32| self.network.sockets.values().all(|other| other.netlink_port() != port);
        let port = match (self.network[id].netlink_port(), wanted) {
            (0, 0) => {
                [self.current.process].into_iter().chain((0..=u32::MAX - 4096).rev()).find(is_free)
            }
            (0, _) => Some(wanted).filter(is_free),
            (own, _) => ensure(wanted == 0 || wanted == own, EINVAL).and(Ok(Some(own)))?,
        };
        let port = port.ok_or(EADDRINUSE)?;
        self.network[id].local = Address::Netlink { port, groups };
        Ok(port)
    }
}

pub struct Netlink;

impl Protocol for Netlink {
    /// The interfaces never change, so no group has any news.
    fn bind(&self, kernel: &mut Kernel, id: SocketId, address: &[u8]) -> Result<(), Errno> {
        let [port, groups] = decode(address)?;
        kernel.bind_netlink(id, port, groups).map(drop)
    }

    fn connect(&self, kernel: &mut Kernel, id: SocketId, address: &[u8]) -> Outcome<()> {
        if family_of(address)? != AF_UNSPEC {
            ensure(decode(address)? == [0, 0], EPERM)?;
        }
        if kernel.network[id].netlink_port() == 0 {
            kernel.bind_netlink(id, 0, 0)?;
        }
        Ok(())
    }

    fn send(&self, kernel: &mut Kernel, id: SocketId, outgoing: Outgoing) -> Outcome<usize> {
        ensure(outgoing.flags & MSG_OOB == 0, EOPNOTSUPP)?;
        ensure(!outgoing.bytes.is_empty(), ENODATA)?;
        self.connect(kernel, id, outgoing.to.unwrap_or(&KERNEL.encode(AF_NETLINK)))?;
        let (socket, mut rest) = (&kernel.network[id], outgoing.bytes);
        ensure(rest.len() < socket.option(SO_SNDBUF) as usize, EMSGSIZE)?;
        let (port, capacity) = (socket.netlink_port(), socket.option(SO_RCVBUF) as usize);
        while let Ok(length) = field(rest, 0).map(|length| u32::from_le_bytes(length) as usize)
            && (HEADER_SIZE..=rest.len()).contains(&length)
        {
            for bytes in answer(&rest[..length], port)? {
                if kernel.network[id].inbox.cost() > capacity {
                    kernel.network[id].error = Some(ENOBUFS);
                    break;
                }
                kernel.deliver(
                    id,
                    Message { bytes: bytes.into(), from: Some(KERNEL), ..Message::default() },
                )?;
            }
            rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        }
        Ok(outgoing.bytes.len())
    }

    fn poll(&self, network: &Network, id: SocketId) -> u32 {
        let has_answer = !network[id].inbox.messages.is_empty();
        network[id].common_events() | events_if(has_answer, POLLIN) | POLLOUT | POLLWRBAND
    }

    fn shut_down(&self, _: &mut Kernel, _: SocketId, _: u8) -> Result<(), Errno> {
        Err(EOPNOTSUPP)
    }

    fn close(&self, _: &mut Kernel, _: SocketId) {}
}
