//! `prctl` and its kin: the small settings of a thread or a process.

use polyemu_isa::linux::errno::*;

use super::signals::signal_to_send;
use crate::kernel::task::LONGEST_NAME;
use crate::kernel::{Kernel, Outcome, ensure};
use crate::memory::USER_ADDRESSES;

const ARCH_SET_GS: u32 = 0x1001;
const ARCH_SET_FS: u32 = 0x1002;
const ARCH_GET_FS: u32 = 0x1003;
const ARCH_GET_GS: u32 = 0x1004;
const ARCH_GET_CPUID: u32 = 0x1011;
const ARCH_SET_CPUID: u32 = 0x1012;

const SET_PDEATHSIG: i32 = 1;
const GET_PDEATHSIG: i32 = 2;
const GET_DUMPABLE: i32 = 3;
const SET_DUMPABLE: i32 = 4;
const GET_KEEPCAPS: i32 = 7;
const SET_KEEPCAPS: i32 = 8;
const GET_TIMING: i32 = 13;
const SET_TIMING: i32 = 14;
const SET_NAME: i32 = 15;
const GET_NAME: i32 = 16;
const CAPBSET_READ: i32 = 23;
const CAPBSET_DROP: i32 = 24;
const GET_TSC: i32 = 25;
const SET_TSC: i32 = 26;
const GET_SECUREBITS: i32 = 27;
const SET_SECUREBITS: i32 = 28;
const SET_TIMERSLACK: i32 = 29;
const GET_TIMERSLACK: i32 = 30;
const SET_MM: i32 = 35;
const SET_CHILD_SUBREAPER: i32 = 36;
const GET_CHILD_SUBREAPER: i32 = 37;
const SET_NO_NEW_PRIVS: i32 = 38;
const GET_NO_NEW_PRIVS: i32 = 39;
const GET_TID_ADDRESS: i32 = 40;
const SET_THP_DISABLE: i32 = 41;
const GET_THP_DISABLE: i32 = 42;
const CAP_AMBIENT: i32 = 47;

const AMBIENT_IS_SET: u64 = 1;
const AMBIENT_RAISE: u64 = 2;
const AMBIENT_LOWER: u64 = 3;
const AMBIENT_CLEAR_ALL: u64 = 4;

pub const LAST_CAPABILITY: u64 = 40;
const TSC_ENABLE: u64 = 1;
const SECBIT_KEEP_CAPS: u64 = 16;
const USUAL_TIMER_SLACK: u64 = 50_000;

impl Kernel {
    pub(super) fn segment_base(&mut self, code: u32, address: u64) -> Outcome {
        let registers = *self.registers();
        match code {
            ARCH_SET_FS | ARCH_SET_GS if address >= USER_ADDRESSES.end => return Err(EPERM.into()),
            ARCH_SET_FS => self.registers().fs_base = address,
            ARCH_SET_GS => self.registers().gs_base = address,
            ARCH_GET_FS => self.write_words(address, &[registers.fs_base])?,
            ARCH_GET_GS => self.write_words(address, &[registers.gs_base])?,
            ARCH_GET_CPUID => return Ok(1),
            ARCH_SET_CPUID => return Err(ENODEV.into()),
            _ => return Err(EINVAL.into()),
        }
        Ok(0)
    }

    pub(super) fn set_personality(&mut self, new: u32) -> Outcome {
        let personality = &mut self.thread_mut().attributes.personality;
        Ok(if new == u32::MAX { *personality } else { std::mem::replace(personality, new) }.into())
    }

    pub(super) fn control_process(&mut self, option: i32, arguments: [u64; 4]) -> Outcome {
        let (own, process) = (&self.thread().attributes, self.process());
        match (option, arguments) {
            (GET_DUMPABLE, _) => Ok((!process.program.is_undumpable).into()),
            (GET_KEEPCAPS, _) => Ok(own.keeps_capabilities.into()),
            (GET_SECUREBITS, _) => Ok(u64::from(own.keeps_capabilities) * SECBIT_KEEP_CAPS),
            (GET_TIMERSLACK, _) => Ok(own.timer_slack.unwrap_or(USUAL_TIMER_SLACK)),
            (GET_NO_NEW_PRIVS, [0, 0, 0, 0]) => Ok(own.gains_no_privileges.into()),
            (GET_THP_DISABLE, [0, 0, 0, 0]) => Ok(process.refuses_huge_pages.into()),
            (CAPBSET_READ, [..=LAST_CAPABILITY, ..]) => Ok(1),
            // Each has one possible value here.
            (GET_TIMING, _)
            | (SET_TIMING, [0, ..])
            | (SET_TSC, [TSC_ENABLE, ..])
            | (CAP_AMBIENT, [AMBIENT_IS_SET | AMBIENT_LOWER, ..=LAST_CAPABILITY, 0, 0])
            | (CAP_AMBIENT, [AMBIENT_CLEAR_ALL, 0, 0, 0]) => Ok(0),
            (CAPBSET_DROP | SET_SECUREBITS | SET_MM, _)
            | (CAP_AMBIENT, [AMBIENT_RAISE, ..=LAST_CAPABILITY, 0, 0]) => Err(EPERM.into()),
            _ => Ok(self.store_setting(option, arguments).and(Ok(0))?),
        }
    }

    /// The options that store something, in the kernel or through a pointer.
    fn store_setting(&mut self, option: i32, [value, rest @ ..]: [u64; 4]) -> Result<(), Errno> {
        match option {
            SET_PDEATHSIG => {
                let number = i32::try_from(value).or(Err(EINVAL))?;
                self.thread_mut().parent_death_signal = signal_to_send(number)?;
            }
            GET_PDEATHSIG => {
                let number = self.thread().parent_death_signal.map_or(0, |signal| signal.0);
                self.write_u32(value, number.into())?;
            }
            SET_DUMPABLE if value <= 1 => self.process_mut().program.is_undumpable = value == 0,
            SET_KEEPCAPS if value <= 1 => {
                self.thread_mut().attributes.keeps_capabilities = value == 1
            }
            SET_NAME => {
                self.thread_mut().attributes.name = self.read_string(value, LONGEST_NAME)?
            }
            GET_NAME => {
                let mut name = self.thread().attributes.name.clone();
                name.resize(LONGEST_NAME + 1, 0);
                self.write_bytes(value, &name)?;
            }
            GET_TSC => self.write_u32(value, TSC_ENABLE as u32)?,
            SET_TIMERSLACK => {
                let own = &mut self.thread_mut().attributes;
                own.timer_slack = if value == 0 { own.first_timer_slack } else { Some(value) };
            }
            SET_CHILD_SUBREAPER => self.process_mut().is_subreaper = value != 0,
            GET_CHILD_SUBREAPER => self.write_u32(value, self.process().is_subreaper.into())?,
            SET_NO_NEW_PRIVS => {
                ensure(value == 1 && rest == [0; 3], EINVAL)?;
                self.thread_mut().attributes.gains_no_privileges = true;
            }
            GET_TID_ADDRESS => self.write_words(value, &[self.thread().clear_on_exit])?,
            SET_THP_DISABLE if rest == [0; 3] => self.process_mut().refuses_huge_pages = value != 0,
            _ => return Err(EINVAL),
        }
        Ok(())
    }
}
