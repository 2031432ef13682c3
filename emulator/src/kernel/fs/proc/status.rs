//! `stat` and `status`: the same facts about a thread or a process, for programs and for people.

use super::maps::Sizes;
use crate::ThreadId;
use crate::kernel::calls::LAST_CAPABILITY;
use crate::kernel::clock::{START_UPTIME, TICK};
use crate::kernel::limits::Resource;
use crate::kernel::signals::{SIG_DFL, SIG_IGN, set_of};
use crate::kernel::task::{INIT, Process, State};
use crate::kernel::tty::CONSOLE;
use crate::kernel::usage::Usage;
use crate::kernel::{Kernel, USER_ID};
use crate::memory::PAGE;

fn state(kernel: &Kernel, task: ThreadId) -> &'static str {
    let process = &kernel.processes[&task.process];
    match kernel.live_thread(task.thread) {
        None if task.process == INIT => "S (sleeping)",
        None => "Z (zombie)",
        Some(thread) if thread.is_held_by_tracer() => "t (tracing stop)",
        Some(_) if process.stopped => "T (stopped)",
        Some(thread) if thread.state == State::Asleep => "S (sleeping)",
        Some(_) => "R (running)",
    }
}

/// Its first thread counts even after it has ended.
fn thread_count(kernel: &Kernel, process: u32) -> u64 {
    kernel.threads_of(process).filter(|thread| thread.id.thread != process).count() as u64 + 1
}

/// The signals whose handler is of a kind.
fn signals_with(process: &Process, is_of_kind: fn(u64) -> bool) -> u64 {
    process
        .actions
        .iter()
        .rev()
        .fold(0, |set, action| set << 1 | u64::from(is_of_kind(action.handler)))
}

/// Those that are pending, blocked, ignored and caught.
fn signal_sets(kernel: &Kernel, task: ThreadId) -> [u64; 4] {
    let (thread, process) = (kernel.live_thread(task.thread), &kernel.processes[&task.process]);
    [
        thread.map_or(0, |thread| set_of(&thread.pending)),
        thread.map_or(0, |thread| thread.blocked),
        signals_with(process, |handler| handler == SIG_IGN),
        signals_with(process, |handler| !matches!(handler, SIG_IGN | SIG_DFL)),
    ]
}

/// With `is_whole`, the time is that of the whole process.
pub fn stat(kernel: &Kernel, task: ThreadId, is_whole: bool) -> Vec<u8> {
    let (process, own) = (&kernel.processes[&task.process], kernel.attributes(task));
    let (space, program) = (kernel.space_of(task.process), &process.program);
    let sizes = space.map(Sizes::of).unwrap_or_default();
    let thread = kernel.live_thread(task.thread).filter(|_| !is_whole);
    let usage =
        thread.map_or_else(|| kernel.usage_of(task.process), |_| kernel.thread_usage(task.thread));
    let started = thread.map_or(process.started, |thread| thread.started);
    let (terminal, foreground) = match kernel.terminal_of(task.process) {
        Some((CONSOLE, group)) => (5 << 8, group.into()),
        Some((id, group)) => (136 << 8 | id & 0xff | (id & !0xff) << 12, group.into()),
        None => (0, -1_i64),
    };
    let [arguments, environment, end] = space.map_or([0; 3], |_| program.strings);
    let code = space.and_then(|space| space.regions(program.entry..program.entry + 1).next());
    let code = code.map_or([0; 2], |(start, region)| [start, region.end]);
    let stack = space.map_or(0, |_| program.first_stack_pointer);
    let exit_code = process.change.filter(|_| process.has_ended()).map_or(0, |end| end.status());
    let Process { parent, group, session, .. } = process;
    let numbers =
        |numbers: &[u64]| numbers.iter().map(u64::to_string).collect::<Vec<_>>().join(" ");
    let fields = [
        format!(
            ") {} {parent} {group} {session} {terminal} {foreground}",
            &state(kernel, task)[..1]
        ),
        // Flags and page faults.
        numbers(&[0; 5]),
        numbers(&[usage.cpu_time / TICK, 0, process.children_usage.cpu_time / TICK, 0]),
        format!("{} {}", 20 + own.nice, own.nice),
        numbers(&[thread_count(kernel, task.process), 0, (START_UPTIME + started) / TICK]),
        numbers(&[sizes.mapped * PAGE, sizes.resident, process.limits[Resource::Resident][0]]),
        numbers(&[code[0], code[1], stack, 0, 0]),
        numbers(&signal_sets(kernel, task).map(|set| set & 0x7fff_ffff)),
        numbers(&[0, 0, 0, process.exit_signal.0.into()]),
        numbers(&[kernel.affinity(task).trailing_zeros().into(), 0, own.policy.into(), 0, 0, 0]),
        numbers(&[0, 0, space.map_or(0, |space| space.heap.start)]),
        numbers(&[arguments, environment, environment, end, exit_code.into()]),
    ];
    [format!("{} (", task.thread).as_bytes(), &own.name, fields.join(" ").as_bytes(), b"\n"]
        .concat()
}

/// Such as `0-3,6`.
pub fn cpu_list(mut mask: u64) -> String {
    let mut runs = Vec::new();
    while mask != 0 {
        let first = mask.trailing_zeros();
        let last = first + (mask >> first).trailing_ones() - 1;
        runs.push(if first == last { first.to_string() } else { format!("{first}-{last}") });
        mask &= !(u64::MAX >> (63 - last));
    }
    runs.join(",")
}

pub fn status(kernel: &Kernel, task: ThreadId) -> Vec<u8> {
    let (process, own) = (&kernel.processes[&task.process], kernel.attributes(task));
    let thread = kernel.live_thread(task.thread);
    let tracer = thread.and_then(|thread| thread.tracee.as_ref()).map_or(0, |own| own.tracer);
    let ids = [USER_ID; 4].map(|id| id.to_string()).join("\t");
    let mut fields = vec![
        ("Umask", format!("{:04o}", process.umask)),
        ("State", state(kernel, task).to_owned()),
        ("Tgid", task.process.to_string()),
        ("Ngid", "0".to_owned()),
        ("Pid", task.thread.to_string()),
        ("PPid", process.parent.to_string()),
        ("TracerPid", tracer.to_string()),
        ("Uid", ids.clone()),
        ("Gid", ids),
        ("FDSize", process.descriptors.len().next_power_of_two().max(64).to_string()),
        ("Groups", format!("{USER_ID} ")),
    ];
    if let Some(space) = kernel.space_of(task.process) {
        let Sizes { mapped, locked, data, stack, code, resident, of_files } = Sizes::of(space);
        let sizes = [
            ("VmSize", mapped),
            ("VmLck", locked),
            ("VmHWM", space.peak_pages()),
            ("VmRSS", resident),
            ("RssAnon", resident - of_files),
            ("RssFile", of_files),
            ("VmData", data),
            ("VmStk", stack),
            ("VmExe", code),
            ("VmSwap", 0),
        ];
        fields.extend(sizes.map(|(name, pages)| (name, format!("{:8} kB", pages * PAGE / 1024))));
    }
    let queued =
        format!("{}/{}", kernel.queued_signals(), process.limits[Resource::PendingSignals][0]);
    fields.extend([("Threads", thread_count(kernel, task.process).to_string()), ("SigQ", queued)]);
    let [pending, blocked, ignored, caught] = signal_sets(kernel, task);
    let sets = [
        ("SigPnd", pending),
        ("ShdPnd", set_of(&process.pending)),
        ("SigBlk", blocked),
        ("SigIgn", ignored),
        ("SigCgt", caught),
        ("CapInh", 0),
        ("CapPrm", 0),
        ("CapEff", 0),
        ("CapBnd", (2 << LAST_CAPABILITY) - 1),
        ("CapAmb", 0),
    ];
    fields.extend(sets.map(|(name, set)| (name, format!("{set:016x}"))));
    let Usage { waits, preemptions, .. } = thread.map(|thread| thread.usage).unwrap_or_default();
    fields.extend([
        ("NoNewPrivs", u8::from(own.gains_no_privileges).to_string()),
        ("Cpus_allowed", format!("{:x}", kernel.affinity(task))),
        ("Cpus_allowed_list", cpu_list(kernel.affinity(task))),
        ("voluntary_ctxt_switches", waits.to_string()),
        ("nonvoluntary_ctxt_switches", preemptions.to_string()),
    ]);
    let name = own.name.iter().flat_map(|byte| match byte {
        b'\n' => b"\\n",
        b'\\' => b"\\\\",
        _ => std::slice::from_ref(byte),
    });
    let rest: String = fields.iter().map(|(name, value)| format!("\n{name}:\t{value}")).collect();
    b"Name:\t".iter().chain(name).chain(rest.as_bytes()).chain(b"\n").copied().collect()
}
