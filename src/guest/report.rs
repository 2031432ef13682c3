//! Telling the user how a run ended, and what the guest was refused.

use polyemu_emulator::{Crash, Ending, Machine, Notice, Signal, Stop};
use polyemu_isa::linux::syscall;
use polyemu_tools::backtrace::{Backtrace, describe_deadlock};

const RUNTIME_ERROR: u8 = 1;
const LIMIT_REACHED: u8 = 124;
const CPU_HINT: &str = "note: the program may want more than the x86-64-v2 that cpuid \
                        advertised; `--cpu x86-64-v3` offers AVX2, FMA and BMI2";

/// Prints what there is to say about a run that has stopped, and gives the exit status.
pub fn conclude(machine: &mut Machine, stop: &Stop) -> u8 {
    let (status, message) = match stop {
        Stop::Ended(Ending::Exited(RUNTIME_ERROR)) => {
            let calls = Backtrace::of_runtime_error(machine).filter(|it| !it.frames.is_empty());
            (
                RUNTIME_ERROR,
                calls.map(|calls| format!("the calls that led to the error:{}", lines(&calls))),
            )
        }
        Stop::Ended(
            ending @ (Ending::Exited(_) | Ending::Killed(Crash { signal: Signal::PIPE, .. })),
        ) => (ending.status(), None),
        Stop::Ended(ending @ Ending::OutOfMemory(_)) => {
            let calls = lines(&Backtrace::of(machine));
            (ending.status(), Some(format!("{ending}; --max-memory raises the limit{calls}")))
        }
        Stop::Ended(ending @ Ending::Deadlock(waiting)) => {
            (ending.status(), Some(describe_deadlock(machine, waiting)))
        }
        Stop::Ended(ending) => (ending.status(), Some(describe_crash(machine, ending))),
        _ => {
            let (count, calls) = (machine.instructions(), lines(&Backtrace::of(machine)));
            let message = format!(
                "stopped after {count} instructions, the limit of --max-instructions{calls}"
            );
            (LIMIT_REACHED, Some(message))
        }
    };
    if matches!(stop, Stop::Ended(_)) && !machine.has_followed_schedule() {
        crate::output::say(
            "warning: the schedule does not fit this run; has the program or its input changed?",
        );
    }
    let notices = machine.notices();
    let hints = notices.iter().filter(|_| status != 0).filter_map(hint);
    let cpu = (status != 0 && machine.missed_cpu_features()).then_some(CPU_HINT);
    let notes = machine.notes().into_iter().map(|note| format!("note: {note}"));
    let warnings = notices.iter().filter_map(unknown_call);
    let hints = hints.chain(cpu).map(str::to_owned);
    warnings.chain(message).chain(notes).chain(hints).for_each(crate::output::say);
    status
}

fn lines(backtrace: &Backtrace) -> String {
    backtrace.lines().iter().map(|line| format!("\n  {line}")).collect()
}

fn describe_crash(machine: &Machine, ending: &Ending) -> String {
    let backtrace = Backtrace::of(machine);
    let is_misaligned = matches!(ending, Ending::Killed(Crash { fault: Some(fault), .. }) if fault.cause.contains("not aligned"));
    let cause = backtrace.misaligned_call().filter(|_| is_misaligned).map(|frame| {
        let place = frame.line.as_ref().map_or_else(|| frame.function.clone(), ToString::to_string);
        format!("\npolyemu: likely cause: called from {place} with rsp not aligned to 16")
    });
    format!("{ending}{}{}", lines(&backtrace), cause.unwrap_or_default())
}

fn unknown_call(notice: &Notice) -> Option<String> {
    let call = match *notice {
        Notice::UnknownSystemCall(number) => match syscall::by_number(number) {
            Some(known) => format!("{} ({number})", known.name),
            None => number.to_string(),
        },
        Notice::UnknownLegacyCall(number) => format!("{number} of `int 0x80`"),
        _ => return None,
    };
    Some(format!("warning: system call {call} is not emulated; the program got ENOSYS"))
}

fn hint(notice: &Notice) -> Option<&'static str> {
    (*notice == Notice::Network).then_some(
        "note: the program asked for the network outside the machine, which has only loopback",
    )
}
