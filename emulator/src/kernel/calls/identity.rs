//! Users, groups and capabilities. There is one user, in one group, who has no capability.

use polyemu_isa::linux::errno::*;

use crate::kernel::{Kernel, Outcome, USER_ID, ensure};

const CAPABILITIES_1: u32 = 0x1998_0330;
const CAPABILITIES_2: u32 = 0x2007_1026;
const CAPABILITIES_3: u32 = 0x2008_0522;

impl Kernel {
    pub(super) fn report_ids(&mut self, addresses: &[u64]) -> Outcome {
        Ok(addresses.iter().try_for_each(|&address| self.write_u32(address, USER_ID)).and(Ok(0))?)
    }

    pub(super) fn report_groups(&mut self, room: i32, address: u64) -> Outcome {
        ensure(room >= 0, EINVAL)?;
        if room == 0 { Ok(1) } else { self.report_ids(&[address]).and(Ok(1)) }
    }

    /// Allows a change of ids that changes nothing.
    pub(super) fn keep_ids(&self, ids: &[i32]) -> Outcome {
        Ok(ensure(ids.iter().all(|&id| id == -1 || id as u32 == USER_ID), EPERM).and(Ok(0))?)
    }

    /// The size of the sets in the version that a header names, and the thread that it names.
    fn read_capability_header(&mut self, header: u64) -> Result<(usize, i32), Errno> {
        let size = match self.read_u32(header)? {
            CAPABILITIES_1 => 12,
            CAPABILITIES_2 | CAPABILITIES_3 => 24,
            _ => return self.write_u32(header, CAPABILITIES_3).and(Err(EINVAL)),
        };
        Ok((size, self.read_u32(header + 4)? as i32))
    }

    pub(super) fn get_capabilities(&mut self, header: u64, address: u64) -> Outcome {
        let (size, thread) = match self.read_capability_header(header) {
            // The caller only asks for the version.
            Ok(_) | Err(EINVAL) if address == 0 => return Ok(0),
            header => header?,
        };
        ensure(thread >= 0, EINVAL).and(self.find_task(thread))?;
        Ok(self.write_bytes(address, &vec![0; size]).and(Ok(0))?)
    }

    pub(super) fn set_capabilities(&mut self, header: u64, address: u64) -> Outcome {
        let (size, thread) = self.read_capability_header(header)?;
        ensure(self.find_task(thread) == Ok(self.current), EPERM)?;
        Ok(ensure(self.read_bytes(address, size)?.iter().all(|&byte| byte == 0), EPERM)
            .and(Ok(0))?)
    }
}
