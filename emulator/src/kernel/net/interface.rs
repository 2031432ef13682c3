//! The one interface, `lo`, and the `ioctl`s that ask about it.

use std::net::Ipv4Addr;

use polyemu_isa::linux::errno::*;

use super::address::{AF_INET, Address, field};
use crate::kernel::{Kernel, ensure};

pub const NAME: &[u8] = b"lo";
pub const INDEX: i32 = 1;
pub const MTU: i32 = 65536;
pub const QUEUE_LENGTH: i32 = 1000;
/// Up, loopback and running.
pub const FLAGS: u32 = 0x49;
pub const ARPHRD_LOOPBACK: u16 = 772;

const SIOCGIFNAME: u32 = 0x8910;
const SIOCGIFCONF: u32 = 0x8912;
const SIOCGIFFLAGS: u32 = 0x8913;
const SIOCGIFADDR: u32 = 0x8915;
const SIOCGIFDSTADDR: u32 = 0x8917;
const SIOCGIFBRDADDR: u32 = 0x8919;
const SIOCGIFNETMASK: u32 = 0x891b;
const SIOCGIFMETRIC: u32 = 0x891d;
const SIOCGIFMTU: u32 = 0x8921;
const SIOCGIFHWADDR: u32 = 0x8927;
const SIOCGIFINDEX: u32 = 0x8933;
const SIOCGIFTXQLEN: u32 = 0x8942;
const SIOCETHTOOL: u32 = 0x8946;
const SIOCGIFMAP: u32 = 0x8970;
/// Those that would change an interface or a route.
const CHANGES: [u32; 12] = [
    0x890b, 0x890c, 0x8914, 0x8916, 0x8918, 0x891a, 0x891c, 0x891e, 0x8922, 0x8923, 0x8924, 0x8943,
];

const NAME_SIZE: usize = 16;
const IFREQ_SIZE: usize = 40;

/// Whether a buffer with a C string names the interface.
pub fn is_named(bytes: &[u8]) -> bool {
    bytes.split(|&byte| byte == 0).next() == Some(NAME)
}

fn padded(bytes: &[u8], size: usize) -> Vec<u8> {
    bytes.iter().copied().chain(std::iter::repeat(0)).take(size).collect()
}

fn sockaddr(address: Ipv4Addr) -> Vec<u8> {
    Address::Ip((address, 0).into()).encode(AF_INET)
}

impl Kernel {
    fn list_interfaces(&mut self, ifconf: u64) -> Result<(), Errno> {
        let [room, buffer] = self.read_words(ifconf)?;
        let fits = buffer == 0 || room as i32 >= IFREQ_SIZE as i32;
        if fits && buffer != 0 {
            let entry = [padded(NAME, NAME_SIZE), sockaddr(Ipv4Addr::LOCALHOST)].concat();
            self.write_bytes(buffer, &padded(&entry, IFREQ_SIZE))?;
        }
        self.write_u32(ifconf, if fits { IFREQ_SIZE as u32 } else { 0 })
    }

    pub(in crate::kernel) fn control_interface(
        &mut self,
        request: u32,
        ifreq: u64,
    ) -> Result<(), Errno> {
        let answer = match request {
            SIOCGIFCONF => return self.list_interfaces(ifreq),
            SIOCGIFNAME => {
                let index = field(&self.read_array::<IFREQ_SIZE>(ifreq)?, NAME_SIZE)?;
                ensure(i32::from_le_bytes(index) == INDEX, ENODEV)?;
                return self.write_bytes(ifreq, &padded(NAME, NAME_SIZE));
            }
            SIOCGIFFLAGS => Ok((FLAGS as u16).to_le_bytes().into()),
            SIOCGIFADDR | SIOCGIFDSTADDR => Ok(sockaddr(Ipv4Addr::LOCALHOST)),
            SIOCGIFBRDADDR => Ok(sockaddr(Ipv4Addr::UNSPECIFIED)),
            SIOCGIFNETMASK => Ok(sockaddr(Ipv4Addr::new(255, 0, 0, 0))),
            SIOCGIFMETRIC => Ok(vec![0; 4]),
            SIOCGIFMTU => Ok(MTU.to_le_bytes().into()),
            SIOCGIFHWADDR => Ok(padded(&ARPHRD_LOOPBACK.to_le_bytes(), 8)),
            SIOCGIFINDEX => Ok(INDEX.to_le_bytes().into()),
            SIOCGIFTXQLEN => Ok(QUEUE_LENGTH.to_le_bytes().into()),
            SIOCGIFMAP => Ok(vec![0; 24]),
            _ if CHANGES.contains(&request) => Err(EPERM),
            SIOCETHTOOL => Err(EOPNOTSUPP),
            _ => return Err(ENOTTY),
        };
        ensure(is_named(&self.read_array::<IFREQ_SIZE>(ifreq)?[..NAME_SIZE]), ENODEV)?;
        self.write_bytes(ifreq + NAME_SIZE as u64, &answer?)
    }
}
