//! A deadlock: where each thread waits, for which lock, and who holds that.

use polyemu_emulator::{Machine, Register, ThreadId};

use super::Backtrace;
use crate::images::{Images, Space};

/// Where glibc keeps a mutex's owner, and a read-write lock's writer, from the word that is waited on.
const MUTEX_OWNER: u64 = 8;
const LOCK_WRITER: u64 = 12;
/// A futex word that holds a thread's id may have flags above it.
const ID_BITS: u32 = 0x3fff_ffff;

/// `waiting` is the list of an `Ending::Deadlock`, which the machine has come to.
pub fn describe_deadlock(machine: &mut Machine, waiting: &[(ThreadId, String)]) -> String {
    describe_deadlock_with(machine, waiting, |_| None)
}

/// `holder` may know who has taken the lock at an address, where the lock itself does not tell.
pub(crate) fn describe_deadlock_with(
    machine: &mut Machine,
    waiting: &[(ThreadId, String)],
    holder: impl Fn(u64) -> Option<u32>,
) -> String {
    let (images, last) = (Images::of(machine), machine.thread());
    let mut text = "deadlock: every thread waits, and nothing can wake one".to_owned();
    for (id, call) in waiting {
        machine.inspect(*id);
        let space = images.space(id.process);
        let backtrace = Backtrace::at(machine, machine.registers(), space);
        let what = match call.starts_with("futex(") {
            true => awaited(machine, space, &backtrace, waiting, &holder),
            false => format!("in {call}"),
        };
        text += &format!("\n  thread {} of process {} waits {what}", id.thread, id.process);
        text.extend(backtrace.lines().iter().map(|line| format!("\n    {line}")));
    }
    machine.inspect(last);
    text
}

fn awaited(
    machine: &Machine,
    space: Space,
    backtrace: &Backtrace,
    waiting: &[(ThreadId, String)],
    holder: impl Fn(u64) -> Option<u32>,
) -> String {
    let address = machine.registers()[Register::RDI];
    let word = |offset: u64| {
        let mut bytes = [0; 4];
        machine.read_memory(address.wrapping_add(offset), &mut bytes).ok()?;
        Some(u32::from_le_bytes(bytes) & ID_BITS)
    };
    let is_waiting = |id: &u32| waiting.iter().any(|it| it.0.thread == *id);
    let is_in = |part: &str| backtrace.frames.iter().any(|frame| frame.function.contains(part));
    let label =
        space.label(address).map(|name| format!("`{}`", name.split('+').next().unwrap_or(&name)));
    let exact = space.label(address).map(|name| format!("`{name}`"));
    let at = || format!("at {address:#x}");
    if let Some(thread) = word(0).filter(is_waiting).filter(|_| !is_in("mutex")) {
        return format!("in futex for thread {thread} to end");
    }
    if is_in("cond_") || is_in("Condvar") || is_in("condition_variable") {
        return format!("in futex for a signal on the condition {}", label.unwrap_or_else(at));
    }
    let owner = match () {
        () if is_in("rwlock") => word(LOCK_WRITER).filter(is_waiting),
        () => word(MUTEX_OWNER)
            .filter(|id| is_waiting(id) || is_in("pthread_mutex") && *id > 1 && is_in("pthread")),
    };
    let held = match owner.or(word(0).filter(is_waiting)).or_else(|| holder(address)) {
        Some(id) if id == machine.thread().thread => ", which it holds itself".to_owned(),
        Some(id) if is_waiting(&id) => format!(", which thread {id} holds"),
        Some(id) => format!(", which thread {id} held when it ended"),
        None => String::new(),
    };
    let is_lock = !held.is_empty() || is_in("lock") || is_in("Lock");
    format!(
        "in futex for the {} {}{held}",
        if is_lock { "lock" } else { "word" },
        exact.unwrap_or_else(at)
    )
}
