//! Waiting for children and for tracees.

use polyemu_isa::linux::errno::*;

use crate::Signal;
use crate::kernel::files::O_NONBLOCK;
use crate::kernel::task::Change;
use crate::kernel::usage::Usage;
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, Outcome, WAIT, ensure};

const WNOHANG: u32 = 1;
const WSTOPPED: u32 = 2;
const WEXITED: u32 = 4;
const WCONTINUED: u32 = 8;
const WNOWAIT: u32 = 0x0100_0000;
const WNOTHREAD: u32 = 0x2000_0000;
const WALL: u32 = 0x4000_0000;
const WCLONE: u32 = 0x8000_0000;
const OPTIONS_OF_WAIT4: u32 = WNOHANG | WSTOPPED | WCONTINUED | WNOTHREAD | WALL | WCLONE;

const P_ALL: i32 = 0;
const P_PID: i32 = 1;
const P_PGID: i32 = 2;
const P_PIDFD: i32 = 3;

impl Kernel {
    /// The children and tracees that `wanted` selects, as `wait4` reads that, with their news.
    fn candidates(&self, wanted: i32, options: u32) -> Vec<(u32, Option<Change>)> {
        let (own, has) = (self.current, |option| options & option != 0);
        let is_wanted = |id: u32, group: u32| match wanted {
            -1 => true,
            0 => group == self.process().group,
            1.. => id == wanted as u32,
            _ => group == wanted.unsigned_abs(),
        };
        let is_news = |change: &Change| match change {
            Change::Stopped(_) => has(WSTOPPED),
            Change::Continued => has(WCONTINUED),
            _ => has(WEXITED),
        };
        let children = self.processes.iter().filter(|(id, child)| {
            let is_clone = child.exit_signal != Signal::CHLD;
            child.parent == own.process
                && is_wanted(**id, child.group)
                && (has(WALL) || has(WCLONE) == is_clone)
                && (!has(WNOTHREAD) || child.parent_thread == own.thread)
        });
        let tracees = self.live_threads().filter_map(|thread| {
            let tracee = thread.tracee.as_ref().filter(|tracee| tracee.tracer == own.process)?;
            let stop = tracee.stop.as_ref().filter(|_| tracee.is_news);
            is_wanted(thread.id.thread, self.processes[&thread.id.process].group)
                .then(|| (thread.id.thread, stop.map(|info| Change::Trapped(info.signal))))
        });
        let children = children.map(|(&id, child)| (id, child.change.filter(is_news)));
        children.chain(tracees).collect()
    }

    /// Takes one piece of news, and fills the `struct rusage` at `usage`.
    fn wait_for_child(
        &mut self,
        wanted: i32,
        options: u32,
        usage: u64,
    ) -> Outcome<Option<(u32, Change)>> {
        let candidates = self.candidates(wanted, options);
        ensure(!candidates.is_empty(), ECHILD)?;
        let Some((id, change)) = candidates.into_iter().find_map(|(id, news)| Some((id, news?)))
        else {
            self.wait_on(Queue::Children(self.current.process));
            return if options & WNOHANG == 0 { Err(WAIT) } else { Ok(None) };
        };
        let process = self.find_task(id as i32)?.process;
        let used = self.usage_of(process).and(self.processes[&process].children_usage);
        if options & WNOWAIT == 0 {
            self.consume_news(id, change, used);
        }
        self.report_usage(usage, used)?;
        Ok(Some((id, change)))
    }

    fn consume_news(&mut self, id: u32, change: Change, used: Usage) {
        match change {
            Change::Exited(_) | Change::Killed(_) | Change::Dumped(_) => {
                self.reap(id);
                self.process_mut().children_usage = self.process().children_usage.and(used);
            }
            Change::Trapped(_) => {
                let tracee = self.threads.get_mut(&id).and_then(|thread| thread.tracee.as_mut());
                tracee.expect("it has just been found").is_news = false;
            }
            Change::Stopped(_) | Change::Continued => self.process_at(id).change = None,
        }
    }

    pub(super) fn wait_for_status(
        &mut self,
        wanted: i32,
        status: u64,
        options: u32,
        usage: u64,
    ) -> Outcome {
        ensure(options & !OPTIONS_OF_WAIT4 == 0, EINVAL).and(ensure(wanted != i32::MIN, ESRCH))?;
        let Some((id, change)) = self.wait_for_child(wanted, options | WEXITED, usage)? else {
            return Ok(0);
        };
        if status != 0 {
            self.write_u32(status, change.status())?;
        }
        Ok(id.into())
    }

    pub(super) fn wait_for_info(
        &mut self,
        kind: i32,
        id: i32,
        info: u64,
        options: u32,
        usage: u64,
    ) -> Outcome {
        ensure(options & !(OPTIONS_OF_WAIT4 | WEXITED | WNOWAIT) == 0, EINVAL)?;
        ensure(options & (WEXITED | WSTOPPED | WCONTINUED) != 0, EINVAL)?;
        let (wanted, may_wait) = match (kind, id) {
            (P_ALL, _) => (-1, true),
            (P_PID, 1..) => (id, true),
            // No child is in the group of process 1.
            (P_PGID, 1) => return Err(ECHILD.into()),
            (P_PGID, 0..) => (-id, true),
            (P_PIDFD, 0..) => {
                let child = self.process_behind(id)?.ok_or(ECHILD)?;
                (child as i32, self.file(id)?.flags & O_NONBLOCK == 0)
            }
            _ => return Err(EINVAL.into()),
        };
        let news = match self.wait_for_child(wanted, options, usage) {
            Err(WAIT) if !may_wait => return Err(EAGAIN.into()),
            outcome => outcome?,
        };
        let words = news.map_or([0; 16], |(id, change)| change.info(Signal::CHLD, id).words());
        Ok(self.write_optional(info, &words).and(Ok(0))?)
    }
}
