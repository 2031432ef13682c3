//! The files in the folder of a process or a thread.

use polyemu_isa::linux::errno::*;

use super::{Generated, maps, status};
use crate::ThreadId;
use crate::kernel::files::O_CLOEXEC;
use crate::kernel::kinds::process::ProcessFile;
use crate::kernel::limits::UNLIMITED;
use crate::kernel::task::LONGEST_NAME;
use crate::kernel::{Kernel, ensure};
use crate::memory::PAGE;

pub struct TaskFile {
    pub name: &'static str,
    access: Access,
    text: fn(&mut Kernel, ThreadId) -> Vec<u8>,
}

#[derive(Clone, Copy)]
enum Access {
    Public,
    /// Only for those who may look into the process.
    Private,
    Writable(fn(&mut Kernel, ThreadId, &[u8]) -> Result<(), Errno>),
    /// Its offsets are addresses.
    Memory,
}

const fn file(
    name: &'static str,
    access: Access,
    text: fn(&mut Kernel, ThreadId) -> Vec<u8>,
) -> TaskFile {
    TaskFile { name, access, text }
}

pub static TASK_FILES: [TaskFile; 15] = {
    use Access::*;
    [
        file("auxv", Private, |k, id| k.processes[&id.process].program.auxiliary_vector.clone()),
        file("children", Public, children),
        file("cmdline", Public, command_line),
        file("comm", Writable(rename), |k, id| [&k.attributes(id).name[..], b"\n"].concat()),
        file("environ", Private, |k, id| strings(k, id.process, 1, 2)),
        file("limits", Public, limits),
        file("maps", Private, |k, id| maps::maps(k, id.process, false).into()),
        file("mem", Memory, |_, _| Vec::new()),
        file("oom_score_adj", Writable(adjust_oom_score), |k, id| {
            format!("{}\n", k.processes[&id.process].oom_score_adjustment).into()
        }),
        file("personality", Private, |k, id| {
            format!("{:08x}\n", k.attributes(id).personality).into()
        }),
        file("smaps", Private, |k, id| maps::maps(k, id.process, true).into()),
        file("stat", Public, |k, id| status::stat(k, id, false)),
        file("statm", Public, |k, id| maps::statm(k, id.process).into()),
        file("status", Public, |k, id| status::status(k, id)),
        file("wchan", Public, |_, _| b"0".into()),
    ]
};

/// In /proc/ID itself, in place of the thread's.
pub static PROCESS_STAT: TaskFile = file("stat", Access::Public, |k, id| status::stat(k, id, true));

impl TaskFile {
    pub fn mode(&self) -> u32 {
        match self.access {
            Access::Public => 0o444,
            Access::Private => 0o400,
            Access::Writable(_) => 0o644,
            Access::Memory => 0o600,
        }
    }

    fn check(&self, kernel: &Kernel, task: ThreadId) -> Result<(), Errno> {
        ensure(kernel.find_task(task.thread as i32) == Ok(task), ESRCH)?;
        let is_private = matches!(self.access, Access::Private | Access::Memory);
        ensure(!is_private || kernel.may_inspect(task.process), EACCES)
    }

    pub fn read(&self, kernel: &mut Kernel, task: ThreadId) -> Result<Vec<u8>, Errno> {
        self.check(kernel, task).map(|()| (self.text)(kernel, task))
    }
}

impl Generated {
    /// For `mem`, the process, if it still has memory.
    pub fn memory(self, kernel: &Kernel) -> Option<Option<u32>> {
        let Generated::Task(task, TaskFile { access: Access::Memory, .. }) = self else {
            return None;
        };
        Some(kernel.space_of(task.process).and(Some(task.process)))
    }

    pub fn write(self, kernel: &mut Kernel, bytes: &[u8]) -> Result<(), Errno> {
        match self {
            Generated::Task(task, file @ TaskFile { access: Access::Writable(write), .. }) => {
                file.check(kernel, task).and_then(|()| write(kernel, task, bytes))
            }
            _ => Err(EINVAL),
        }
    }
}

/// What is now between two of the bounds of the strings that the program was given.
fn strings(kernel: &mut Kernel, process: u32, first: usize, last: usize) -> Vec<u8> {
    if kernel.space_of(process).is_none() {
        return Vec::new();
    }
    let bounds = kernel.processes[&process].program.strings;
    let length = (bounds[last] - bounds[first]) as usize;
    kernel.in_memory_of(process, |k| k.read_bytes(bounds[first], length)).unwrap_or_default()
}

fn command_line(kernel: &mut Kernel, task: ThreadId) -> Vec<u8> {
    let arguments = strings(kernel, task.process, 0, 1);
    if arguments.last().is_none_or(|&last| last == 0) {
        return arguments;
    }
    // The program has written a title over its arguments, which may go on over its environment.
    let all = strings(kernel, task.process, 0, 2);
    let title = all.split_inclusive(|&byte| byte == 0).next().unwrap_or_default();
    title[..title.len().min(PAGE as usize)].to_vec()
}

fn children(kernel: &mut Kernel, task: ThreadId) -> Vec<u8> {
    let own = kernel.processes.iter().filter(|(_, child)| child.parent_thread == task.thread);
    own.flat_map(|(id, _)| format!("{id} ").into_bytes()).collect()
}

fn rename(kernel: &mut Kernel, task: ThreadId, bytes: &[u8]) -> Result<(), Errno> {
    ensure(task.process == kernel.current.process, EINVAL)?;
    let name = bytes.iter().copied().take_while(|&byte| byte != 0).take(LONGEST_NAME);
    kernel.attributes_mut(task).name = name.collect();
    Ok(())
}

/// An ordinary user can make a process a likelier victim than it began as, but no safer.
fn adjust_oom_score(kernel: &mut Kernel, task: ThreadId, bytes: &[u8]) -> Result<(), Errno> {
    let text = String::from_utf8_lossy(bytes);
    let number = text.trim_matches(|c: char| c == '\0' || c.is_whitespace()).parse().ok();
    let adjustment = number.filter(|number| (-1000..=1000).contains(number)).ok_or(EINVAL)?;
    ensure(adjustment >= 0, EACCES)?;
    kernel.process_at(task.process).oom_score_adjustment = adjustment;
    Ok(())
}

fn limits(kernel: &mut Kernel, task: ThreadId) -> Vec<u8> {
    const NAMES_AND_UNITS: [(&str, &str); 16] = [
        ("cpu time", "seconds"),
        ("file size", "bytes"),
        ("data size", "bytes"),
        ("stack size", "bytes"),
        ("core file size", "bytes"),
        ("resident set", "bytes"),
        ("processes", "processes"),
        ("open files", "files"),
        ("locked memory", "bytes"),
        ("address space", "bytes"),
        ("file locks", "locks"),
        ("pending signals", "signals"),
        ("msgqueue size", "bytes"),
        ("nice priority", ""),
        ("realtime priority", ""),
        ("realtime timeout", "us"),
    ];
    let show =
        |limit: u64| if limit == UNLIMITED { "unlimited".to_owned() } else { limit.to_string() };
    let mut text = format!("{:26}{:21}{:21}{:10}\n", "Limit", "Soft Limit", "Hard Limit", "Units");
    for ((name, unit), limits) in
        NAMES_AND_UNITS.iter().zip(kernel.processes[&task.process].limits.0)
    {
        let ([soft, hard], width) = (limits.map(show), if unit.is_empty() { 0 } else { 10 });
        text += &format!("Max {name:21} {soft:20} {hard:20} {unit:width$}\n");
    }
    text.into()
}

pub fn descriptor_info(kernel: &Kernel, process: u32, fd: i32) -> Result<Vec<u8>, Errno> {
    let id = kernel.file_of_process(process, fd)?;
    let (file, descriptor) =
        (&kernel.files[id], kernel.processes[&process].descriptors[fd as usize]);
    let closes = if descriptor.is_some_and(|own| own.close_on_exec) { O_CLOEXEC } else { 0 };
    let (flags, inode) =
        (file.flags | closes, file.inode.unwrap_or_else(|| kernel.identity(id).number));
    let mut text =
        format!("pos:\t{}\nflags:\t0{flags:o}\nmnt_id:\t1\nino:\t{inode}\n", file.offset);
    if let Some(pidfd) = file.kind::<ProcessFile>() {
        let id = pidfd.process(kernel).map_or(-1, i64::from);
        text += &format!("Pid:\t{id}\nNSpid:\t{id}\n");
    }
    Ok(text.into())
}
