//! Who and where the guest is: ids, limits, and the facts of the machine.

use polyemu_isa::linux::errno::*;

use crate::kernel::clock::{SECOND, START_UPTIME};
use crate::kernel::task::{Process, RLIMIT_STACK};
use crate::kernel::{Kernel, Outcome, USER_ID, ensure};
use crate::loader::STACK_TOP;
use crate::memory::{Intent, USER_ADDRESSES};

/// The fields of `struct utsname`.
const SYSTEM_NAMES: [&str; 6] = ["Linux", "polyemu", "6.1.0", "#1 SMP", "x86_64", "(none)"];
const MOST_RANDOM_BYTES: u64 = 32 << 20;

const ARCH_SET_GS: u32 = 0x1001;
const ARCH_SET_FS: u32 = 0x1002;
const ARCH_GET_FS: u32 = 0x1003;
const ARCH_GET_GS: u32 = 0x1004;

const PR_SET_PDEATHSIG: i32 = 1;
const PR_GET_DUMPABLE: i32 = 3;
const PR_SET_DUMPABLE: i32 = 4;
const PR_SET_NAME: i32 = 15;
const PR_GET_NAME: i32 = 16;
const PR_SET_TIMERSLACK: i32 = 29;
const PR_SET_NO_NEW_PRIVS: i32 = 38;

impl Kernel {
    /// 0 stands for the caller.
    fn actual_id(&self, id: i32) -> u32 {
        if id == 0 { self.current.process } else { id as u32 }
    }

    pub(super) fn process_by_id(&self, id: i32) -> Result<&Process, Errno> {
        self.processes.get(&self.actual_id(id)).ok_or(ESRCH)
    }

    pub(super) fn set_group(&mut self, process: i32, group: i32) -> Outcome {
        ensure(group >= 0, EINVAL)?;
        let id = self.actual_id(process);
        self.processes.get_mut(&id).ok_or(ESRCH)?.group =
            if group == 0 { id } else { group as u32 };
        Ok(0)
    }

    pub(super) fn start_session(&mut self) -> Outcome {
        let id = self.current.process;
        let process = self.process_mut();
        ensure(process.group != id, EPERM)?;
        (process.group, process.session) = (id, id);
        Ok(id.into())
    }

    pub(super) fn report_ids(&mut self, addresses: &[u64]) -> Outcome {
        Ok(addresses.iter().try_for_each(|&address| self.write_u32(address, USER_ID)).and(Ok(0))?)
    }

    /// Stores a 32-bit zero through each pointer that is not null.
    pub(super) fn report_zeroes(&mut self, addresses: &[u64]) -> Outcome {
        let mut given = addresses.iter().filter(|&&address| address != 0);
        Ok(given.try_for_each(|&address| self.write_u32(address, 0)).and(Ok(0))?)
    }

    /// Allows a change of ids that changes nothing.
    pub(super) fn keep_ids(&self, ids: &[i32]) -> Outcome {
        Ok(ensure(ids.iter().all(|&id| id == -1 || id as u32 == USER_ID), EPERM).and(Ok(0))?)
    }

    pub(super) fn capabilities(&mut self, header: u64, address: u64) -> Outcome {
        const VERSION_3: u32 = 0x2008_0522;
        let is_current = self.read_u32(header)? == VERSION_3;
        self.write_u32(header, VERSION_3)?;
        ensure(is_current || address == 0, EINVAL)?;
        Ok(self.write_optional(address, &[0; 3]).and(Ok(0))?)
    }

    pub(super) fn system_name(&mut self, address: u64) -> Outcome {
        let fields = SYSTEM_NAMES.map(|name| format!("{name:\0<65}")).concat();
        Ok(self.write_bytes(address, fields.as_bytes()).and(Ok(0))?)
    }

    pub(super) fn system_information(&mut self, address: u64) -> Outcome {
        let (uptime, memory) = ((START_UPTIME + self.now()) / SECOND, self.max_memory);
        let processes = self.processes.len() as u64;
        Ok(self
            .write_words(
                address,
                &[uptime, 0, 0, 0, memory, memory, 0, 0, 0, 0, processes, 0, 0, 1],
            )
            .and(Ok(0))?)
    }

    pub(super) fn get_random(&mut self, address: u64, size: u64) -> Outcome {
        let count =
            self.memory.accessible(address, size.min(MOST_RANDOM_BYTES) as usize, Intent::Write);
        ensure(count > 0 || size == 0, EFAULT)?;
        let bytes = self.random.bytes(count);
        Ok(self.write_bytes(address, &bytes).and(Ok(count as u64))?)
    }

    pub(super) fn resource_limit(
        &mut self,
        process: i32,
        resource: i32,
        new: u64,
        old: u64,
    ) -> Outcome {
        let previous = *self.process_by_id(process)?.limits.get(resource as usize).ok_or(EINVAL)?;
        if let Some([soft, hard]) = self.read_optional(new)? {
            ensure(soft <= hard, EINVAL).and(ensure(hard <= previous[1], EPERM))?;
            let id = self.actual_id(process);
            self.processes.get_mut(&id).ok_or(ESRCH)?.limits[resource as usize] = [soft, hard];
            if resource as usize == RLIMIT_STACK {
                self.grow_stack();
            }
        }
        Ok(self.write_optional(old, &previous).and(Ok(0))?)
    }

    fn grow_stack(&mut self) {
        let (bottom, space) = (STACK_TOP - self.stack_size(), &self.memory.space);
        let lowest = space
            .regions(bottom..STACK_TOP)
            .next()
            .map(|(start, region)| (start, region.protection));
        if let Some((start, protection)) = lowest {
            self.memory.map(bottom..start, protection, None);
        }
    }

    pub(super) fn segment_base(&mut self, code: u32, address: u64) -> Outcome {
        let registers = *self.registers();
        match code {
            ARCH_SET_FS | ARCH_SET_GS if address >= USER_ADDRESSES.end => return Err(EPERM.into()),
            ARCH_SET_FS => self.registers().fs_base = address,
            ARCH_SET_GS => self.registers().gs_base = address,
            ARCH_GET_FS => self.write_words(address, &[registers.fs_base])?,
            ARCH_GET_GS => self.write_words(address, &[registers.gs_base])?,
            _ => return Err(EINVAL.into()),
        }
        Ok(0)
    }

    pub(super) fn control_process(&mut self, option: i32, argument: u64) -> Outcome {
        match option {
            PR_SET_NAME => self.thread_mut().name = self.read_string(argument, 15)?,
            PR_GET_NAME => {
                let mut name = self.thread().name.clone();
                name.resize(16, 0);
                self.write_bytes(argument, &name)?;
            }
            PR_GET_DUMPABLE => return Ok(1),
            PR_SET_PDEATHSIG | PR_SET_DUMPABLE | PR_SET_TIMERSLACK | PR_SET_NO_NEW_PRIVS => {}
            _ => return Err(EINVAL.into()),
        }
        Ok(0)
    }

    /// The machine has one CPU.
    pub(super) fn affinity(&mut self, size: u64, address: u64) -> Outcome {
        ensure(size >= 8, EINVAL)?;
        Ok(self.write_words(address, &[1]).and(Ok(8))?)
    }
}
