//! The directories of /proc whose entries depend on what is running, and on who asks.

use super::super::{Inode, Kind};
use super::Generated;
use super::task::{PROCESS_STAT, TASK_FILES, TaskFile};
use crate::ThreadId;
use crate::kernel::Kernel;
use crate::kernel::task::INIT;

#[derive(Clone, Copy)]
pub enum Folder {
    Root,
    /// /proc/ID. That of a thread other than the first is not listed.
    Process(ThreadId),
    /// `task`, and what it holds.
    Threads(u32),
    Thread(ThreadId),
    /// `fd` and `fdinfo`.
    Descriptors(u32),
    DescriptorInfos(u32),
}

/// An inode, and for a directory what it is.
type Entry = (Inode, Option<Folder>);

const LINKS_AND_FOLDERS: [&str; 7] = ["cwd", "exe", "fd", "fdinfo", "mounts", "root", "task"];

fn folder(folder: Folder, mode: u32) -> Option<Entry> {
    Some((Inode::new(Kind::directory(), mode), Some(folder)))
}

fn link(kind: Kind) -> Option<Entry> {
    Some((Inode::new(kind, 0o777), None))
}

fn file(task: ThreadId, file: &'static TaskFile) -> Option<Entry> {
    let inode = Inode::new(Kind::Generated(Generated::Task(task, file)), file.mode());
    Some((Inode { is_writable: file.mode() & 0o200 != 0, ..inode }, None))
}

/// Only the usual spelling of a number counts.
fn number(name: &str) -> Option<i32> {
    name.parse().ok().filter(|number: &i32| *number >= 0 && number.to_string() == name)
}

impl Kernel {
    /// The names that a directory may have.
    pub(super) fn proc_names(&self, folder: Folder) -> Vec<String> {
        match folder {
            Folder::Root => {
                let links = ["self", "thread-self"].map(str::to_owned);
                links.into_iter().chain(self.processes.keys().map(u32::to_string)).collect()
            }
            Folder::Process(_) | Folder::Thread(_) => {
                let names = TASK_FILES.iter().map(|file| file.name).chain(LINKS_AND_FOLDERS);
                names.map(str::to_owned).collect()
            }
            Folder::Threads(process) => {
                let others = self.threads_of(process).map(|thread| thread.id.thread);
                let ids = [process].into_iter().chain(others.filter(|&id| id != process));
                ids.map(|id| id.to_string()).collect()
            }
            Folder::Descriptors(process) | Folder::DescriptorInfos(process) => {
                let count = self.processes.get(&process).map_or(0, |own| own.descriptors.len());
                (0..count).map(|fd| fd.to_string()).collect()
            }
        }
    }

    pub(super) fn proc_entry(&self, directory: Folder, name: &str) -> Option<Entry> {
        let ThreadId { process, thread } = self.current;
        let task = || self.find_task(number(name).filter(|&id| id > 0)?).ok();
        match (directory, name) {
            (Folder::Root, "self") => link(Kind::Link(process.to_string().into())),
            (Folder::Root, "thread-self") => {
                link(Kind::Link(format!("{process}/task/{thread}").into()))
            }
            (Folder::Root, _) => folder(Folder::Process(task()?), 0o555),
            (Folder::Process(task), "task") => folder(Folder::Threads(task.process), 0o555),
            (Folder::Process(task), "stat") => file(task, &PROCESS_STAT),
            (Folder::Process(task) | Folder::Thread(task), _) => self.task_entry(task, name),
            (Folder::Threads(process), _) => {
                folder(Folder::Thread(task().filter(|task| task.process == process)?), 0o555)
            }
            (Folder::Descriptors(process), _) => {
                let fd = number(name)?;
                let open = &self.files[self.file_of_process(process, fd).ok()?];
                let mode = (u32::from(open.is_readable()) * 0o500)
                    | (u32::from(open.is_writable()) * 0o300);
                Some((Inode::new(Kind::Descriptor(process, fd), mode), None))
            }
            (Folder::DescriptorInfos(process), _) => {
                let fd = number(name).filter(|&fd| self.file_of_process(process, fd).is_ok())?;
                Some((
                    Inode::new(Kind::Generated(Generated::DescriptorInfo(process, fd)), 0o444),
                    None,
                ))
            }
        }
    }

    fn task_entry(&self, task: ThreadId, name: &str) -> Option<Entry> {
        let process = task.process;
        let is_running = process != INIT && !self.processes.get(&process)?.has_ended();
        match name {
            "cwd" if is_running => link(Kind::WorkingDirectory(process)),
            "exe" if is_running => link(Kind::Executable(process)),
            "root" if is_running => link(Kind::Link(b"/".into())),
            "mounts" => link(Kind::Link(b"/proc/mounts".into())),
            "fd" => folder(Folder::Descriptors(process), 0o500),
            "fdinfo" => folder(Folder::DescriptorInfos(process), 0o555),
            _ => file(task, TASK_FILES.iter().find(|file| file.name == name)?),
        }
    }
}
