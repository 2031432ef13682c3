//! Long runs: a line of progress on the terminal, and an orderly end on Ctrl-C.
//!
//! The line shares the terminal with the program. It appears only when the program has been
//! silent for a while and has ended its own line, and goes before the program prints again.

use std::cell::RefCell;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crossterm::terminal::{Clear, ClearType};
use polyemu_api::Setup;
use polyemu_emulator::{Config, Machine, Signal, Stop, Terminal};
use polyemu_tools::grouped;

use super::MachineFlags;
use crate::failure::Failure;

const INTERRUPTED_STATUS: u8 = 128 + Signal::INT.0;
const SILENCE: Duration = Duration::from_secs(1);
/// How often the line is redrawn and Ctrl-C is looked for.
const TICK: Duration = Duration::from_millis(100);
const FIRST_SLICE: u64 = 1 << 14;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

struct Line {
    is_allowed: bool,
    is_drawn: bool,
    /// When it may be drawn next; `None` while the cursor is in a line of the program's.
    due: Option<Instant>,
}

impl Line {
    fn replace(&mut self, text: &str) {
        if std::mem::replace(&mut self.is_drawn, !text.is_empty()) || !text.is_empty() {
            // Progress is not worth an error.
            let _ = io::stderr()
                .write_all(format!("\r{text}{}", Clear(ClearType::UntilNewLine)).as_bytes());
        }
    }
}

pub struct Pacer {
    activity: &'static str,
    limit: u64,
    started: Instant,
    line: Rc<RefCell<Line>>,
}

impl Pacer {
    pub fn new(activity: &'static str, limit: Option<u64>) -> Pacer {
        let started = Instant::now();
        let is_allowed = io::stderr().is_terminal()
            && std::env::var_os("TERM").is_none_or(|name| name != "dumb");
        let line = Line { is_allowed, is_drawn: false, due: Some(started + SILENCE) };
        Pacer { activity, limit: limit.unwrap_or(u64::MAX), started, line: Rc::new(line.into()) }
    }

    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// Takes the line away for good.
    pub fn hide(&mut self) {
        let mut line = self.line.borrow_mut();
        line.replace("");
        line.is_allowed = false;
    }

    /// From now on Ctrl-C only ends the run. A second one ends the process.
    pub fn catch_interrupt(&self) {
        // Without the handler, Ctrl-C just does what it always does.
        let _ = ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(INTERRUPTED_STATUS.into());
            }
        });
    }

    pub fn load(&self, flags: &MachineFlags, path: &Path) -> Result<Machine, Failure> {
        self.load_with(flags, path, |_| {})
    }

    /// `adjust` may change the streams first.
    pub fn load_with(
        &self,
        flags: &MachineFlags,
        path: &Path,
        adjust: impl FnOnce(&mut Config),
    ) -> Result<Machine, Failure> {
        let (program, mut setup) = (flags.program(path)?, flags.setup(path));
        adjust(&mut setup.config);
        flags.load(&program, self.share_terminal(setup))
    }

    pub fn share_terminal(&self, mut setup: Setup) -> Setup {
        let config = setup.config;
        let share = |stream, is_terminal| match is_terminal {
            true => Box::new(SharedOutput { stream, line: Rc::clone(&self.line) }),
            false => stream,
        };
        let watch = |terminal| Box::new(SharedInput { terminal, line: Rc::clone(&self.line) }) as _;
        setup.config = Config {
            stdout: share(config.stdout, io::stdout().is_terminal()),
            stderr: share(config.stderr, io::stderr().is_terminal()),
            terminal: config.terminal.map(watch),
            ..config
        };
        setup
    }

    pub fn show(&self, instructions: u64) {
        let (mut line, now) = (self.line.borrow_mut(), Instant::now());
        if line.is_allowed && line.due.is_some_and(|due| due <= now) {
            line.due = Some(now + TICK);
            let seconds = (now - self.started).as_secs();
            let share =
                (self.limit != u64::MAX).then(|| instructions as f64 * 100.0 / self.limit as f64);
            let share = share.map_or(String::new(), |share| format!(" ({share:.0}%)"));
            line.replace(&format!(
                "{}: {} instructions{share}, {seconds} s",
                self.activity,
                grouped(instructions)
            ));
        }
    }

    /// Calls `run_to` with ever greater instruction counts, until the run is over or interrupted.
    pub fn run(
        &mut self,
        machine: &mut Machine,
        mut run_to: impl FnMut(&mut Machine, u64) -> Stop,
    ) -> Stop {
        let mut slice = FIRST_SLICE;
        loop {
            let (started, pause) =
                (Instant::now(), self.limit.min(machine.instructions().saturating_add(slice)));
            let stop = run_to(machine, pause);
            if stop != Stop::Limit || pause == self.limit || is_interrupted() {
                self.hide();
                return stop;
            }
            // A trace may slow down fiftyfold when its window opens, so slices stay short.
            slice =
                if started.elapsed() < TICK / 4 { slice * 2 } else { FIRST_SLICE.max(slice / 2) };
            self.show(machine.instructions());
        }
    }

    /// Whether the program came to its own end.
    pub fn is_complete(&self, stop: &Stop) -> bool {
        matches!(stop, Stop::Ended(_)) && !is_interrupted()
    }

    /// [`super::conclude`], which also knows of Ctrl-C.
    pub fn conclude(&self, machine: &mut Machine, stop: &Stop) -> u8 {
        if !is_interrupted() {
            return super::conclude(machine, stop);
        }
        let message = format!("interrupted after {} instructions", machine.instructions());
        Failure::new(INTERRUPTED_STATUS, message).report()
    }
}

struct SharedOutput {
    stream: Box<dyn Write>,
    line: Rc<RefCell<Line>>,
}

impl Write for SharedOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut line = self.line.borrow_mut();
        line.replace("");
        let written = self.stream.write(bytes)?;
        line.due = bytes[..written].ends_with(b"\n").then(|| Instant::now() + SILENCE);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

struct SharedInput {
    terminal: Box<dyn Terminal>,
    line: Rc<RefCell<Line>>,
}

impl Terminal for SharedInput {
    /// Ctrl-C ends the input, so that a program that waits for it comes to a pause.
    fn read(&mut self, timeout: Option<Duration>) -> Option<Vec<u8>> {
        let mut line = self.line.borrow_mut();
        line.replace("");
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        while !is_interrupted() {
            let left =
                deadline.map_or(Duration::MAX, |end| end.saturating_duration_since(Instant::now()));
            let keys = self.terminal.read(Some(left.min(TICK)));
            if keys.is_some() || left <= TICK {
                line.due = line.due.map(|_| Instant::now() + SILENCE);
                return keys;
            }
        }
        Some(Vec::new())
    }

    fn set_raw(&mut self, raw: bool) {
        // Such a program lays out the screen by itself.
        self.line.borrow_mut().is_allowed &= !raw;
        self.terminal.set_raw(raw);
    }

    fn size(&self) -> (u16, u16) {
        self.terminal.size()
    }

    fn shows(&self, descriptor: usize) -> bool {
        self.terminal.shows(descriptor)
    }
}
