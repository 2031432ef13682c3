//! The addresses of sockets, and their form as a `sockaddr`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use polyemu_isa::linux::errno::*;

use crate::kernel::ensure;

pub const AF_UNSPEC: u16 = 0;
pub const AF_UNIX: u16 = 1;
pub const AF_INET: u16 = 2;
pub const AF_INET6: u16 = 10;
pub const AF_NETLINK: u16 = 16;

const LONGEST_UNIX: usize = 110;

#[derive(Clone, PartialEq)]
pub enum Address {
    /// Nothing, a path, or a zero and an abstract name.
    Unix(Vec<u8>),
    /// An IPv4 address is kept as such, even if an IPv6 socket has it.
    Ip(SocketAddr),
    Netlink {
        port: u32,
        groups: u32,
    },
}

impl Default for Address {
    fn default() -> Address {
        Address::Unix(Vec::new())
    }
}

/// The `N` bytes at `offset`.
pub fn field<const N: usize>(bytes: &[u8], offset: usize) -> Result<[u8; N], Errno> {
    bytes.get(offset..).and_then(<[u8]>::first_chunk).copied().ok_or(EINVAL)
}

pub fn family_of(bytes: &[u8]) -> Result<u16, Errno> {
    field(bytes, 0).map(u16::from_le_bytes)
}

/// The address that stands for all of the machine's.
pub fn wildcard(family: u16) -> IpAddr {
    if family == AF_INET { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() }
}

/// The first address of the loopback interface, in the version of `like`.
pub fn localhost(like: IpAddr) -> IpAddr {
    if like.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() }
}

pub fn to_ipv6(address: IpAddr) -> Ipv6Addr {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    }
}

/// Reads a `sockaddr_in` or a `sockaddr_in6` as `family` says, whatever it says itself.
pub fn decode_ip_as(family: u16, bytes: &[u8]) -> Result<SocketAddr, Errno> {
    let address = match family {
        AF_INET => field::<16>(bytes, 0).and(field::<4>(bytes, 4)).map(IpAddr::from)?,
        _ => IpAddr::from(field::<16>(bytes, 8)?).to_canonical(),
    };
    Ok(SocketAddr::new(address, u16::from_be_bytes(field(bytes, 2)?)))
}

pub fn decode_ip(family: u16, bytes: &[u8]) -> Result<SocketAddr, Errno> {
    let address = decode_ip_as(family, bytes)?;
    ensure(family_of(bytes)? == family, EAFNOSUPPORT).and(Ok(address))
}

/// The name in a `sockaddr_un`.
pub fn decode_unix(bytes: &[u8]) -> Result<&[u8], Errno> {
    ensure(family_of(bytes)? == AF_UNIX && bytes.len() <= LONGEST_UNIX, EINVAL)?;
    Ok(match &bytes[2..] {
        name @ [0, ..] => name,
        path => path.split(|&byte| byte == 0).next().unwrap_or_default(),
    })
}

pub fn family_name(family: i32) -> String {
    let name = match u16::try_from(family) {
        Ok(AF_UNSPEC) => "AF_UNSPEC",
        Ok(AF_UNIX) => "AF_UNIX",
        Ok(AF_INET) => "AF_INET",
        Ok(AF_INET6) => "AF_INET6",
        Ok(AF_NETLINK) => "AF_NETLINK",
        _ => return family.to_string(),
    };
    name.to_owned()
}

/// A `sockaddr` as `--strace` shows it.
pub fn describe(bytes: &[u8]) -> Result<String, Errno> {
    let family = family_of(bytes)?;
    let rest = match family {
        AF_INET | AF_INET6 => format!(", {}", decode_ip(family, bytes)?),
        AF_UNIX => match decode_unix(bytes)? {
            [0, name @ ..] => format!(", @\"{}\"", name.escape_ascii()),
            path => format!(", \"{}\"", path.escape_ascii()),
        },
        _ => String::new(),
    };
    Ok(format!("{{{}{rest}}}", family_name(family.into())))
}

impl Address {
    pub fn unbound(family: u16) -> Address {
        match family {
            AF_UNIX => Address::default(),
            AF_NETLINK => Address::Netlink { port: 0, groups: 0 },
            _ => Address::Ip(SocketAddr::new(wildcard(family), 0)),
        }
    }

    /// For the code of the IP protocols, whose sockets have no other kind.
    pub fn ip(&self) -> SocketAddr {
        match *self {
            Address::Ip(address) => address,
            _ => SocketAddr::new(wildcard(AF_INET), 0),
        }
    }

    /// As a socket of `family` is told it.
    pub fn encode(&self, family: u16) -> Vec<u8> {
        let rest = match self {
            Address::Unix(path) if path.first().is_some_and(|&first| first != 0) => {
                [path.as_slice(), &[0]].concat()
            }
            Address::Unix(name) => name.clone(),
            Address::Ip(SocketAddr::V4(address)) if family == AF_INET => {
                [&address.port().to_be_bytes()[..], &address.ip().octets(), &[0; 8]].concat()
            }
            Address::Ip(address) => {
                let octets = to_ipv6(address.ip()).octets();
                [&address.port().to_be_bytes()[..], &[0; 4], &octets, &[0; 4]].concat()
            }
            Address::Netlink { port, groups } => {
                [&[0; 2][..], &port.to_le_bytes(), &groups.to_le_bytes()].concat()
            }
        };
        [&family.to_le_bytes()[..], &rest].concat()
    }
}
