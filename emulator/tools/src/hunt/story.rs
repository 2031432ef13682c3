//! A failing schedule in the program's own words: who was stopped where, and who then touched what.

use std::collections::{BTreeMap, BTreeSet};

use polyemu_emulator::{
    Decision, Ending, Flow, Guest, Image, Interest, Machine, Observer, Schedule, Step, Stop, Until,
};
use rustc_hash::FxHashMap;

use super::runner::Runner;
use crate::backtrace::{Backtrace, Frame, describe_deadlock_with, frames_at};
use crate::images::{Images, Space};
use crate::text::{file_name, grouped};

/// After each decision, so many instructions are watched.
const WATCHED: u64 = 300_000;
const TOUCHES_TOLD: usize = 4;
const MOST_LINES: usize = 60;

#[derive(Clone, Copy, PartialEq)]
struct Touch {
    thread: u32,
    process: u32,
    instruction: u64,
    address: u64,
    reads: bool,
    writes: bool,
}

enum Entry {
    Sentence(String),
    Touch(Touch),
}

struct Witness {
    images: Images,
    entries: Vec<Entry>,
    is_stepping: bool,
    /// By address, who has touched it, and whether anybody wrote.
    users: FxHashMap<u64, (BTreeSet<u32>, bool)>,
    /// By address, who last made a word other than 0 with an atomic instruction.
    holders: FxHashMap<u64, u32>,
    /// What has been entered since the thread last changed.
    recent: BTreeSet<(u32, u64)>,
}

impl Observer for Witness {
    fn interest(&self) -> Interest {
        Interest { instructions: self.is_stepping, images: true, ..Interest::default() }
    }

    fn instruction(&mut self, step: &Step, guest: &dyn Guest) -> Flow {
        let (id, instruction) = (guest.thread(), step.instruction());
        for access in step.accesses.iter().filter(|_| !instruction.is_stack_instruction()) {
            let (threads, is_written) = self.users.entry(access.address).or_default();
            threads.insert(id.thread);
            *is_written |= access.write;
            let mut word = [0; 4];
            if access.write && access.size == 4 && guest.read_memory(access.address, &mut word) {
                match word {
                    [0, 0, 0, 0] => _ = self.holders.remove(&access.address),
                    _ if instruction.has_lock_prefix() => {
                        _ = self.holders.entry(access.address).or_insert(id.thread)
                    }
                    _ => {}
                }
            }
            if self.recent.insert((id.thread, instruction.ip())) {
                self.entries.push(Entry::Touch(Touch {
                    thread: id.thread,
                    process: id.process,
                    instruction: instruction.ip(),
                    address: access.address,
                    reads: access.read,
                    writes: access.write,
                }));
            }
        }
        Flow::Continue(())
    }

    fn image_mapped(&mut self, process: u32, image: &Image) {
        self.images.add(process, image);
    }

    fn process_forked(&mut self, parent: u32, child: u32) {
        self.images.fork(parent, child);
    }
}

fn variable(address: u64, space: Space) -> String {
    space.label(address).map_or(format!("{address:#x}"), |name| format!("`{name}`"))
}

fn place(frame: &Frame) -> String {
    match &frame.line {
        Some(at) => format!("{}:{} in {}", file_name(&at.file), at.line, frame.function),
        None => frame.function.clone(),
    }
}

impl Witness {
    /// Steps at the start, where a decision takes effect, and at the end, where the next comes.
    fn watch(&mut self, machine: &mut Machine, end: u64) -> Stop {
        let first = machine.instructions().saturating_add(WATCHED).min(end);
        let mut stop = Stop::Limit;
        for (is_stepping, limit) in
            [(true, first), (false, end.saturating_sub(WATCHED).max(first)), (true, end)]
        {
            self.is_stepping = is_stepping;
            stop = machine.run(&Until::instructions(limit), self);
        }
        stop
    }

    fn sentence(&self, machine: &Machine, decision: Decision, has_run: bool) -> String {
        let (id, space) = (machine.thread(), self.images.space(machine.thread().process));
        let backtrace = Backtrace::at(machine, machine.registers(), space);
        let (own, innermost) = (backtrace.users_frame(), backtrace.frames.first());
        let mut at = own.map(place).unwrap_or_default();
        let callee = backtrace.frames.iter().take_while(|frame| Some(*frame) != own).last();
        at.extend(callee.map(|frame| format!(", inside {}", frame.function)));
        let operand = machine
            .next_operand()
            .filter(|_| own == innermost || callee.is_some_and(|it| it.is_inlined));
        let operand = operand.map(|address| variable(address, space));
        match decision {
            Decision::Switch { thread, .. } if !has_run => format!("thread {thread} goes first"),
            Decision::Switch { thread, splits } => {
                let how = match operand {
                    Some(name) if splits => format!(", between its load and its store of {name}"),
                    Some(name) => format!(", before it touches {name}"),
                    None => String::new(),
                };
                format!("thread {} is stopped at {at}{how}; thread {thread} runs", id.thread)
            }
            Decision::Delay => {
                let microseconds = grouped(machine.next_wake_up().unwrap_or(0).div_ceil(1000));
                format!("thread {} is held up for {microseconds} µs at {at}", id.thread)
            }
            _ => format!("in thread {} at {at}", id.thread),
        }
    }

    /// Of the accesses, only those by the user's code to what several threads use and one writes.
    fn lines(self) -> Vec<String> {
        let (mut lines, mut told) = (Vec::new(), BTreeMap::<u32, usize>::new());
        for entry in &self.entries {
            let touch = match entry {
                Entry::Sentence(sentence) => {
                    told.clear();
                    lines.push(sentence.clone());
                    continue;
                }
                Entry::Touch(touch) => touch,
            };
            let (threads, is_written) = &self.users[&touch.address];
            let (space, count) =
                (self.images.space(touch.process), told.entry(touch.thread).or_default());
            if threads.len() < 2 || !is_written || *count >= TOUCHES_TOLD || lines.is_empty() {
                continue;
            }
            let frames = frames_at(touch.instruction, space);
            let is_users =
                |frame: &&Frame| frame.line.as_ref().is_some_and(|it| crate::is_users(&it.file));
            let verb = if !touch.writes {
                "reads"
            } else if touch.reads {
                "changes"
            } else {
                "writes"
            };
            if let Some(frame) = frames.iter().find(is_users) {
                *count += 1;
                lines.push(format!(
                    "  thread {} {verb} {} at {}",
                    touch.thread,
                    variable(touch.address, space),
                    place(frame)
                ));
            }
        }
        if lines.len() > MOST_LINES {
            let left_out = lines.len() - MOST_LINES;
            lines.splice(
                MOST_LINES / 3..MOST_LINES / 3 + left_out,
                [format!("... {left_out} more lines")],
            );
        }
        lines
    }
}

/// The story, and a description of how it ends.
pub fn tell(runner: &mut Runner, schedule: &Schedule, length: u64) -> (Vec<String>, String) {
    runner.rewind();
    let (machine, end) = (&mut runner.machine, runner.first_instruction + length);
    let (entries, users, holders, recent) = Default::default();
    let mut witness =
        Witness { images: Images::of(machine), entries, is_stepping: true, users, holders, recent };
    // The call that the counts may be relative to comes first.
    let origin = machine.schedule_origin().unwrap_or(machine.instructions() + 1);
    let mut last = None;
    for (index, &(at, decision)) in schedule.decisions().iter().enumerate() {
        witness.watch(machine, origin + at);
        let has_run = last.replace(at) != Some(at)
            && !witness.recent.iter().all(|it| it.0 != machine.thread().thread);
        let mut sentence = witness.sentence(machine, decision, has_run || index == 0);
        machine.steer(decision);
        if let Decision::Disturb(_) = decision {
            witness.watch(machine, origin + at + 1);
            let Some(effect) = machine.take_disturbance() else { continue };
            sentence += &format!(", {effect}");
        }
        witness.entries.push(Entry::Sentence(sentence));
        witness.recent.clear();
    }
    witness.watch(machine, end);
    witness.is_stepping = false;
    let stop = machine.run(&Until::instructions(runner.limit), &mut witness);
    let trace = |machine: &Machine| {
        String::from_iter(Backtrace::of(machine).lines().iter().map(|it| format!("\n  {it}")))
    };
    let ending = match stop {
        Stop::Ended(Ending::Deadlock(waiting)) => {
            describe_deadlock_with(machine, &waiting, |address| {
                witness.holders.get(&address).copied()
            })
        }
        Stop::Ended(ending @ Ending::Exited(_)) => ending.to_string(),
        Stop::Ended(ending) => format!("{ending}{}", trace(machine)),
        _ => format!(
            "the program was still running after {} instructions{}",
            grouped(runner.limit),
            trace(machine)
        ),
    };
    (witness.lines(), ending)
}
