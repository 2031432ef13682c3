//! A stub for gdb's remote protocol that can also run backwards.

mod description;
mod files;
mod motion;
mod registers;
mod target;
mod timeline;

use std::convert::Infallible;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::marker::PhantomData;
use std::net::TcpStream;

use gdbstub::common::Signal;
use gdbstub::conn::{Connection, ConnectionExt};
use gdbstub::stub::run_blocking::{BlockingEventLoop, Event, WaitForStopReasonError};
use gdbstub::stub::{DisconnectReason, GdbStub, MultiThreadStopReason};
use gdbstub::target::ext::base::reverse_exec::ReplayLogPosition;
use gdbstub::target::ext::breakpoints::WatchKind;
use polyemu_emulator::{Ending, Machine, Until, Watchpoint};

use motion::{Halt, Motion, Traveller};
use target::{Stub, tid};
use timeline::Timeline;

/// Large, because gdb reads whole libraries through the stub.
const PACKET_SIZE: usize = 1 << 17;

/// The conversation with gdb broke off.
#[derive(Debug, thiserror::Error)]
#[error("lost gdb: {0}")]
pub struct Error(String);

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
        traveller: Traveller { timeline: Timeline::new(machine), until: Until::default(), limit },
        motion: Motion::Continue,
        is_edited: false,
        has_shown_crash: false,
        open_files: Vec::new(),
    };
    let link = Link::new(&stream).map_err(|error| Error(error.to_string()))?;
    let gdb = GdbStub::builder(link)
        .packet_buffer_size(PACKET_SIZE)
        .build()
        .expect("it allocates its buffer");
    let reason = gdb.run_blocking::<EventLoop>(&mut stub).map_err(|error| {
        let text = error.to_string();
        Error(error.into_connection_error().map_or(text, |(cause, _)| cause.to_string()))
    })?;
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
        Ending::Killed(crash) => BY_LINUX_NUMBER
            .get(usize::from(crash.signal.0))
            .map_or(Signal::UNKNOWN, |&own| Signal(own)),
        Ending::Unsupported { .. } => Signal::SIGILL,
        _ => Signal::SIGKILL,
    }
}

struct EventLoop<'a>(PhantomData<Stub<'a>>);

impl<'a> BlockingEventLoop for EventLoop<'a> {
    type Target = Stub<'a>;
    type Connection = Link;
    type StopReason = StopReason;

    fn wait_for_stop_reason(
        stub: &mut Stub<'a>,
        link: &mut Link,
    ) -> Result<Event<StopReason>, WaitForStopReasonError<Infallible, io::Error>> {
        stub.accept_edits();
        Connection::flush(link).map_err(WaitForStopReasonError::Connection)?;
        loop {
            if let Some(halt) = stub.traveller.advance(&mut stub.motion) {
                return Ok(Event::TargetStopped(stub.stop_reason(halt)));
            }
            if link.peek().map_err(WaitForStopReasonError::Connection)?.is_some() {
                return link
                    .read()
                    .map(Event::IncomingData)
                    .map_err(WaitForStopReasonError::Connection);
            }
        }
    }

    fn on_interrupt(stub: &mut Stub<'a>) -> Result<Option<StopReason>, Infallible> {
        stub.has_shown_crash = false;
        Ok(Some(StopReason::SignalWithThread {
            tid: tid(stub.machine().thread()),
            signal: Signal::SIGINT,
        }))
    }
}

/// A buffered socket; gdbstub reads and writes single bytes.
struct Link {
    input: BufReader<TcpStream>,
    output: BufWriter<TcpStream>,
}

impl Link {
    fn new(stream: &TcpStream) -> io::Result<Link> {
        stream.set_nodelay(true)?;
        Ok(Link {
            input: BufReader::new(stream.try_clone()?),
            output: BufWriter::new(stream.try_clone()?),
        })
    }

    fn next_byte(&mut self) -> io::Result<u8> {
        self.input
            .fill_buf()?
            .first()
            .copied()
            .ok_or_else(|| io::Error::other("it closed the connection"))
    }
}

impl Connection for Link {
    type Error = io::Error;

    fn write(&mut self, byte: u8) -> io::Result<()> {
        self.output.write_all(&[byte])
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

impl ConnectionExt for Link {
    fn read(&mut self) -> io::Result<u8> {
        self.output.flush()?;
        self.next_byte().inspect(|_| self.input.consume(1))
    }

    fn peek(&mut self) -> io::Result<Option<u8>> {
        self.input.get_ref().set_nonblocking(true)?;
        let byte = self.next_byte();
        self.input.get_ref().set_nonblocking(false)?;
        match byte {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
            byte => byte.map(Some),
        }
    }
}
