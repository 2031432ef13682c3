//! Extended attributes, of the `user` class. They are in memory, even those of the host's files.

use polyemu_isa::linux::errno::*;

use super::metadata::Target;
use crate::kernel::fs::{InodeId, MAY_READ, MAY_WRITE, NAME_MAX, attribute_cost};
use crate::kernel::{Kernel, Outcome, ensure};

const XATTR_CREATE: u32 = 1;
const XATTR_REPLACE: u32 = 2;
/// For one value, and for the list of a file's names.
const LARGEST_VALUE: usize = 64 << 10;
/// For all files together.
const MAX_BYTES: usize = 64 << 20;

impl Kernel {
    /// The file, and the name at `address`, if the guest has `access` to such an attribute.
    fn find_attribute(
        &mut self,
        target: Target,
        address: u64,
        access: u32,
    ) -> Result<(InodeId, Vec<u8>), Errno> {
        let name = self.read_string(address, NAME_MAX + 1)?;
        ensure((1..=NAME_MAX).contains(&name.len()), ERANGE)?;
        let id = self.find(target)?;
        let forbidden = if access == MAY_WRITE { EPERM } else { ENODATA };
        ensure(!name.starts_with(b"trusted."), forbidden)?;
        let rest = name.strip_prefix(b"user.").ok_or(EOPNOTSUPP)?;
        ensure(self.tree[id].is_stored() || self.tree[id].is_directory(), forbidden)?;
        if access == MAY_WRITE {
            self.check_writable(id, b"")?;
        }
        ensure(self.tree[id].permits(access), EACCES).and(ensure(!rest.is_empty(), EINVAL))?;
        Ok((id, name))
    }

    /// A `size` of 0 only asks how much there is.
    fn report_bytes(&mut self, bytes: &[u8], address: u64, size: u64) -> Outcome {
        if size > 0 {
            let too_long = if size < LARGEST_VALUE as u64 { ERANGE } else { E2BIG };
            ensure(bytes.len() as u64 <= size.min(LARGEST_VALUE as u64), too_long)?;
            self.write_bytes(address, bytes)?;
        }
        Ok(bytes.len() as u64)
    }

    pub(super) fn get_attribute(
        &mut self,
        target: Target,
        name: u64,
        to: u64,
        size: u64,
    ) -> Outcome {
        let (id, name) = self.find_attribute(target, name, MAY_READ)?;
        let value = self.tree[id].attributes.get(&name).cloned().ok_or(ENODATA)?;
        self.report_bytes(&value, to, size)
    }

    pub(super) fn list_attributes(&mut self, target: Target, to: u64, size: u64) -> Outcome {
        let id = self.find(target)?;
        let names = self.tree[id].attributes.keys().flat_map(|name| name.iter().chain(&[0]));
        self.report_bytes(&names.copied().collect::<Vec<_>>(), to, size)
    }

    pub(super) fn set_attribute(
        &mut self,
        target: Target,
        name: u64,
        value: u64,
        size: u64,
        flags: u32,
    ) -> Outcome {
        ensure(flags & !(XATTR_CREATE | XATTR_REPLACE) == 0, EINVAL)?;
        ensure(size <= LARGEST_VALUE as u64, E2BIG)?;
        let value = self.read_bytes(value, size as usize)?;
        let (id, name) = self.find_attribute(target, name, MAY_WRITE)?;
        let old = self.tree[id].attributes.get(&name).map(|old| attribute_cost(&name, old));
        ensure(flags & XATTR_CREATE == 0 || old.is_none(), EEXIST)?;
        ensure(flags & XATTR_REPLACE == 0 || old.is_some(), ENODATA)?;
        let total = self.tree.attribute_bytes - old.unwrap_or(0) + attribute_cost(&name, &value);
        ensure(total <= MAX_BYTES, ENOSPC)?;
        self.tree.attribute_bytes = total;
        self.tree[id].attributes.insert(name, value);
        self.touch_status(id);
        Ok(0)
    }

    pub(super) fn remove_attribute(&mut self, target: Target, name: u64) -> Outcome {
        let (id, name) = self.find_attribute(target, name, MAY_WRITE)?;
        let value = self.tree[id].attributes.remove(&name).ok_or(ENODATA)?;
        self.tree.attribute_bytes -= attribute_cost(&name, &value);
        self.touch_status(id);
        Ok(0)
    }
}
