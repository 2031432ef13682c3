//! Copying to and from the current process. A bad pointer gives `EFAULT`.

use polyemu_isa::linux::errno::*;

use super::{Kernel, ensure};
use crate::memory::PAGE;

pub const PATH_MAX: usize = 4096;

/// Two 32-bit fields that share a word.
pub fn pair(low: u32, high: u32) -> u64 {
    u64::from(low) | u64::from(high) << 32
}

pub fn to_bytes(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

impl Kernel {
    /// The caller bounds `length`.
    pub(super) fn read_bytes(&self, address: u64, length: usize) -> Result<Vec<u8>, Errno> {
        let mut bytes = vec![0; length];
        self.memory.read(address, &mut bytes).or(Err(EFAULT))?;
        Ok(bytes)
    }

    pub(super) fn read_array<const N: usize>(&self, address: u64) -> Result<[u8; N], Errno> {
        let mut bytes = [0; N];
        self.memory.read(address, &mut bytes).or(Err(EFAULT))?;
        Ok(bytes)
    }

    pub(super) fn read_u32(&self, address: u64) -> Result<u32, Errno> {
        self.read_array(address).map(u32::from_le_bytes)
    }

    pub(super) fn read_u64(&self, address: u64) -> Result<u64, Errno> {
        self.read_array(address).map(u64::from_le_bytes)
    }

    pub(super) fn read_words<const N: usize>(&self, address: u64) -> Result<[u64; N], Errno> {
        let mut words = [[0; 8]; N];
        self.memory.read(address, words.as_flattened_mut()).or(Err(EFAULT))?;
        Ok(words.map(u64::from_le_bytes))
    }

    /// `None` for a null pointer.
    pub(super) fn read_optional<const N: usize>(
        &self,
        address: u64,
    ) -> Result<Option<[u64; N]>, Errno> {
        (address != 0).then(|| self.read_words(address)).transpose()
    }

    /// A C string, cut after `limit` bytes.
    pub(super) fn read_string(&self, mut address: u64, limit: usize) -> Result<Vec<u8>, Errno> {
        let mut text = Vec::new();
        while text.len() < limit {
            let length = (PAGE - address % PAGE).min(256).min((limit - text.len()) as u64);
            let part = self.read_bytes(address, length as usize)?;
            let end = part.iter().position(|&byte| byte == 0);
            text.extend(&part[..end.unwrap_or(part.len())]);
            if end.is_some() {
                break;
            }
            address += length;
        }
        Ok(text)
    }

    pub(super) fn read_path(&self, address: u64) -> Result<Vec<u8>, Errno> {
        let path = self.read_string(address, PATH_MAX)?;
        ensure(path.len() < PATH_MAX, ENAMETOOLONG).and(Ok(path))
    }

    pub(super) fn write_bytes(&mut self, address: u64, bytes: &[u8]) -> Result<(), Errno> {
        self.memory.write(address, bytes).or(Err(EFAULT))
    }

    pub(super) fn write_u32(&mut self, address: u64, value: u32) -> Result<(), Errno> {
        self.write_bytes(address, &value.to_le_bytes())
    }

    pub(super) fn write_words(&mut self, address: u64, words: &[u64]) -> Result<(), Errno> {
        self.write_bytes(address, &to_bytes(words))
    }

    /// Writes nothing to a null pointer.
    pub(super) fn write_optional(&mut self, address: u64, words: &[u64]) -> Result<(), Errno> {
        if address == 0 { Ok(()) } else { self.write_words(address, words) }
    }
}
