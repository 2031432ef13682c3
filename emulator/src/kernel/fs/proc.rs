//! The part of /proc that language runtimes read. A process sees only itself.

use std::fmt::Write;

use super::{Inode, InodeId, Kind};
use crate::kernel::clock::{SECOND, START_UPTIME};
use crate::kernel::{Kernel, USER_ID};
use crate::loader::STACK_TOP;
use crate::memory::PAGE;

/// Makes the text of a file when it is opened.
pub type Generated = fn(&Kernel) -> Vec<u8>;

const GENERATED: [(&str, Generated); 11] = [
    ("/proc/self/auxv", |kernel| kernel.process().program.auxiliary_vector.clone()),
    ("/proc/self/cmdline", |kernel| strings(kernel, 0)),
    ("/proc/self/comm", |kernel| format!("{}\n", name(kernel)).into()),
    ("/proc/self/environ", |kernel| strings(kernel, 1)),
    ("/proc/self/maps", maps),
    ("/proc/self/stat", stat),
    ("/proc/self/statm", |kernel| {
        let (mapped, resident) = page_counts(kernel);
        format!("{mapped} {resident} 0 0 0 {resident} 0\n").into()
    }),
    ("/proc/self/status", status),
    ("/proc/cpuinfo", |kernel| kernel.cpu_level().description().into()),
    ("/proc/meminfo", |kernel| {
        let line = |name| format!("{name}: {} kB\n", kernel.max_memory / 1024);
        ["MemTotal", "MemFree", "MemAvailable"].map(line).concat().into()
    }),
    ("/proc/uptime", |kernel| {
        let hundredths = (START_UPTIME + kernel.now()) / (SECOND / 100);
        format!("{}.{:02} 0.00\n", hundredths / 100, hundredths % 100).into()
    }),
];

fn strings(kernel: &Kernel, part: usize) -> Vec<u8> {
    let bounds = &kernel.process().program.strings[part..];
    kernel.read_bytes(bounds[0], (bounds[1] - bounds[0]) as usize).unwrap_or_default()
}

fn page_counts(kernel: &Kernel) -> (u64, u64) {
    let space = &kernel.memory.space;
    (space.bytes_where(0..u64::MAX, |_| true) / PAGE, space.resident_pages())
}

fn name(kernel: &Kernel) -> String {
    String::from_utf8_lossy(&kernel.thread().attributes.name).into_owned()
}

fn maps(kernel: &Kernel) -> Vec<u8> {
    let (space, mut text) = (&kernel.memory.space, String::new());
    for (start, region) in space.regions(0..u64::MAX) {
        let letter = |is_set, letter| if is_set { letter } else { '-' };
        let (protection, end) = (region.protection, region.end);
        let [r, w, x] = [
            letter(protection.read, 'r'),
            letter(protection.write, 'w'),
            letter(protection.execute, 'x'),
        ];
        let (offset, name) = match &region.backing {
            Some(backing) => {
                (backing.offset(start), kernel.memory.contents[&backing.content].name.as_str())
            }
            None if end == STACK_TOP => (0, "[stack]"),
            None if start < space.heap.end && space.heap.start < end => (0, "[heap]"),
            None => (0, ""),
        };
        let sharing = if region.is_shared() { 's' } else { 'p' };
        let fields = format!("{start:08x}-{end:08x} {r}{w}{x}{sharing} {offset:08x} 00:00 0");
        let _ =
            writeln!(text, "{fields:width$} {name}", width = if name.is_empty() { 0 } else { 72 });
    }
    text.into()
}

fn stat(kernel: &Kernel) -> Vec<u8> {
    let (id, process) = (kernel.current.process, kernel.process());
    let (parent, group, session) = (process.parent, process.group, process.session);
    let (ticks, threads) = (process.usage.cpu_time / (SECOND / 100), kernel.threads_of(id).count());
    let (mapped, resident) = page_counts(kernel);
    let start = format!(
        "{id} ({}) R {parent} {group} {session} 0 -1 0 0 0 0 0 {ticks} 0 0 0 20 0",
        name(kernel)
    );
    let stack = STACK_TOP - PAGE;
    format!(
        "{start} {threads} 0 0 {} {resident} {} 0 0 {stack}{}\n",
        mapped * PAGE,
        u64::MAX,
        " 0".repeat(24)
    )
    .into()
}

fn status(kernel: &Kernel) -> Vec<u8> {
    let (id, (mapped, resident)) = (kernel.current.process, page_counts(kernel));
    let ids = [USER_ID; 4].map(|id| id.to_string()).join("\t");
    let fields = [
        ("Name", name(kernel)),
        ("State", "R (running)".to_owned()),
        ("Tgid", id.to_string()),
        ("Pid", id.to_string()),
        ("PPid", kernel.process().parent.to_string()),
        ("TracerPid", "0".to_owned()),
        ("Uid", ids.clone()),
        ("Gid", ids),
        ("VmSize", format!("{:8} kB", mapped * PAGE / 1024)),
        ("VmRSS", format!("{:8} kB", resident * PAGE / 1024)),
        ("Threads", kernel.threads_of(id).count().to_string()),
    ];
    fields.map(|(name, value)| format!("{name}:\t{value}\n")).concat().into()
}

impl Kernel {
    pub(super) fn lay_out_proc(&mut self) -> Result<(), String> {
        for (path, generate) in GENERATED {
            self.graft(path, Inode::new(Kind::Generated(generate), 0o444))?;
        }
        self.graft("/proc/self/exe", Inode::new(Kind::Executable, 0o777))?;
        self.graft("/proc/self/cwd", Inode::new(Kind::WorkingDirectory, 0o777))?;
        self.tree.descriptors =
            self.graft("/proc/self/fd", Inode::new(Kind::directory(), 0o500))?;
        self.tree.processes = self.tree[self.tree[self.tree.descriptors].parent].parent;
        Ok(())
    }

    /// The entry of /proc/self/fd with this name.
    pub(super) fn descriptor_link(&mut self, name: &[u8]) -> Option<InodeId> {
        let fd =
            str::from_utf8(name).ok()?.parse().ok().filter(|&fd| self.descriptor(fd).is_ok())?;
        let (directory, name) = (self.tree.descriptors, fd.to_string().into_bytes());
        let known = self.tree.entry(directory, &name);
        Some(known.unwrap_or_else(|| {
            self.tree.put(directory, &name, Inode::new(Kind::Descriptor(fd), 0o700))
        }))
    }

    /// The inode that a link of /proc/self leads to.
    pub(super) fn behind_process_link(&self, id: InodeId) -> Option<InodeId> {
        match self.tree[id].kind {
            Kind::Executable => self.process().program.file,
            Kind::WorkingDirectory => Some(self.process().directory),
            Kind::Descriptor(fd) => self.file(fd).ok()?.inode,
            _ => None,
        }
    }

    /// What `readlink` says.
    pub(in crate::kernel) fn link_target(&self, id: InodeId) -> Option<Vec<u8>> {
        if let Some(target) = self.behind_process_link(id) {
            return Some(self.tree.path(target));
        }
        let fd = match &self.tree[id].kind {
            Kind::Link(target) => return Some(target.clone()),
            Kind::Descriptor(fd) => *fd,
            _ => return None,
        };
        Some(self.identity(self.file_id(fd).ok()?).name.into())
    }
}
