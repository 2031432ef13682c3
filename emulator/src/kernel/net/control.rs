//! Control messages: the `cmsghdr`s of `sendmsg` and `recvmsg`.

use std::net::{IpAddr, SocketAddr};

use super::address::{field, to_ipv6};
use super::options::*;
use super::*;
use crate::kernel::USER_ID;
use crate::kernel::clock::SECOND;
use crate::kernel::user::to_bytes;

const HEADER_SIZE: usize = 16;
/// The most that one message may carry.
const MAX_FILES: usize = 253;
pub const MAX_CONTROL_SIZE: u64 = 20480;
const NOBODY: u32 = 65534;

const SCM_RIGHTS: Key = (SOL_SOCKET, 1);
const SCM_CREDENTIALS: Key = (SOL_SOCKET, 2);
const IPV6_PKTINFO: Key = (SOL_IPV6, 50);
const IPV6_HOPLIMIT: Key = (SOL_IPV6, 52);

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

/// A value from `least` to 255; -1 leaves the choice to the socket.
fn decode_byte(data: &[u8], least: i32) -> Result<Option<u8>, Errno> {
    let value = i32::from_le_bytes(data.try_into().or(Err(EINVAL))?);
    ensure((least..=255).contains(&value), EINVAL).and(Ok(u8::try_from(value).ok()))
}

fn decode_source(address: IpAddr, index: [u8; 4]) -> Result<Option<IpAddr>, Errno> {
    ensure((0..=interface::INDEX).contains(&i32::from_le_bytes(index)), ENODEV)?;
    ensure(address.is_unspecified() || address.is_loopback(), EINVAL)?;
    Ok(Some(address).filter(IpAddr::is_loopback))
}

/// The guest's buffer for control messages, as it is filled.
pub struct Control {
    pub bytes: Vec<u8>,
    room: usize,
    pub is_truncated: bool,
}

impl Control {
    fn push(&mut self, (level, kind): Key, data: &[u8]) {
        let left = self.room - self.bytes.len();
        let length = (HEADER_SIZE + data.len()).min(left);
        self.is_truncated |= length < HEADER_SIZE + data.len();
        if length >= HEADER_SIZE {
            self.bytes.extend((length as u64).to_le_bytes());
            self.bytes.extend(words(&[level as u32, kind as u32]));
            self.bytes.extend(&data[..length - HEADER_SIZE]);
            self.bytes.resize(self.bytes.len().next_multiple_of(8).min(self.room), 0);
        }
    }
}

/// What a socket may ask to be told of a datagram: the option, the control message and its data.
fn about_datagram(socket: &Socket, ancillary: &Ancillary) -> Vec<(Key, Key, Vec<u8>)> {
    let mut all = Vec::new();
    if let Some(time) = ancillary.time {
        let (key, unit) =
            if socket.is_on(SO_TIMESTAMPNS) { (SO_TIMESTAMPNS, 1) } else { (SO_TIMESTAMP, 1000) };
        all.push((key, key, to_bytes(&[time / SECOND, time % SECOND / unit])));
    }
    let Some(to) = ancillary.destination else { return all };
    let index = interface::INDEX.to_le_bytes();
    let (hops, class) = (ancillary.hop_limit.unwrap_or(0), ancillary.traffic_class.unwrap_or(0));
    all.push((IPV6_RECVPKTINFO, IPV6_PKTINFO, [&to_ipv6(to.ip()).octets()[..], &index].concat()));
    match to.ip() {
        IpAddr::V4(address) => {
            let own = if address.is_loopback() { address.octets() } else { [127, 0, 0, 1] };
            all.extend([
                (IP_PKTINFO, IP_PKTINFO, [index, own, address.octets()].concat()),
                (IP_RECVTTL, IP_TTL, words(&[hops.into()])),
                (IP_RECVTOS, IP_TOS, vec![class]),
                (IP_RECVORIGDSTADDR, IP_RECVORIGDSTADDR, Address::Ip(to).encode(AF_INET)),
            ])
        }
        IpAddr::V6(_) => all.extend([
            (IPV6_RECVHOPLIMIT, IPV6_HOPLIMIT, words(&[hops.into()])),
            (IPV6_RECVTCLASS, IPV6_TCLASS, words(&[class.into()])),
            (IPV6_RECVORIGDSTADDR, IPV6_RECVORIGDSTADDR, Address::Ip(to).encode(AF_INET6)),
        ]),
    }
    all
}

/// The `sock_extended_err` for "port unreachable", and who sent that.
fn about_failure(family: u16, to: SocketAddr) -> (Key, Vec<u8>) {
    let origin_type_and_code = if to.is_ipv4() { [2, 3, 3, 0] } else { [3, 1, 4, 0] };
    let error = words(&[ECONNREFUSED.0.into(), u32::from_le_bytes(origin_type_and_code), 0, 0]);
    let key = if family == AF_INET { IP_RECVERR } else { IPV6_RECVERR };
    (key, [error, Address::Ip((to.ip(), 0).into()).encode(family)].concat())
}

impl Kernel {
    pub(in crate::kernel) fn decode_control(
        &self,
        id: SocketId,
        mut bytes: &[u8],
    ) -> Result<Ancillary, Errno> {
        let (socket, mut ancillary) = (&self.network[id], Ancillary::default());
        let is_udp = matches!(socket.local, Address::Ip(_)) && !socket.is_tcp();
        while bytes.len() >= HEADER_SIZE {
            let length = usize::try_from(u64::from_le_bytes(field(bytes, 0)?)).or(Err(EINVAL))?;
            let data = bytes.get(HEADER_SIZE..length).ok_or(EINVAL)?;
            let [level, kind] = [field(bytes, 8)?, field(bytes, 12)?].map(i32::from_le_bytes);
            match (level, kind) {
                SCM_RIGHTS if socket.family == AF_UNIX => {
                    ensure(ancillary.files.len() + data.len() / 4 <= MAX_FILES, EINVAL)?;
                    for &fd in data.as_chunks().0 {
                        ancillary.files.push(self.file_id(i32::from_le_bytes(fd))?);
                    }
                }
                SCM_CREDENTIALS if socket.family == AF_UNIX => {
                    ensure(
                        data.len() == 12 && !data.as_chunks().0[1..].contains(&[0xff; 4]),
                        EINVAL,
                    )?;
                    ensure(data == words(&[self.current.process, USER_ID, USER_ID]), EPERM)?;
                    ancillary.process = Some(self.current.process);
                }
                SCM_RIGHTS | SCM_CREDENTIALS => {}
                (SOL_SOCKET, _) => return Err(EINVAL),
                _ if !is_udp || level == SOL_IPV6 && socket.family == AF_INET => {}
                IP_TOS if data.len() == 1 => ancillary.traffic_class = Some(data[0]),
                IP_TOS => ancillary.traffic_class = decode_byte(data, 0)?,
                IP_TTL => ancillary.hop_limit = decode_byte(data, 1)?,
                IPV6_TCLASS => ancillary.traffic_class = decode_byte(data, -1)?,
                IPV6_HOPLIMIT => ancillary.hop_limit = decode_byte(data, -1)?,
                IP_PKTINFO => {
                    ancillary.source = decode_source(field::<4>(data, 4)?.into(), field(data, 0)?)?
                }
                IPV6_PKTINFO => {
                    let address = IpAddr::from(field::<16>(data, 0)?).to_canonical();
                    ancillary.source = decode_source(address, field(data, 16)?)?;
                }
                (SOL_IP | SOL_IPV6 | SOL_UDP, _) => return Err(EINVAL),
                _ => {}
            }
            bytes = bytes.get(length.next_multiple_of(8)..).unwrap_or_default();
        }
        Ok(ancillary)
    }

    /// Fills up to `room` bytes. The files that fit get descriptors, and the others are closed.
    pub(in crate::kernel) fn encode_control(
        &mut self,
        id: SocketId,
        received: &Received,
        room: usize,
        flags: u32,
    ) -> Control {
        let (socket, ancillary) = (&self.network[id], &received.ancillary);
        let mut control = Control { bytes: Vec::new(), room, is_truncated: false };
        for (option, key, data) in about_datagram(socket, ancillary) {
            if socket.is_on(option) {
                control.push(key, &data);
            }
        }
        if let Some(to) = received.from.as_ref().filter(|_| received.flags & MSG_ERRQUEUE != 0) {
            let (key, data) = about_failure(socket.family, to.ip());
            control.push(key, &data);
        }
        if socket.is_on(TCP_INQ) {
            control.push(TCP_INQ, &words(&[socket.unread().max(socket.tcp.has_fin.into()) as u32]));
        }
        if socket.is_on(SO_PASSCRED) && socket.family == AF_UNIX {
            let sender = ancillary.process.map(|process| [process, USER_ID, USER_ID]);
            control.push(SCM_CREDENTIALS, &words(&sender.unwrap_or([0, NOBODY, NOBODY])));
        }
        let fitting = (room - control.bytes.len()).saturating_sub(HEADER_SIZE) / 4;
        let install = |&file: &FileId| {
            let fd = self.free_descriptor(0).ok()?;
            self.set_descriptor(fd, file, flags & MSG_CMSG_CLOEXEC != 0);
            Some(fd as u32)
        };
        let descriptors: Vec<_> = ancillary.files.iter().take(fitting).map_while(install).collect();
        if !descriptors.is_empty() {
            control.push(SCM_RIGHTS, &words(&descriptors));
        }
        control.is_truncated |= descriptors.len() < ancillary.files.len();
        ancillary.files.iter().for_each(|&file| self.release_file(file));
        control
    }
}
