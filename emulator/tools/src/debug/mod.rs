//! Debugging in both directions. `motion` and `timeline` serve the gdb stub and the [`Stepper`],
//! which is all of `polyemu debug` but its screen and keys.

mod lines;
pub(crate) mod motion;
mod names;
mod panes;
mod tagged;
pub(crate) mod timeline;

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use polyemu_emulator::{Ending, Machine, Registers, Watchpoint};

pub use panes::{Pane, Row, Tone};

use crate::Sources;
use crate::images::{Images, Space};
use crate::text::grouped;
use motion::{Halt, Motion, Traveller};
use names::Subject;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stride {
    Instruction,
    /// To another line, also one in a call.
    Into,
    /// To another line of this call or of its caller.
    Over,
    /// To the caller.
    Out,
    /// To a breakpoint or watchpoint.
    Run,
}

/// What the program has written, on either stream.
pub type Output = Rc<RefCell<Vec<u8>>>;

/// Is asked now and then during a motion whether the user wants it to stop.
pub type Interrupt<'a> = &'a mut dyn FnMut() -> bool;

pub struct Stepper<'a> {
    traveller: Traveller<'a>,
    images: Images,
    sources: Sources,
    is_own_source: &'a dyn Fn(&str) -> bool,
    /// Sorted.
    own_code: Vec<Range<u64>>,
    output: Output,
    /// The output's length after each system call that added to it, by the count of calls.
    output_lengths: Rc<RefCell<Vec<(u64, usize)>>>,
    /// Before the last motion.
    earlier: (Registers, Vec<(String, String)>),
    memory_shown: Option<u64>,
    ending: Option<Ending>,
}

impl<'a> Stepper<'a> {
    /// It goes no further than `limit` instructions.
    pub fn new(
        machine: &'a mut Machine,
        limit: u64,
        sources: Sources,
        is_own_source: &'a dyn Fn(&str) -> bool,
        output: Output,
    ) -> Stepper<'a> {
        let (own_code, earlier) =
            (crate::own_code(machine, is_own_source), (*machine.registers(), vec![]));
        let (images, output_lengths) =
            (Images::of(machine), Rc::<RefCell<Vec<(u64, usize)>>>::default());
        let (mut traveller, lengths, text) =
            (Traveller::new(machine, limit), output_lengths.clone(), output.clone());
        traveller.on_call = Some(Box::new(move |count| {
            let (mut lengths, length) = (lengths.borrow_mut(), text.borrow().len());
            if lengths.last().map_or(0, |last| last.1) < length {
                lengths.push((count, length));
            }
        }));
        Stepper {
            traveller,
            images,
            sources,
            is_own_source,
            own_code,
            output,
            output_lengths,
            earlier,
            memory_shown: None,
            ending: None,
        }
    }

    fn machine(&self) -> &Machine {
        self.traveller.timeline.machine
    }

    fn space(&self) -> Space<'_> {
        self.images.space(self.machine().thread().process)
    }

    /// The status that the program has exited with, if it is at its end.
    pub fn status(&self) -> Option<u8> {
        self.ending.as_ref().map(Ending::status)
    }

    /// Such as `main (a.c:3), after 120 instructions`.
    pub fn position(&self) -> String {
        let frames = crate::backtrace::frames_at(self.machine().registers().rip, self.space());
        let thread = match self.machine().threads().len() {
            0 | 1 => String::new(),
            _ => format!(", thread {}", self.machine().thread().thread),
        };
        format!(
            "{}{thread}, after {} instructions",
            frames[0],
            grouped(self.machine().instructions())
        )
    }

    /// Goes to the user's first line. Like the other motions, it gives what there is to say.
    pub fn start(&mut self, interrupt: Interrupt) -> String {
        self.travel(|stepper| stepper.reach_first_line(interrupt))
    }

    pub fn step(&mut self, stride: Stride, is_forward: bool, interrupt: Interrupt) -> String {
        self.travel(|stepper| match (stride, is_forward) {
            (Stride::Instruction, _) => stepper.instruction(is_forward, interrupt),
            (Stride::Into | Stride::Over, true) => {
                stepper.next_line(stride == Stride::Into, interrupt)
            }
            (Stride::Into | Stride::Over, false) => {
                stepper.previous_line(stride == Stride::Into, interrupt)
            }
            (Stride::Out, _) => stepper.leave(is_forward, interrupt),
            (Stride::Run, true) => stepper.go(Motion::Continue, interrupt),
            (Stride::Run, false) => stepper.go(Motion::back(None), interrupt),
        })
    }

    /// Goes back to the instruction that last wrote a variable, register or address. If none has, it stays.
    pub fn go_to_last_write(&mut self, name: &str, interrupt: Interrupt) -> Result<String, String> {
        let subject = self.subject(name)?;
        let (until, now, mut is_found) =
            (std::mem::take(&mut self.traveller.until), self.traveller.timeline.now(), false);
        let (ending, thread) = (self.ending.clone(), self.machine().thread());
        let message = self.travel(|stepper| {
            let motion = match subject {
                Subject::Memory(addresses) => {
                    stepper.traveller.until.watchpoints.push(Watchpoint {
                        addresses,
                        read: false,
                        write: true,
                    });
                    Motion::back(None)
                }
                Subject::Register(register) => {
                    stepper.traveller.register = Some(register);
                    Motion::back(Some(thread))
                }
            };
            match stepper.go(motion, interrupt) {
                Ok(()) | Err(Some(Halt::Watchpoint(_))) => is_found = true,
                Err(None) => return Err(None),
                Err(_) => stepper.traveller.timeline.go_to(now),
            }
            Ok(())
        });
        (self.traveller.until, self.traveller.register) = (until, None);
        match is_found {
            true => Ok(format!("This instruction is about to write {name}.")),
            false if !message.is_empty() => Ok(message),
            false => {
                self.ending = ending;
                Err(format!("No instruction has written {name} so far."))
            }
        }
    }

    /// Sets a breakpoint, or removes it. `place` is a line, `FILE:LINE`, a function or an address.
    pub fn toggle_breakpoint(&mut self, place: &str) -> Result<String, String> {
        let (addresses, breakpoints) = (self.code(place)?, &mut self.traveller.until.breakpoints);
        if addresses.iter().any(|it| breakpoints.contains(it)) {
            breakpoints.retain(|it| !addresses.contains(it));
            return Ok(format!("Removed the breakpoint at {place}."));
        }
        breakpoints.extend(addresses);
        Ok(format!("Breakpoint at {place}."))
    }

    pub fn toggle_watchpoint(&mut self, name: &str) -> Result<String, String> {
        let Subject::Memory(addresses) = self.subject(name)? else {
            return Err("Only memory can be watched.".into());
        };
        let (watchpoint, all) = (
            Watchpoint { addresses, read: false, write: true },
            &mut self.traveller.until.watchpoints,
        );
        if all.contains(&watchpoint) {
            all.retain(|it| *it != watchpoint);
            return Ok(format!("No longer watching {name}."));
        }
        all.push(watchpoint);
        Ok(format!("Watching {name}."))
    }

    /// A register stands for the address that it holds.
    pub fn show_memory(&mut self, name: &str) -> Result<String, String> {
        self.memory_shown = Some(match self.subject(name)? {
            Subject::Memory(addresses) => addresses.start,
            Subject::Register(register) => self.machine().registers()[register],
        });
        Ok(String::new())
    }

    fn travel(&mut self, motion: impl FnOnce(&mut Self) -> lines::Moved) -> String {
        let values = self.variables().into_iter().map(|it| (it.name, it.value)).collect();
        self.earlier = (*self.machine().registers(), values);
        let outcome = motion(self);
        let process = self.machine().thread().process;
        self.images.forget(process);
        self.machine().images(process).iter().for_each(|image| self.images.add(process, image));
        self.ending = None;
        match outcome {
            Ok(()) | Err(Some(Halt::Stepped(_) | Halt::Call(..))) => String::new(),
            Err(None) => "Interrupted.".into(),
            Err(Some(Halt::Breakpoint)) => "Breakpoint.".into(),
            Err(Some(Halt::Watchpoint(it))) => format!("Watchpoint at {:#x}.", it.addresses.start),
            Err(Some(Halt::StartOfHistory)) => "This is the start.".into(),
            Err(Some(Halt::Limit)) => "This is the limit of --max-instructions.".into(),
            Err(Some(Halt::Ended(ending))) => match self.ending.insert(ending) {
                Ending::Exited(status) => {
                    format!("The program has exited with status {status}. You can go back.")
                }
                other => other.to_string().replace('\n', " "),
            },
        }
    }
}
