//! Watching, pausing and rewinding a run change neither its results nor its count.

use polyemu_emulator::*;

use super::{assembly_guest, compile};
use crate::support::Scratch;

/// Adds up what it is told of.
#[derive(Default)]
struct Tally {
    interest: Interest,
    in_blocks: u64,
    stepped: u64,
}

impl Observer for Tally {
    fn interest(&self) -> Interest {
        self.interest
    }

    fn block(&mut self, _: &Block, executed: usize, _: u64, _: &dyn Guest) -> Flow {
        self.in_blocks += executed as u64;
        Flow::Continue(())
    }

    fn instruction(&mut self, step: &Step, _: &dyn Guest) -> Flow {
        assert_eq!(step.index, self.stepped);
        self.stepped += 1;
        Flow::Continue(())
    }
}

#[test]
fn a_panic_in_an_observer_reaches_the_caller() {
    struct Faulty(Interest);
    impl Observer for Faulty {
        fn interest(&self) -> Interest {
            self.0
        }
        fn block(&mut self, _: &Block, _: usize, _: u64, _: &dyn Guest) -> Flow {
            std::panic::resume_unwind(Box::new(7))
        }
    }
    let program = assembly_guest("1: nop; jmp 1b").read("guest");
    for instructions in [false, true] {
        let mut observer = Faulty(Interest { blocks: true, instructions, ..Interest::default() });
        let run = || outcome(&program, |machine| machine.run(&Until::default(), &mut observer));
        let panic = std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&7));
    }
}

/// How a program ends, what it prints, and its count, when `drive` runs it.
fn outcome(program: &[u8], drive: impl FnOnce(&mut Machine) -> Stop) -> (Stop, String, u64) {
    let output = Capture::default();
    let mut machine =
        Machine::load(program, Config { stdout: Box::new(output.clone()), ..Config::default() })
            .unwrap();
    let stop = drive(&mut machine);
    (stop, String::from_utf8(output.take()).unwrap(), machine.instructions())
}

fn to_the_end(machine: &mut Machine) -> Stop {
    machine.run(&Until::default(), &mut ())
}

fn runs_the_same_however_it_is_watched(program: &[u8]) -> Stop {
    let plain = outcome(program, to_the_end);
    for (blocks, instructions) in [(true, false), (false, true)] {
        let interest = Interest {
            blocks,
            instructions,
            system_calls: true,
            images: true,
            ..Interest::default()
        };
        let mut tally = Tally { interest, ..Tally::default() };
        assert_eq!(
            outcome(program, |machine| machine.run(&Until::default(), &mut tally)),
            plain,
            "{interest:?}"
        );
        assert_eq!(tally.in_blocks + tally.stepped, plain.2, "{interest:?}");
    }
    let rewound = outcome(program, |machine| {
        loop {
            let (snapshot, until) = (
                machine.snapshot(),
                Until::instructions(machine.instructions() + plain.2 / 97 + 1),
            );
            let first = (machine.run(&until, &mut ()), *machine.registers());
            machine.restore(&snapshot);
            assert_eq!((machine.run(&until, &mut ()), *machine.registers()), first);
            if first.0 != Stop::Limit {
                return first.0;
            }
        }
    });
    assert_eq!(rewound, plain);
    plain.0
}

#[test]
fn programs_with_races_signals_and_changing_code() {
    for name in ["entropy.c", "memory.c", "processes.c"] {
        let scratch = Scratch::new();
        compile(&scratch, "musl-gcc", name, &["-O1", "-w", "-static"]);
        let stop = runs_the_same_however_it_is_watched(&scratch.read("guest"));
        assert!(matches!(stop, Stop::Ended(Ending::Exited(_))), "{name}: {stop:?}");
    }
}

#[test]
fn the_carry_of_a_shift_in_memory() {
    let code =
        "push 5; mov cl, 1; sar qword ptr [rsp], cl; setc dil; mov cl, 1; sar qword ptr [rsp], cl
        adc dil, 6; mov eax, 60; syscall";
    let stop = runs_the_same_however_it_is_watched(&assembly_guest(code).read("guest"));
    assert_eq!(stop, Stop::Ended(Ending::Exited(7)));
}

#[test]
fn a_breakpoint_is_hit_in_code_that_has_already_run() {
    let mut machine =
        Machine::load(assembly_guest("1: nop; nop; jmp 1b").read("guest"), Config::default())
            .unwrap();
    assert_eq!(machine.run(&Until::instructions(3000), &mut ()), Stop::Limit);
    let start = machine.registers().rip;
    for (address, count) in [(start, 3003), (start + 1, 3004), (start + 1, 3007)] {
        let until = Until { breakpoints: vec![address], ..Until::instructions(9000) };
        assert_eq!(
            (machine.run(&until, &mut ()), machine.instructions()),
            (Stop::Breakpoint, count)
        );
    }
}
