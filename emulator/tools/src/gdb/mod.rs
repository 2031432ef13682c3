//! A stub for gdb's remote protocol that can also run backwards.

mod description;
mod files;
mod link;
mod locals;
mod registers;
mod target;

use std::io::{self, Write};

use std::net::TcpStream;

use gdbstub::common::Signal;

use gdbstub::stub::state_machine::GdbStubStateMachine as State;
use gdbstub::stub::{DisconnectReason, GdbStub, GdbStubError, MultiThreadStopReason};
use gdbstub::target::ext::base::reverse_exec::ReplayLogPosition;
use gdbstub::target::ext::breakpoints::WatchKind;
use gdbstub::target::ext::catch_syscalls::CatchSyscallPosition;
use polyemu_emulator::{Ending, Machine, ThreadId, Watchpoint};

use crate::debug::motion::{Halt, Motion, Traveller};
use link::Link;
use target::{Stub, tid};

/// Large, because gdb reads whole libraries through the stub.
const PACKET_SIZE: usize = 1 << 17;

/// The conversation with gdb broke off.
#[derive(Debug, thiserror::Error)]
#[error("lost gdb: {0}")]
pub struct Error(String);

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Error {
        Error(error.to_string())
    }
}

impl From<GdbStubError<std::convert::Infallible, io::Error>> for Error {
    fn from(error: GdbStubError<std::convert::Infallible, io::Error>) -> Error {
        let text = error.to_string();
        Error(error.into_connection_error().map_or(text, |(cause, _)| cause.to_string()))
    }
}

/// How gdb left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Farewell {
    /// The program has ended, has reached the limit, or is to run on by itself.
    Detached,
    Killed,
}

/// Lets the gdb at the other end of `stream` control the machine, up to `limit` instructions.
pub fn serve(machine: &mut Machine, limit: u64, stream: TcpStream) -> Result<Farewell, Error> {
    let mut stub = Stub {
        program_path: program_path(machine),
        traveller: Traveller::new(machine, limit),
        entered_call: None,
        motion: Motion::Continue,
        is_edited: false,
        has_shown_crash: false,
        open_files: Vec::new(),
    };
    let link = Link::new(&stream)?;
    let gdb = GdbStub::builder(link)
        .packet_buffer_size(PACKET_SIZE)
        .build()
        .expect("it allocates its buffer");
    let reason = stub.converse(gdb)?;
    stub.accept_edits();
    if reason != DisconnectReason::Kill {
        return Ok(Farewell::Detached);
    }
    // gdbstub leaves this packet unanswered, which gdb takes for a fault if it is still there.
    let _ = Write::write_all(&mut &stream, b"$OK#9a");
    Ok(Farewell::Killed)
}

/// The file that holds the program's entry point; the dynamic linker is the other one.
fn program_path(machine: &Machine) -> String {
    let entry = machine.entry_point();
    let images = machine.images(machine.thread().process);
    images
        .into_iter()
        .find(|image| image.addresses.contains(&entry))
        .map(|image| image.path)
        .unwrap_or_default()
}

type StopReason = MultiThreadStopReason<u64>;

impl Stub<'_> {
    fn converse(&mut self, gdb: GdbStub<Self, Link>) -> Result<DisconnectReason, Error> {
        let mut state = gdb.run_state_machine(self)?;
        loop {
            state = match state {
                State::Idle(mut gdb) => {
                    let link = gdb.borrow_conn();
                    while let Some(query) = link.take_packet("qGetTLSAddr:")? {
                        link.answer(
                            &self
                                .local_address(&query)
                                .map_or("E01".into(), |it| format!("{it:x}")),
                        )?;
                    }
                    let byte = link.read()?;
                    gdb.incoming_data(self, byte)?
                }
                State::Running(mut gdb) => match self.resume_until_input(gdb.borrow_conn())? {
                    Some(reason) => gdb.report_stop(self, reason)?,
                    None => {
                        let byte = gdb.borrow_conn().read()?;
                        gdb.incoming_data(self, byte)?
                    }
                },
                State::CtrlCInterrupt(gdb) => {
                    self.has_shown_crash = false;
                    let reason = StopReason::SignalWithThread {
                        tid: tid(self.machine().thread()),
                        signal: Signal::SIGINT,
                    };
                    gdb.interrupt_handled(self, Some(reason))?
                }
                State::Disconnected(gdb) => return Ok(gdb.get_reason()),
            };
        }
    }

    fn resume_until_input(&mut self, link: &mut Link) -> io::Result<Option<StopReason>> {
        self.accept_edits();
        gdbstub::conn::Connection::flush(link)?;
        loop {
            if let Some(halt) = self.traveller.advance(&mut self.motion) {
                return Ok(Some(self.stop_reason(halt)));
            }
            if link.has_input()? {
                return Ok(None);
            }
        }
    }

    /// `query` is `THREAD,OFFSET,LINK_MAP`, and a thread may be `pPROCESS.THREAD`.
    fn local_address(&mut self, query: &str) -> Option<u64> {
        let numbers =
            query.split(',').map(|it| u64::from_str_radix(it.rsplit('.').next()?, 16).ok());
        let [thread, offset, link_map] = numbers.collect::<Option<Vec<_>>>()?[..] else {
            return None;
        };
        let thread = self.threads().into_iter().find(|it| u64::from(it.thread) == thread)?;
        locals::block(self.traveller.timeline.machine, thread, link_map)?.checked_add(offset)
    }

    /// A call is noticed when it has been made. gdb wants to stop before it too, so the first time
    /// the machine goes back.
    fn call_position(&mut self, thread: ThreadId) -> CatchSyscallPosition {
        let now = Some(self.traveller.timeline.now());
        if std::mem::replace(&mut self.entered_call, now) == now {
            self.entered_call = None;
            return CatchSyscallPosition::Return;
        }
        let (until, mut back) =
            (std::mem::take(&mut self.traveller.until), Motion::back(Some(thread)));
        while self.traveller.advance(&mut back).is_none() {}
        self.traveller.until = until;
        CatchSyscallPosition::Entry
    }

    fn accept_edits(&mut self) {
        if std::mem::take(&mut self.is_edited) {
            self.traveller.timeline.begin_anew();
        }
    }

    fn stop_reason(&mut self, halt: Halt) -> StopReason {
        let running = self.machine().thread();
        let threads = self.threads();
        let visible = |thread| tid(if threads.contains(&thread) { thread } else { threads[0] });
        let stopped =
            |thread, signal| StopReason::SignalWithThread { tid: visible(thread), signal };
        let is_violent =
            matches!(&halt, Halt::Ended(ending) if !matches!(ending, Ending::Exited(_)));
        let has_shown_crash = std::mem::replace(&mut self.has_shown_crash, is_violent);
        match halt {
            Halt::Stepped(thread) => stopped(thread, Signal::SIGTRAP),
            Halt::Breakpoint => StopReason::SwBreak(visible(running)),
            Halt::Watchpoint(Watchpoint { addresses, read, write }) => {
                let kind = match (read, write) {
                    (true, true) => WatchKind::ReadWrite,
                    (true, false) => WatchKind::Read,
                    _ => WatchKind::Write,
                };
                StopReason::Watch { tid: visible(running), kind, addr: addresses.start }
            }
            Halt::Call(thread, number) => StopReason::CatchSyscall {
                tid: Some(visible(thread)),
                number,
                position: self.call_position(thread),
            },
            Halt::StartOfHistory => {
                StopReason::ReplayLog { tid: Some(visible(running)), pos: ReplayLogPosition::Begin }
            }
            Halt::Limit => {
                StopReason::ReplayLog { tid: Some(visible(running)), pos: ReplayLogPosition::End }
            }
            Halt::Ended(Ending::Exited(status)) => StopReason::Exited(status),
            // First as a stop, so that the user can look around and go back from the crash.
            Halt::Ended(ending) if !has_shown_crash => stopped(running, signal_of(&ending)),
            Halt::Ended(ending) => StopReason::Terminated(signal_of(&ending)),
        }
    }
}

/// gdb has its own numbers for signals.
fn signal_of(ending: &Ending) -> Signal {
    #[rustfmt::skip]
    const BY_LINUX_NUMBER: [u8; 32] = [
        0, 1, 2, 3, 4, 5, 6, 10, 8, 9, 30, 11, 31, 13, 14, 15,
        143, 20, 19, 17, 18, 21, 22, 16, 24, 25, 26, 27, 28, 23, 32, 12,
    ];
    match ending {
        Ending::Killed(crash) => match crash.signal.0 {
            ordinary @ ..32 => Signal(BY_LINUX_NUMBER[usize::from(ordinary)]),
            32 => Signal::SIG32,
            real_time @ 33..64 => Signal(Signal::SIG33.0 + real_time - 33),
            _ => Signal::SIG64,
        },
        Ending::Unsupported { .. } => Signal::SIGILL,
        _ => Signal::SIGKILL,
    }
}
