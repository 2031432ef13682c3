//! Mistakes of hand-written assembly: `--check-calls`, and the replay that explains a crash.

use polyemu_api::Program;
use polyemu_emulator::{Ending, Machine, Snapshot, Stop};
use polyemu_tools::convention::{Checker, may_have_assembly};

use crate::output;

/// A longer run is not kept for a replay: that would take too long, or too much memory.
const MOST_INSTRUCTIONS: u64 = 50_000_000;
const MOST_SYSTEM_CALLS: u64 = 20_000;
const CAUSES_NAMED: usize = 3;
const VIOLATIONS_NAMED: usize = 50;

/// The start of a run that may have to be repeated with more watching.
pub struct Replay(Option<Snapshot>);

impl Replay {
    pub fn prepare(program: &Program, machine: &mut Machine, is_wanted: bool) -> Replay {
        Replay((is_wanted && may_have_assembly(program.bytes())).then(|| machine.snapshot()))
    }

    pub fn keep_if_short(&mut self, machine: &mut Machine) {
        let is_long = machine.instructions() > MOST_INSTRUCTIONS
            || machine.system_calls() > MOST_SYSTEM_CALLS;
        if self.0.take_if(|_| is_long).is_some() {
            machine.stop_recording();
        }
    }

    /// Leaves the machine where it was.
    pub fn name_causes(self, machine: &mut Machine, stop: &Stop) {
        let is_crash = matches!(stop, Stop::Ended(Ending::Killed(_) | Ending::Unsupported { .. }));
        let Some(start) = self.0.filter(|_| is_crash) else { return };
        machine.restore(&start);
        let mut checker = Checker::new(machine);
        checker.run(machine, u64::MAX, &mut ());
        name_causes(&checker);
    }
}

fn name_causes(checker: &Checker) {
    let causes: Vec<_> = checker.causes_of_crash().collect();
    for cause in &causes[causes.len().saturating_sub(CAUSES_NAMED)..] {
        output::say(format!("likely cause: {cause}"));
    }
}

/// Prints what `--check-calls` has found, and gives the status of the run.
pub fn report(checker: &Checker, status: u8) -> u8 {
    if !checker.has_seen_assembly() {
        output::say("note: no hand-written assembly ran, so --check-calls had nothing to check");
    }
    checker
        .violations()
        .take(VIOLATIONS_NAMED)
        .for_each(|it| output::say(format!("calling convention: {it}")));
    let is_clean = checker.violations().next().is_none();
    if is_clean && status > 124 {
        name_causes(checker);
    }
    if is_clean { status } else { status.max(1) }
}
