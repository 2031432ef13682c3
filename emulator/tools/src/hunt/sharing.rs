//! Finding the instructions whose memory is shared, and which threads are alike.
//!
//! Single steps are slow, so each thread is stepped only through code that is still new to it.

use iced_x86::{FlowControl, Mnemonic};
use polyemu_emulator::{
    Block, Flow, Guest, Interest, Machine, Observer, Signal, Step, Stop, ThreadId, Until,
};
use rustc_hash::{FxHashMap, FxHashSet};

/// How often a thread is stepped through an instruction.
const VISITS: u8 = 12;
/// After so many familiar instructions in a row, stepping ends.
const FAMILIAR_RUN: u32 = 40;
const ACCESSES_KEPT: usize = 12;
/// Only here can processes share memory.
const MAPPINGS: std::ops::Range<u64> = 0x6000_0000_0000..0x7fff_0000_0000;
/// A thread is known by the first functions that it calls through pointers.
const TELLING_CALLS: usize = 2;

#[derive(Clone, Copy)]
struct Access {
    thread: ThreadId,
    is_in_handler: bool,
    address: u64,
    writes: bool,
    time: u64,
}

#[derive(Default)]
struct Thread {
    /// When its parent made it; all that came before is ordered with it.
    birth: u64,
    /// The stack pointer from before the signal that it is handling.
    handler: Option<u64>,
    calls: Vec<u64>,
}

#[derive(Default)]
pub struct Survey {
    /// The addresses of the instructions.
    pub shared: FxHashSet<u64>,
    threads: FxHashMap<u32, Thread>,
    /// By word of memory.
    accesses: FxHashMap<u64, Vec<Access>>,
    visits: FxHashMap<(u32, u64), u8>,
    familiar: u32,
    is_stepping: bool,
    is_signalled: bool,
    /// Goroutines may share memory while they are on one thread, so in this code all of it counts as shared.
    go_code: Vec<std::ops::Range<u64>>,
}

impl Survey {
    pub fn of(machine: &mut Machine, limit: u64, go_code: Vec<std::ops::Range<u64>>) -> Survey {
        let mut survey = Survey { go_code, ..Survey::default() };
        while machine.run(&Until::instructions(limit), &mut survey) == Stop::Observer {
            (survey.is_stepping, survey.familiar) = (!survey.is_stepping, 0);
        }
        survey
    }

    /// For each thread, a number that those which do the same have in common.
    pub fn classes(&self) -> impl Iterator<Item = (u32, u64)> {
        let class =
            |thread: &Thread| thread.calls.iter().fold(0_u64, |all, it| all.rotate_left(23) ^ it);
        self.threads.iter().map(move |(&id, thread)| (id, class(thread)))
    }

    fn record(&mut self, word: u64, new: Access, birth: u64) {
        let earlier = self.accesses.entry(word).or_default();
        let is_same_agent =
            |old: &Access| (old.thread, old.is_in_handler) == (new.thread, new.is_in_handler);
        for old in earlier.iter().filter(|old| (old.writes || new.writes) && !is_same_agent(old)) {
            let is_same_memory =
                old.thread.process == new.thread.process || MAPPINGS.contains(&(word * 8));
            if is_same_memory && old.time > birth {
                self.shared.extend([old.address, new.address]);
            }
        }
        earlier.retain(|old| !(is_same_agent(old) && old.address == new.address));
        earlier.drain(..earlier.len().saturating_sub(ACCESSES_KEPT - 1));
        earlier.push(new);
    }
}

impl Observer for Survey {
    fn interest(&self) -> Interest {
        Interest {
            blocks: !self.is_stepping,
            instructions: self.is_stepping,
            ..Interest::default()
        }
    }

    fn block(&mut self, _: &Block, _: usize, next: u64, guest: &dyn Guest) -> Flow {
        let visits = self.visits.get(&(guest.thread().thread, next));
        if visits == Some(&VISITS) && !self.is_signalled {
            Flow::Continue(())
        } else {
            Flow::Break(())
        }
    }

    fn instruction(&mut self, step: &Step, guest: &dyn Guest) -> Flow {
        use polyemu_emulator::Register::{RAX, RSP};
        let (id, instruction) = (guest.thread(), step.instruction());
        let visits = self.visits.entry((id.thread, instruction.ip())).or_default();
        self.familiar = if *visits == VISITS { self.familiar + 1 } else { 0 };
        *visits = VISITS.min(*visits + 1);
        let thread = self.threads.entry(id.thread).or_default();
        if std::mem::take(&mut self.is_signalled) {
            thread.handler = Some(step.before[RSP]);
        }
        thread.handler.take_if(|entry| step.before[RSP] > entry.saturating_add(8));
        if instruction.flow_control() == FlowControl::IndirectCall
            && thread.calls.len() < TELLING_CALLS
        {
            thread.calls.push(step.after.rip);
        }
        let (is_in_handler, birth) = (thread.handler.is_some(), thread.birth);
        let is_clone =
            instruction.mnemonic() == Mnemonic::Syscall && (56..=58).contains(&step.before[RAX]);
        if is_clone && let Ok(child @ 1..) = u32::try_from(step.after[RAX]) {
            self.threads.entry(child).or_default().birth = step.index;
            // The next thread to be made must be seen too.
            self.visits
                .retain(|key, _| key.0 != id.thread || key.1.abs_diff(instruction.ip()) > 64);
        }
        if !instruction.is_stack_instruction()
            || instruction.flow_control() == FlowControl::IndirectCall
        {
            for access in step
                .accesses
                .iter()
                .filter(|it| it.address != step.after[RSP] || !instruction.is_stack_instruction())
            {
                let (address, writes, time) = (instruction.ip(), access.write, step.index);
                let new = Access { thread: id, is_in_handler, address, writes, time };
                if instruction.memory_base() != RSP && crate::own::covers(&self.go_code, address) {
                    self.shared.insert(address);
                }
                let words = access.address / 8..access.range().end.div_ceil(8);
                words.take(8).for_each(|word| self.record(word, new, birth));
            }
        }
        let is_due =
            self.familiar >= FAMILIAR_RUN && instruction.flow_control() != FlowControl::Next;
        if is_due { Flow::Break(()) } else { Flow::Continue(()) }
    }

    fn signal(&mut self, _: ThreadId, _: Signal, _: Option<u64>) {
        self.is_signalled = true;
    }
}
