//! The calls about `epoll` files.

use polyemu_isa::linux::errno::*;

use crate::kernel::files::O_CLOEXEC;
use crate::kernel::kinds::epoll::Epoll;
use crate::kernel::kinds::{POLLERR, POLLHUP};
use crate::kernel::{Kernel, Outcome, ensure};

const EPOLL_CTL_ADD: i32 = 1;
const EPOLL_CTL_DEL: i32 = 2;
const EPOLL_CTL_MOD: i32 = 3;
const EPOLLEXCLUSIVE: u32 = 1 << 28;
/// `EPOLLIN`, `EPOLLOUT`, `EPOLLERR`, `EPOLLHUP`, `EPOLLWAKEUP` and `EPOLLET` may go with it.
const EXCLUSIVE_EVENTS: u32 = EPOLLEXCLUSIVE | 0xa000_001d;
const EVENT_SIZE: u64 = 12;

impl Kernel {
    pub(super) fn create_epoll(&mut self, flags: u32) -> Outcome {
        ensure(flags & !O_CLOEXEC == 0, EINVAL)?;
        self.open_anonymous(Epoll::default(), flags)
    }

    pub(super) fn control_epoll(
        &mut self,
        fd: i32,
        operation: i32,
        of: i32,
        event: u64,
    ) -> Outcome {
        let (events, data) = match operation {
            EPOLL_CTL_DEL => (0, 0),
            _ => (self.read_u32(event)?, self.read_u64(event.wrapping_add(4))?),
        };
        let (epoll, file) = (self.usable_file(fd)?, self.usable_file(of)?);
        ensure(!self.files[file].is_seekable(), EPERM)?;
        let state = self.files[epoll].kind::<Epoll>().filter(|_| epoll != file).ok_or(EINVAL)?;
        if events & EPOLLEXCLUSIVE != 0 {
            let is_plain = events & !EXCLUSIVE_EVENTS == 0 && !self.files[file].is::<Epoll>();
            ensure(operation == EPOLL_CTL_ADD && is_plain, EINVAL)?;
        }
        let old = state.watches.get(&(of, file));
        match operation {
            EPOLL_CTL_ADD => self.check_nesting(epoll, file).and(ensure(old.is_none(), EEXIST))?,
            EPOLL_CTL_MOD => ensure(old.ok_or(ENOENT)?.events & EPOLLEXCLUSIVE == 0, EINVAL)?,
            EPOLL_CTL_DEL => {
                old.ok_or(ENOENT)?;
                self.remove_watch(epoll, (of, file));
                return Ok(0);
            }
            _ => return Err(EINVAL.into()),
        }
        Ok(self.set_watch(epoll, (of, file), events | POLLERR | POLLHUP, data).and(Ok(0))?)
    }

    pub(super) fn wait_on_epoll(
        &mut self,
        fd: i32,
        address: u64,
        most: i32,
        timeout: Option<u64>,
        mask: [u64; 2],
    ) -> Outcome {
        ensure((1..=i32::MAX / EVENT_SIZE as i32).contains(&most), EINVAL)?;
        let epoll = self.hold_file(fd)?;
        ensure(self.files[epoll].is::<Epoll>(), EINVAL)?;
        self.mask_call(mask)?;
        self.sample(epoll);
        let mut reported = 0;
        for (target, events) in self.ready_watches(epoll, most as usize) {
            let data = self.state::<Epoll>(epoll).watches[&target].data;
            let record = [&events.to_le_bytes()[..], &data.to_le_bytes()].concat();
            if self.write_bytes(address.wrapping_add(EVENT_SIZE * reported), &record).is_err() {
                ensure(reported > 0, EFAULT)?;
                break;
            }
            self.retire_watch(epoll, target);
            reported += 1;
        }
        self.wait_on_file(epoll);
        self.wait_unless_ready(reported as usize, timeout)
    }
}
