//! A thread's calls with their source lines, for a report of what went wrong.

mod deadlock;
mod walk;

use std::fmt;

use polyemu_emulator::{Image, Machine, Registers};
use polyemu_isa::symbols::SourceLine;

pub use deadlock::describe_deadlock;
pub(crate) use deadlock::describe_deadlock_with;
pub(crate) use walk::live_frames;

use crate::images::{Images, Space};
use crate::text::{grouped, shortened};

const MOST_FRAMES: usize = 200_000;
/// Of a longer trace the middle is left out.
const MOST_LINES: usize = 40;
/// The longest cycle of calls that is seen as recursion.
const LONGEST_CYCLE: usize = 12;
/// Every run-time error of our languages ends in it.
const ERROR_EXIT: &str = "rt.end_error";
const LONGEST_NAME: usize = 200;

/// A call that has not returned. It may have been inlined.
#[derive(Clone, Debug)]
pub struct Frame {
    pub function: String,
    /// Where it has got to.
    pub line: Option<SourceLine>,
    /// The last part of its file's path.
    pub object: String,
    pub is_inlined: bool,
    /// Of a caller: it made its call with rsp not aligned to 16.
    is_misaligned: bool,
}

impl PartialEq for Frame {
    fn eq(&self, other: &Frame) -> bool {
        (&self.function, &self.line, self.is_inlined)
            == (&other.function, &other.line, other.is_inlined)
    }
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&shortened(&self.function, LONGEST_NAME))?;
        let inlined = if self.is_inlined { ", inlined" } else { "" };
        match &self.line {
            Some(line) => write!(f, " ({line}{inlined})"),
            None if self.function.starts_with('(') => Ok(()),
            None => write!(f, " ({}{inlined})", self.object),
        }
    }
}

/// The innermost frame comes first.
#[derive(Clone, Debug, Default)]
pub struct Backtrace {
    pub frames: Vec<Frame>,
    /// The stack is deeper than is followed.
    is_cut: bool,
}

impl Backtrace {
    /// Of the thread that stopped last.
    pub fn of(machine: &Machine) -> Backtrace {
        let mut images = Images::default();
        let process = machine.thread().process;
        machine.images(process).iter().for_each(|image| images.add(process, image));
        Backtrace::at(machine, machine.registers(), images.space(process))
    }

    pub(crate) fn at(machine: &Machine, registers: &Registers, space: Space) -> Backtrace {
        let mut live = live_frames(machine, registers, space);
        let mut known = rustc_hash::FxHashMap::default();
        let mut frames: Vec<Frame> = Vec::new();
        for (depth, frame) in live.by_ref().take(MOST_FRAMES).enumerate() {
            let (first, address) = (frames.len(), frame.address);
            frames.extend_from_slice(
                known.entry(address).or_insert_with(|| frames_at(address, space)),
            );
            frames[first].is_misaligned = depth > 0 && !frame.stack_pointer().is_multiple_of(16);
        }
        // What calls `main` is the same for everybody.
        let main =
            frames.iter().rposition(|frame| matches!(&*frame.function, "main" | "main.main"));
        frames.truncate(main.map_or(usize::MAX, |it| it + 1));
        Backtrace { frames, is_cut: live.next().is_some() }
    }

    /// The calls that led to a run-time error of Turbo, Greyalien or SID, if the program has just
    /// exited with one. The runtime's own are left out.
    pub fn of_runtime_error(machine: &Machine) -> Option<Backtrace> {
        let is_ours =
            |image: &Image| memchr::memmem::find(&image.bytes, ERROR_EXIT.as_bytes()).is_some();
        let images = machine.images(machine.thread().process);
        images
            .iter()
            .find(|it| it.addresses.contains(&machine.registers().rip))
            .filter(|it| is_ours(it))?;
        let mut backtrace = Backtrace::of(machine);
        backtrace.frames.iter().find(|frame| frame.function == ERROR_EXIT)?;
        backtrace
            .frames
            .retain(|frame| !frame.function.starts_with("rt.") && frame.function != "_start");
        Some(backtrace)
    }

    /// The outermost of the calls that lead here with a misaligned stack, which the others inherit.
    pub fn misaligned_call(&self) -> Option<&Frame> {
        self.frames.iter().rfind(|frame| frame.is_misaligned)
    }

    /// The innermost frame whose source is not a toolchain's, or else the innermost of all.
    pub fn users_frame(&self) -> Option<&Frame> {
        let is_users =
            |frame: &&Frame| frame.line.as_ref().is_some_and(|it| crate::is_users(&it.file));
        self.frames.iter().find(is_users).or(self.frames.first())
    }

    /// One for each frame, but that recursion is folded.
    pub fn lines(&self) -> Vec<String> {
        let (mut lines, mut rest) = (Vec::new(), &self.frames[..]);
        while !rest.is_empty() {
            let repeats =
                |length: usize| rest.chunks(length).take_while(|it| *it == &rest[..length]).count();
            let cycles =
                (1..=LONGEST_CYCLE.min(rest.len())).map(|length| (length, repeats(length)));
            let (length, count) = { cycles }.find(|it| it.1 >= 3).unwrap_or((1, 1));
            for frame in &rest[..length] {
                lines.push(format!("{} {frame}", if lines.is_empty() { "at" } else { "by" }));
            }
            lines.extend((count > 1).then(|| match (length, grouped(count as u64 - 1)) {
                (1, more) => format!("... and that call {more} more times"),
                (_, more) => format!("... and those {length} calls {more} more times"),
            }));
            rest = &rest[length * count..];
        }
        if lines.len() > MOST_LINES {
            let left_out = lines.len() - MOST_LINES;
            let gap = MOST_LINES * 3 / 4..MOST_LINES * 3 / 4 + left_out;
            lines.splice(gap, [format!("... {} more lines", grouped(left_out as u64))]);
        }
        lines.extend(self.is_cut.then(|| "... and more, too deep to follow".to_owned()));
        lines
    }
}

/// The innermost first.
pub(crate) fn frames_at(address: u64, space: Space) -> Vec<Frame> {
    let (function, mut line) = (space.function(address), space.line(address));
    let object = function.object;
    let mut frames = Vec::new();
    for call in space.inlined(address).into_iter().rev() {
        let line = std::mem::replace(&mut line, call.call_site);
        frames.push(Frame {
            function: call.callee,
            line,
            object: object.clone(),
            is_inlined: true,
            is_misaligned: false,
        });
    }
    let name = if object.is_empty() { format!("({address:#x})") } else { function.name };
    frames.push(Frame { function: name, line, object, is_inlined: false, is_misaligned: false });
    frames
}
