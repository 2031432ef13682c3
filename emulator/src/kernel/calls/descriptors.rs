//! Closing, duplicating and controlling descriptors; making event counters.

use polyemu_isa::linux::errno::*;

use crate::kernel::files::*;
use crate::kernel::kinds::FileKind;
use crate::kernel::kinds::event::EventCounter;
use crate::kernel::kinds::pipe::PipeEnd;
use crate::kernel::kinds::regular::Regular;
use crate::kernel::user::pair;
use crate::kernel::{Kernel, Outcome, ensure};

const F_DUPFD: i32 = 0;
const F_GETFD: i32 = 1;
const F_SETFD: i32 = 2;
const F_GETFL: i32 = 3;
const F_SETFL: i32 = 4;
const F_SETOWN: i32 = 8;
const F_GETOWN: i32 = 9;
const F_SETSIG: i32 = 10;
const F_GETSIG: i32 = 11;
const F_SETOWN_EX: i32 = 15;
const F_GETOWN_EX: i32 = 16;
const F_DUPFD_CLOEXEC: i32 = 1030;
const F_SETPIPE_SZ: i32 = 1031;
const F_GETPIPE_SZ: i32 = 1032;

const FIONBIO: u32 = 0x5421;
const FIONCLEX: u32 = 0x5450;
const FIOCLEX: u32 = 0x5451;
const FIOASYNC: u32 = 0x5452;

impl Kernel {
    pub(super) fn check_open(&self, fd: i32) -> Outcome {
        Ok(self.descriptor(fd).and(Ok(0))?)
    }

    pub(super) fn close(&mut self, fd: i32) -> Outcome {
        Ok(self.close_descriptor(fd as usize).and(Ok(0))?)
    }

    pub(super) fn close_range(&mut self, first: u32, last: u32, flags: u32) -> Outcome {
        const CLOSE_RANGE_CLOEXEC: u32 = 4;
        const CLOSE_RANGE_UNSHARE: u32 = 2;
        ensure(first <= last && flags & !(CLOSE_RANGE_UNSHARE | CLOSE_RANGE_CLOEXEC) == 0, EINVAL)?;
        if flags & CLOSE_RANGE_UNSHARE != 0 {
            self.unshare_descriptors();
        }
        for fd in first as usize..self.process().descriptors.len().min(last as usize + 1) {
            // Not all of them are open.
            let _ = match flags & CLOSE_RANGE_CLOEXEC {
                0 => self.close(fd as i32),
                _ => self.set_close_on_exec(fd as i32, true),
            };
        }
        Ok(0)
    }

    pub(super) fn duplicate(&mut self, fd: i32, lowest: u64, close_on_exec: bool) -> Outcome {
        let file = self.file_id(fd)?;
        ensure(lowest == 0 || lowest < self.descriptor_limit() as u64, EINVAL)?;
        let new = self.free_descriptor(lowest as usize)?;
        self.set_descriptor(new, file, close_on_exec);
        Ok(new as u64)
    }

    pub(super) fn duplicate_to(&mut self, fd: i32, new: i32, flags: u32) -> Outcome {
        ensure(fd != new && flags & !O_CLOEXEC == 0, EINVAL)?;
        ensure((new as usize) < self.descriptor_limit(), EBADF)?;
        self.set_descriptor(new as usize, self.file_id(fd)?, flags != 0);
        Ok(new as u64)
    }

    fn set_close_on_exec(&mut self, fd: i32, close_on_exec: bool) -> Outcome {
        let file = self.file_id(fd)?;
        self.process_mut().descriptors[fd as usize] = Some(Descriptor { file, close_on_exec });
        Ok(0)
    }

    fn set_status_flags(&mut self, id: FileId, mask: u32, flags: u32) -> Outcome {
        self.files[id].flags = self.files[id].flags & !mask | flags & mask;
        Ok(0)
    }

    pub(super) fn control_file(&mut self, fd: i32, command: i32, argument: u64) -> Outcome {
        let Descriptor { file: id, close_on_exec } = self.descriptor(fd)?;
        let pipe = self.files[id].kind::<PipeEnd>().map(|end| end.pipe).ok_or(EBADF);
        match command {
            F_DUPFD | F_DUPFD_CLOEXEC => {
                self.duplicate(fd, argument & 0xffff_ffff, command != F_DUPFD)
            }
            F_GETFD => Ok(close_on_exec.into()),
            F_SETFD => self.set_close_on_exec(fd, argument & 1 != 0),
            F_GETFL => Ok(self.files[id].flags.into()),
            _ if self.files[id].flags & O_PATH != 0 => Err(EBADF.into()),
            F_SETFL => {
                let flags = argument as u32;
                ensure(
                    flags & O_DIRECT == 0 || pipe.is_ok() || self.files[id].is::<Regular>(),
                    EINVAL,
                )?;
                self.set_async(id, fd, flags & O_ASYNC != 0);
                self.set_status_flags(id, O_APPEND | O_NONBLOCK | O_DIRECT | O_NOATIME, flags)
            }
            F_GETPIPE_SZ => Ok(self.pipes[&pipe?].capacity as u64),
            F_SETPIPE_SZ => self.resize_pipe(pipe?, argument.try_into().unwrap_or(u32::MAX)),
            F_GETOWN => Ok(self.files[id].owner.number() as u64),
            F_SETOWN => self.set_owner(id, argument as i32),
            F_GETOWN_EX => {
                Ok(self.write_words(argument, &[self.files[id].owner.word()]).and(Ok(0))?)
            }
            F_SETOWN_EX => {
                let owner = self.read_u64(argument)?;
                self.set_owner_of_kind(id, owner as u32, (owner >> 32) as u32)
            }
            F_GETSIG => Ok(self.files[id].owner.signal.into()),
            F_SETSIG => {
                ensure(argument as u32 <= 64, EINVAL)?;
                self.files[id].owner.signal = argument as u8;
                Ok(0)
            }
            _ => self.control_stored_file(fd, command, argument),
        }
    }

    pub(super) fn control_device(&mut self, fd: i32, request: u32, argument: u64) -> Outcome {
        let id = self.hold_file(fd)?;
        match request {
            FIOCLEX | FIONCLEX => self.set_close_on_exec(fd, request == FIOCLEX),
            FIONBIO => {
                let flags = if self.read_u32(argument)? == 0 { 0 } else { O_NONBLOCK };
                self.set_status_flags(id, O_NONBLOCK, flags)
            }
            FIOASYNC => {
                let is_on = self.read_u32(argument)? != 0;
                self.set_async(id, fd, is_on);
                Ok(ensure(!is_on || self.files[id].flags & O_ASYNC != 0, ENOTTY).and(Ok(0))?)
            }
            _ => (self.operations(id).ioctl)(self, id, request, argument),
        }
    }

    /// Checks that two descriptors are free, and stores their numbers at `address`.
    pub(super) fn announce_pair(&mut self, address: u64) -> Result<(), Errno> {
        let first = self.free_descriptor(0)?;
        let second = self.free_descriptor(first + 1)?;
        self.write_words(address, &[pair(first as u32, second as u32)])
    }

    /// Opens something that has no name, with the flags that all such things take.
    pub(super) fn open_anonymous(&mut self, kind: impl FileKind, flags: u32) -> Outcome {
        ensure(flags & !(O_CLOEXEC | O_NONBLOCK) == 0, EINVAL)?;
        Ok(self.install(kind, None, flags | O_RDWR)? as u64)
    }

    pub(super) fn make_event(&mut self, count: u32, flags: u32) -> Outcome {
        const EFD_SEMAPHORE: u32 = 1;
        let event = EventCounter { count: count.into(), is_semaphore: flags & EFD_SEMAPHORE != 0 };
        self.open_anonymous(event, flags & !EFD_SEMAPHORE)
    }
}
