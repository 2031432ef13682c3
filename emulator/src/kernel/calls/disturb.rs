//! What a schedule may do to a system call. Where Linux could not do it, the call is left alone.

use polyemu_isa::linux::errno::*;
use polyemu_isa::linux::syscall::*;

use crate::kernel::fs::{S_IFIFO, S_IFREG};
use crate::kernel::kinds::socket::SocketFile;
use crate::kernel::kinds::stream;
use crate::kernel::net::State;
use crate::kernel::signals::{SA_RESTART, SIG_IGN};
use crate::kernel::{Abort, Interruption, Kernel, Outcome};
use crate::{Disturbance, Signal};

/// A pipe moves this many bytes in one piece.
const PIPE_BUF: u64 = 4096;
const MSG_WAITALL: u64 = 0x100;

const READS: [u64; 5] = [READ, PREAD64, READV, RECVFROM, RECVMSG];
const WRITES: [u64; 7] = [WRITE, PWRITE64, WRITEV, SENDTO, SENDMSG, FSYNC, FDATASYNC];
/// A stop and SIGCONT end these, even without a handler.
const ALWAYS_INTERRUPTED: [u64; 6] =
    [EPOLL_WAIT, EPOLL_PWAIT, EPOLL_PWAIT2, RT_SIGTIMEDWAIT, SEMOP, SEMTIMEDOP];
/// Those that come from outside at any time: HUP, INT, QUIT, USR1, USR2, ALRM, TERM, CHLD, CONT,
/// VTALRM, PROF, WINCH.
const ASYNCHRONOUS: [u8; 12] = [1, 2, 3, 10, 12, 14, 15, 17, 18, 26, 27, 28];

impl Kernel {
    /// Makes the current call, in the way that the schedule asks for.
    pub(super) fn dispatch_disturbed(&mut self, kind: Disturbance) -> Outcome {
        let (number, mut arguments) = (self.call.number, self.call.arguments);
        let (outcome, effect) = if let Some(errno) = self.failure_for(kind) {
            (Err(errno.into()), "failed")
        } else if let Some(count) = self.shorter_count().filter(|_| kind == Disturbance::Short) {
            arguments[2] = count;
            // It may have to wait, and is then made again.
            self.call.arguments = arguments;
            self.steering.effect =
                Some(format!("{} was cut to {count}", self.describe_call(&self.call, None)));
            return self.dispatch(number, arguments);
        } else {
            match self.dispatch(number, arguments) {
                Err(Abort::Wait(_))
                    if kind == Disturbance::Interrupt && self.is_plain_futex_wait() =>
                {
                    (Ok(0), "woke for no reason")
                }
                Err(Abort::Wait(how))
                    if kind == Disturbance::Interrupt && self.can_interrupt(how) =>
                {
                    self.report_whole_sleep_left();
                    (Err(EINTR.into()), "was interrupted")
                }
                outcome => return outcome,
            }
        };
        let result = match &outcome {
            Err(Abort::Error(errno)) => errno.to_result() as i64,
            _ => 0,
        };
        let result = crate::kernel::strace::describe_result(number, Some(result));
        self.steering.effect =
            Some(format!("{} {effect}: {result}", self.describe_call(&self.call, None)));
        outcome
    }

    fn report_whole_sleep_left(&mut self) {
        let (time, rest) = match (self.call.number, self.call.arguments) {
            (NANOSLEEP, [time, rest, ..]) | (CLOCK_NANOSLEEP, [_, 0, time, rest, ..]) => {
                (time, rest)
            }
            _ => return,
        };
        let mut bytes = [0; 16];
        // The place for it may be null.
        let _ = self.memory.read(time, &mut bytes).and_then(|()| self.memory.write(rest, &bytes));
    }

    /// Only the signal's handler would put the thread's own mask back.
    fn has_own_mask(&self) -> bool {
        let [_, _, _, fourth, fifth, sixth] = self.call.arguments;
        match self.call.number {
            PPOLL => fourth != 0,
            EPOLL_PWAIT | EPOLL_PWAIT2 => fifth != 0,
            PSELECT6 => sixth != 0,
            number => number == PAUSE || number == RT_SIGSUSPEND,
        }
    }

    fn is_plain_futex_wait(&self) -> bool {
        const WAITS: [u64; 2] = [0, 9];
        self.call.number == FUTEX && WAITS.contains(&(self.call.arguments[1] & 0x7f))
    }

    fn can_interrupt(&self, how: Interruption) -> bool {
        let interrupts = |&number: &u8| {
            let action = self.process().action(Signal(number));
            action.handler > SIG_IGN
                && self.thread().blocked >> (number - 1) & 1 == 0
                && (action.flags & SA_RESTART == 0 || how != Interruption::Restarts)
        };
        how != Interruption::Deferred
            // A sleep keeps its end there.
&& (self.call.progress == 0 || [NANOSLEEP, CLOCK_NANOSLEEP].contains(&self.call.number))
            && !self.has_own_mask()
            && (ALWAYS_INTERRUPTED.contains(&self.call.number)
                || ASYNCHRONOUS.iter().any(interrupts))
    }

    fn failure_for(&mut self, kind: Disturbance) -> Option<Errno> {
        let (reads, writes) =
            (READS.contains(&self.call.number), WRITES.contains(&self.call.number));
        let medium = (reads || writes).then(|| self.medium()).flatten();
        match (kind, medium) {
            (Disturbance::NoSpace, Some(Medium::File)) if writes => Some(ENOSPC),
            (Disturbance::InputOutput, Some(Medium::File)) => Some(EIO),
            (Disturbance::ConnectionReset, Some(Medium::Connection)) => Some(ECONNRESET),
            (Disturbance::NoMemory, _)
                if [MMAP, MREMAP, CLONE, FORK].contains(&self.call.number) =>
            {
                Some(ENOMEM)
            }
            _ => None,
        }
    }

    fn shorter_count(&mut self) -> Option<u64> {
        let [_, _, count, flags, ..] = self.call.arguments;
        let is_whole = self.call.number == RECVFROM && flags & MSG_WAITALL != 0;
        let is_plain = [READ, WRITE, RECVFROM, SENDTO].contains(&self.call.number) && !is_whole;
        let least = if self.medium().filter(|_| is_plain)? == Medium::Pipe { PIPE_BUF } else { 1 };
        (count > least).then_some(least)
    }

    /// What the call's first argument is open to.
    fn medium(&mut self) -> Option<Medium> {
        let file = self.usable_file(self.call.arguments[0] as i32).ok()?;
        let open = &self.files[file];
        if open.is::<stream::Input>() || open.is::<stream::Output>() {
            return Some(Medium::Stream);
        }
        if let Some(socket) = open.kind::<SocketFile>().map(|id| &self.network[id.0]) {
            return (socket.is_stream() && socket.state == State::Connected)
                .then_some(Medium::Connection);
        }
        let in_tree = open.inode.map(|inode| self.tree[inode].kind.file_type());
        match in_tree.unwrap_or_else(|| self.identity(file).file_type) {
            S_IFREG => Some(Medium::File),
            S_IFIFO => Some(Medium::Pipe),

            _ => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Medium {
    File,
    Pipe,
    Connection,
    /// It leads to the host, where it could be anything.
    Stream,
}
