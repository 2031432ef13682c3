//! The options of sockets that are one number each, with their defaults and the values allowed.

use std::collections::BTreeMap;

use polyemu_isa::linux::errno::*;

use super::{Socket, State, interface};
use crate::kernel::ensure;

pub const SOL_IP: i32 = 0;
pub const SOL_SOCKET: i32 = 1;
pub const SOL_TCP: i32 = 6;
pub const SOL_UDP: i32 = 17;
pub const SOL_IPV6: i32 = 41;
pub const SOL_UDPLITE: i32 = 136;
pub const SOL_NETLINK: i32 = 270;

/// The default size of buffers, and the largest that can be asked for. Linux doubles a request.
const BUFFER_SIZE: i32 = 212992;
const MAX: i32 = i32::MAX;

/// A level and a name.
pub type Key = (i32, i32);

#[derive(Clone, Copy)]
enum Rule {
    Flag,
    Range(i32, i32),
    /// -1 stands for the default.
    RangeOrDefault(i32, i32),
    /// Others would need a privilege.
    Permitted(i32, i32, Errno),
    /// With its least size.
    Buffer(i32),
    Custom(fn(i32) -> Result<i32, Errno>),
}
use Rule::*;

macro_rules! options {
    ($($level:ident { $($name:ident = $number:literal: $default:expr, $rule:expr;)* })*) => {
        $($(pub const $name: Key = ($level, $number);)*)*

        fn look_up(key: Key) -> Option<(i32, Rule)> {
            match key {
                $($($name => Some(($default, $rule)),)*)*
                _ => None,
            }
        }
    };
}

pub(super) fn interface_index(index: i32) -> Result<i32, Errno> {
    ensure((0..=interface::INDEX).contains(&index), ENODEV).and(Ok(index))
}

fn segment_size(size: i32) -> Result<i32, Errno> {
    ensure(size == 0 || (88..=32767).contains(&size), EINVAL).and(Ok(size))
}

options! {
    SOL_SOCKET {
        SO_DEBUG = 1: 0, Permitted(0, 0, EACCES);
        SO_REUSEADDR = 2: 0, Flag;
        SO_DONTROUTE = 5: 0, Flag;
        SO_BROADCAST = 6: 0, Flag;
        SO_SNDBUF = 7: BUFFER_SIZE, Buffer(4608);
        SO_RCVBUF = 8: BUFFER_SIZE, Buffer(2304);
        SO_KEEPALIVE = 9: 0, Flag;
        SO_OOBINLINE = 10: 0, Flag;
        SO_NO_CHECK = 11: 0, Flag;
        SO_PRIORITY = 12: 0, Permitted(0, 6, EPERM);
        SO_BSDCOMPAT = 14: 0, Custom(|_| Ok(0));
        SO_REUSEPORT = 15: 0, Flag;
        SO_PASSCRED = 16: 0, Flag;
        SO_RCVLOWAT = 18: 1, Custom(|count| Ok(if count < 0 { MAX } else { count.max(1) }));
        SO_SNDLOWAT = 19: 1, Custom(|_| Err(ENOPROTOOPT));
        SO_TIMESTAMP = 29: 0, Flag;
        SO_SNDBUFFORCE = 32: 0, Custom(|_| Err(EPERM));
        SO_RCVBUFFORCE = 33: 0, Custom(|_| Err(EPERM));
        SO_PASSSEC = 34: 0, Flag;
        SO_TIMESTAMPNS = 35: 0, Flag;
        SO_MARK = 36: 0, Custom(|_| Err(EPERM));
        SO_RXQ_OVFL = 40: 0, Flag;
        SO_PEEK_OFF = 42: -1, Custom(Ok);
        SO_NOFCS = 43: 0, Flag;
        SO_LOCK_FILTER = 44: 0, Flag;
        SO_SELECT_ERR_QUEUE = 45: 0, Flag;
        SO_BUSY_POLL = 46: 0, Permitted(0, 0, EPERM);
        SO_MAX_PACING_RATE = 47: -1, Custom(Ok);
        SO_INCOMING_CPU = 49: -1, Custom(Ok);
        SO_BINDTOIFINDEX = 62: 0, Custom(interface_index);
    }
    SOL_IP {
        IP_TOS = 1: 0, Custom(|class| Ok(class & 0xff));
        IP_TTL = 2: 64, RangeOrDefault(1, 255);
        IP_RECVOPTS = 6: 0, Flag;
        IP_RETOPTS = 7: 0, Flag;
        IP_PKTINFO = 8: 0, Flag;
        IP_MTU_DISCOVER = 10: 1, Range(0, 5);
        IP_RECVERR = 11: 0, Flag;
        IP_RECVTTL = 12: 0, Flag;
        IP_RECVTOS = 13: 0, Flag;
        IP_FREEBIND = 15: 0, Flag;
        IP_TRANSPARENT = 19: 0, Permitted(0, 0, EPERM);
        IP_RECVORIGDSTADDR = 20: 0, Flag;
        IP_MINTTL = 21: 0, Range(0, 255);
        IP_BIND_ADDRESS_NO_PORT = 24: 0, Flag;
        IP_MULTICAST_IF = 32: 0, Custom(Ok);
        IP_MULTICAST_TTL = 33: 1, RangeOrDefault(0, 255);
        IP_MULTICAST_LOOP = 34: 1, Flag;
        IP_MULTICAST_ALL = 49: 1, Range(0, 1);
    }
    SOL_IPV6 {
        IPV6_UNICAST_HOPS = 16: 64, RangeOrDefault(0, 255);
        IPV6_MULTICAST_IF = 17: 0, Custom(interface_index);
        IPV6_MULTICAST_HOPS = 18: 1, RangeOrDefault(0, 255);
        IPV6_MULTICAST_LOOP = 19: 1, Range(0, 1);
        IPV6_MTU_DISCOVER = 23: 1, Range(0, 5);
        IPV6_RECVERR = 25: 0, Flag;
        IPV6_V6ONLY = 26: 0, Flag;
        IPV6_MULTICAST_ALL = 29: 1, Flag;
        IPV6_RECVPKTINFO = 49: 0, Flag;
        IPV6_RECVHOPLIMIT = 51: 0, Flag;
        IPV6_RECVHOPOPTS = 53: 0, Flag;
        IPV6_RECVRTHDR = 56: 0, Flag;
        IPV6_RECVDSTOPTS = 58: 0, Flag;
        IPV6_RECVPATHMTU = 60: 0, Flag;
        IPV6_DONTFRAG = 62: 0, Flag;
        IPV6_RECVTCLASS = 66: 0, Flag;
        IPV6_TCLASS = 67: 0, RangeOrDefault(0, 255);
        IPV6_RECVORIGDSTADDR = 74: 0, Flag;
        IPV6_FREEBIND = 78: 0, Flag;
    }
    SOL_TCP {
        TCP_NODELAY = 1: 0, Flag;
        TCP_MAXSEG = 2: 0, Custom(segment_size);
        TCP_CORK = 3: 0, Flag;
        TCP_KEEPIDLE = 4: 7200, Range(1, 32767);
        TCP_KEEPINTVL = 5: 75, Range(1, 32767);
        TCP_KEEPCNT = 6: 9, Range(1, 127);
        TCP_SYNCNT = 7: 6, Range(1, 127);
        TCP_LINGER2 = 8: 60, Custom(|time| Ok(if time == 0 { 60 } else { time.clamp(-1, 120) }));
        TCP_DEFER_ACCEPT = 9: 0, Custom(|time| Ok(time.max(0)));
        TCP_WINDOW_CLAMP = 10: 0, Custom(|size| Ok(if size == 0 { 0 } else { size.max(1152) }));
        TCP_QUICKACK = 12: 1, Flag;
        TCP_THIN_LINEAR_TIMEOUTS = 16: 0, Range(0, 1);
        TCP_USER_TIMEOUT = 18: 0, Range(0, MAX);
        TCP_FASTOPEN = 23: 0, Range(0, MAX);
        TCP_NOTSENT_LOWAT = 25: 0, Custom(Ok);
        TCP_FASTOPEN_CONNECT = 30: 0, Range(0, 1);
        TCP_INQ = 36: 0, Range(0, 1);
    }
    SOL_UDP {
        UDP_CORK = 1: 0, Flag;
        UDP_NO_CHECK6_TX = 101: 0, Flag;
        UDP_NO_CHECK6_RX = 102: 0, Flag;
    }
    SOL_UDPLITE {
        UDPLITE_SEND_CSCOV = 10: 0, Custom(Ok);
        UDPLITE_RECV_CSCOV = 11: 0, Custom(Ok);
    }
    SOL_NETLINK {
        NETLINK_ADD_MEMBERSHIP = 1: 0, Range(1, 64);
        NETLINK_DROP_MEMBERSHIP = 2: 0, Range(1, 64);
        NETLINK_PKTINFO = 3: 0, Flag;
        NETLINK_NO_ENOBUFS = 5: 0, Flag;
        NETLINK_CAP_ACK = 10: 0, Flag;
        NETLINK_EXT_ACK = 11: 0, Flag;
        NETLINK_GET_STRICT_CHK = 12: 0, Flag;
    }
}

/// What has been set.
#[derive(Clone, Default)]
pub struct Options {
    numbers: BTreeMap<Key, i32>,
    /// In nanoseconds.
    pub receive_timeout: Option<u64>,
    pub send_timeout: Option<u64>,
    pub linger: (bool, i32),
    pub uses_reno: bool,
}

impl Options {
    pub fn set(&mut self, key: Key, value: i32) {
        self.numbers.insert(key, value);
    }
}

pub fn is_number(key: Key) -> bool {
    look_up(key).is_some()
}

impl Socket {
    pub fn option(&self, key: Key) -> i32 {
        let is_connected = self.state == State::Connected;
        match (key, self.options.numbers.get(&key)) {
            (TCP_MAXSEG, None | Some(0)) => {
                if is_connected {
                    32741
                } else {
                    536
                }
            }
            (_, Some(&value)) => value,
            (SO_SNDBUF, None) if self.is_tcp() => {
                if is_connected {
                    2626560
                } else {
                    16384
                }
            }
            (SO_RCVBUF, None) if self.is_tcp() => 131072,
            _ => look_up(key).map_or(0, |(default, _)| default),
        }
    }

    pub fn is_on(&self, key: Key) -> bool {
        self.option(key) != 0
    }

    pub(super) fn set_number(&mut self, key: Key, value: i32) -> Result<(), Errno> {
        let (default, rule) = look_up(key).ok_or(ENOPROTOOPT)?;
        let within = |low, high, errno| ensure((low..=high).contains(&value), errno).and(Ok(value));
        let value = match rule {
            Flag => (value != 0).into(),
            RangeOrDefault(..) if value == -1 => default,
            Range(low, high) | RangeOrDefault(low, high) => within(low, high, EINVAL)?,
            Permitted(low, high, errno) => within(low, high, errno)?,
            Buffer(least) => (2 * (value as u32).min(BUFFER_SIZE as u32) as i32).max(least),
            Custom(check) => check(value)?,
        };
        // TCP keeps the two bits that signal congestion for itself.
        let is_class = matches!(key, IP_TOS | IPV6_TCLASS) && self.is_tcp();
        self.options.set(key, if is_class { value & !3 } else { value });
        Ok(())
    }
}
