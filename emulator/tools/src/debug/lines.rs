//! Motions by line and by call, made of those by instruction and to a goal.

use iced_x86::{Decoder, DecoderOptions, Instruction, Mnemonic};
use polyemu_emulator::Register::RSP;
use polyemu_isa::symbols::SourceLine;

use super::motion::{Goal, Halt, Motion};
use super::{Interrupt, Stepper};
use crate::backtrace::live_frames;

/// An error is what stopped a motion short: a halt, or else the user.
pub type Moved = Result<(), Option<Halt>>;

/// `push rbp` and `mov rbp, rsp`, with which compilers start a function at -O0.
const USUAL_START: [u8; 4] = [0x55, 0x48, 0x89, 0xe5];
const ENDBR64: [u8; 4] = [0xf3, 0x0f, 0x1e, 0xfa];
/// How far up the stack the user's code is looked for.
pub const FRAMES_SEARCHED: usize = 200;

/// Without a source, each instruction is a line.
#[derive(PartialEq)]
enum Line {
    Source(SourceLine),
    Instruction(u64),
}

impl Stepper<'_> {
    fn rip(&self) -> u64 {
        self.machine().registers().rip
    }

    pub(super) fn is_own(&self, address: u64) -> bool {
        crate::own::covers(&self.own_code, address)
    }

    pub(super) fn decode(&self, address: u64) -> Instruction {
        let mut bytes = [0; 15];
        let length = (1..=15)
            .rfind(|&length| self.machine().read_memory(address, &mut bytes[..length]).is_ok());
        Decoder::with_ip(64, &bytes[..length.unwrap_or(0)], address, DecoderOptions::NONE).decode()
    }

    /// Where a function has put its parameters in their places.
    pub(super) fn end_of_prologue(&self, address: u64) -> Option<u64> {
        let (start, mapping) =
            (self.space().function(address).addresses?.start, self.space().mapping(address)?);
        let mut bytes = [0; 8];
        self.machine().read_memory(start, &mut bytes).ok()?;
        bytes.strip_prefix(&ENDBR64).unwrap_or(&bytes).starts_with(&USUAL_START).then_some(())?;
        let first = start.wrapping_sub(mapping.bias);
        let end = mapping
            .object
            .symbols
            .line_ranges(first..first + 1)
            .first()?
            .end
            .wrapping_add(mapping.bias);
        // In assembly, each of the two is a line of its own.
        Some(end).filter(|&end| end >= start + USUAL_START.len() as u64)
    }

    pub(super) fn is_in_prologue(&self, address: u64) -> bool {
        self.end_of_prologue(address).is_some_and(|end| address < end)
    }

    /// The user's line, unless this is no place to stop at.
    fn line(&self) -> Option<Line> {
        let rip = Some(self.rip()).filter(|&rip| self.is_own(rip))?;
        match self.space().line(rip) {
            Some(_) if self.is_in_prologue(rip) => None,
            Some(line) => (self.is_own_source)(&line.file).then_some(Line::Source(line)),
            None => Some(Line::Instruction(rip)),
        }
    }

    pub(super) fn go(&mut self, mut motion: Motion, interrupt: Interrupt) -> Moved {
        loop {
            match self.traveller.advance(&mut motion) {
                Some(Halt::Stepped(_)) => return Ok(()),
                Some(Halt::Breakpoint) if self.traveller.is_at_goal() => return Ok(()),
                Some(halt) => return Err(Some(halt)),
                None if interrupt() => return Err(None),
                None => {}
            }
        }
    }

    pub(super) fn instruction(&mut self, is_forward: bool, interrupt: Interrupt) -> Moved {
        let thread = self.machine().thread();
        self.go(
            if is_forward { Motion::Step(thread) } else { Motion::back(Some(thread)) },
            interrupt,
        )
    }

    /// Goes on to where a call returns, or back to where it was made.
    fn go_to_call(
        &mut self,
        (end, stack_pointer): (u64, u64),
        is_forward: bool,
        interrupt: Interrupt,
    ) -> Moved {
        // Going back, the call is met before any instruction that only seems to end there too.
        let addresses = if is_forward {
            vec![end]
        } else {
            (2..=7).map(|length| end.wrapping_sub(length)).collect()
        };
        self.traveller.goal =
            Some(Goal::Frame { addresses, thread: self.machine().thread(), stack_pointer });
        let moved =
            self.go(if is_forward { Motion::Continue } else { Motion::back(None) }, interrupt);
        self.traveller.goal = None;
        moved
    }

    fn reach_own_code(&mut self, interrupt: Interrupt) -> Moved {
        self.traveller.goal = Some(Goal::Regions(self.own_code.clone()));
        let moved = self.go(Motion::Continue, interrupt);
        self.traveller.goal = None;
        moved
    }

    pub(super) fn reach_first_line(&mut self, interrupt: Interrupt) -> Moved {
        self.reach_own_code(interrupt)?;
        if self.line().is_some() { Ok(()) } else { self.next_line(true, interrupt) }
    }

    /// The end of a call that has not returned, and the stack pointer after it.
    fn caller(&self, is_wanted: impl Fn(u64) -> bool) -> Option<(u64, u64)> {
        let mut frames = live_frames(self.machine(), self.machine().registers(), self.space())
            .skip(1)
            .take(FRAMES_SEARCHED);
        frames
            .find(|frame| is_wanted(frame.address))
            .map(|frame| (frame.address + 1, frame.stack_pointer()))
    }

    pub(super) fn leave(&mut self, is_forward: bool, interrupt: Interrupt) -> Moved {
        match self.caller(|address| self.is_own(address)).or_else(|| self.caller(|_| true)) {
            Some(call) => self.go_to_call(call, is_forward, interrupt),
            None => {
                self.go(if is_forward { Motion::Continue } else { Motion::back(None) }, interrupt)
            }
        }
    }

    pub(super) fn next_line(&mut self, enters: bool, interrupt: Interrupt) -> Moved {
        let mut start = self.line();
        loop {
            let (instruction, stack_pointer) =
                (self.decode(self.rip()), self.machine().registers()[RSP]);
            self.instruction(true, interrupt)?;
            match instruction.mnemonic() {
                Mnemonic::Call if !enters => {
                    self.go_to_call((instruction.next_ip(), stack_pointer), true, interrupt)?
                }
                Mnemonic::Call | Mnemonic::Ret if self.is_own(self.rip()) => start = None,
                _ => {}
            }
            if !self.is_own(self.rip()) {
                self.reach_own_code(interrupt)?;
            }
            match self.line() {
                line @ Some(_) if line != start => return Ok(()),
                _ if interrupt() => return Err(None),
                _ => {}
            }
        }
    }

    /// To the start of this line, or if that is here, of the line before.
    pub(super) fn previous_line(&mut self, enters: bool, interrupt: Interrupt) -> Moved {
        let (mut wanted, mut earliest) = (None, self.traveller.timeline.now());
        loop {
            let came_from = (self.rip(), self.machine().registers()[RSP]);
            let mut moved = self.instruction(false, interrupt);
            let mnemonic = self.decode(self.rip()).mnemonic();
            if moved.is_ok() && mnemonic == Mnemonic::Ret && !(enters && self.is_own(self.rip())) {
                moved = self.go_to_call(came_from, false, interrupt);
            }
            if moved.is_ok() && !self.is_own(self.rip()) {
                let call =
                    self.caller(|address| self.is_own(address)).ok_or(Some(Halt::StartOfHistory));
                moved = call.and_then(|call| self.go_to_call(call, false, interrupt));
            }
            let line = self.line();
            let is_past = wanted.is_some()
                && (line.is_some() && line != wanted || mnemonic == Mnemonic::Call);
            if is_past || matches!(moved, Err(Some(Halt::StartOfHistory))) {
                self.traveller.timeline.go_to(earliest);
                return if wanted.is_some() { Ok(()) } else { moved };
            }
            moved?;
            if line.is_some() {
                (wanted, earliest) = (line, self.traveller.timeline.now());
            }
            if interrupt() {
                return Err(None);
            }
        }
    }
}
