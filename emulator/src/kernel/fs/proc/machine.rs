//! The files of /proc and /sys that describe the whole machine. None of them can be written.

use super::Generated::{self, Fixed, Machine, Number};
use super::status::cpu_list;
use crate::kernel::calls::{LAST_CAPABILITY, LOWEST_MAPPING, MAX_REGIONS, SYSTEM_NAMES};
use crate::kernel::clock::{SECOND, START_UPTIME, TICK};
use crate::kernel::ipc::*;
use crate::kernel::limits::MAX_DESCRIPTORS;
use crate::kernel::task::{FIRST_PROCESS, MAX_ID, MAX_THREADS, State};
use crate::kernel::{Kernel, files};
use crate::memory::PAGE;

const FILES: &[(&str, Generated)] = &[
    ("/proc/cmdline", Fixed("\n")),
    ("/proc/cpuinfo", Machine(cpu_information)),
    ("/proc/diskstats", Fixed("")),
    ("/proc/loadavg", Machine(load_average)),
    ("/proc/meminfo", Machine(memory_information)),
    ("/proc/stat", Machine(statistics)),
    ("/proc/swaps", Fixed("Filename\t\t\t\tType\t\tSize\t\tUsed\t\tPriority\n")),
    ("/proc/uptime", Machine(uptime)),
    (
        "/proc/version",
        Machine(|_| format!("Linux version {} {}\n", SYSTEM_NAMES[2], SYSTEM_NAMES[3])),
    ),
    ("/proc/vmstat", Machine(paging)),
    ("/proc/sysvipc/msg", Machine(Kernel::list_message_queues)),
    ("/proc/sysvipc/sem", Machine(Kernel::list_semaphores)),
    ("/proc/sysvipc/shm", Machine(Kernel::list_segments)),
    ("/proc/sys/fs/file-max", Number(files::MAX_OPEN_FILES as u64)),
    ("/proc/sys/fs/inotify/max_queued_events", Number(16384)),
    ("/proc/sys/fs/inotify/max_user_instances", Number(128)),
    ("/proc/sys/fs/inotify/max_user_watches", Number(65536)),
    ("/proc/sys/fs/lease-break-time", Number(45)),
    ("/proc/sys/fs/mqueue/msg_max", Number(MOST_POSIX_MESSAGES)),
    ("/proc/sys/fs/mqueue/msgsize_max", Number(LARGEST_MESSAGE)),
    ("/proc/sys/fs/mqueue/queues_max", Number(MAX_POSIX_QUEUES as u64)),
    ("/proc/sys/fs/nr_open", Number(MAX_DESCRIPTORS)),
    ("/proc/sys/fs/pipe-max-size", Number(1 << 20)),
    ("/proc/sys/kernel/cap_last_cap", Number(LAST_CAPABILITY)),
    ("/proc/sys/kernel/domainname", Machine(system_name::<5>)),
    ("/proc/sys/kernel/hostname", Machine(system_name::<1>)),
    ("/proc/sys/kernel/msgmax", Number(LARGEST_MESSAGE)),
    ("/proc/sys/kernel/msgmnb", Number(QUEUE_BYTES)),
    ("/proc/sys/kernel/msgmni", Number(MAX_OBJECTS as u64)),
    ("/proc/sys/kernel/osrelease", Machine(system_name::<2>)),
    ("/proc/sys/kernel/ostype", Machine(system_name::<0>)),
    ("/proc/sys/kernel/pid_max", Number(MAX_ID as u64)),
    ("/proc/sys/kernel/random/boot_id", Fixed("706f6c79-656d-4500-8000-000000000000\n")),
    ("/proc/sys/kernel/random/uuid", Machine(random_uuid)),
    ("/proc/sys/kernel/randomize_va_space", Number(0)),
    ("/proc/sys/kernel/sem", Machine(semaphore_limits)),
    ("/proc/sys/kernel/shmall", Number(LARGEST_SEGMENT / PAGE * MAX_OBJECTS as u64)),
    ("/proc/sys/kernel/shmmax", Number(LARGEST_SEGMENT)),
    ("/proc/sys/kernel/shmmni", Number(MAX_OBJECTS as u64)),
    ("/proc/sys/kernel/tainted", Number(0)),
    ("/proc/sys/kernel/threads-max", Number(MAX_THREADS as u64)),
    ("/proc/sys/kernel/version", Machine(system_name::<3>)),
    ("/proc/sys/net/core/somaxconn", Number(crate::kernel::net::MAX_BACKLOG as u64)),
    ("/proc/sys/vm/max_map_count", Number(MAX_REGIONS as u64)),
    ("/proc/sys/vm/mmap_min_addr", Number(LOWEST_MAPPING)),
];

impl Kernel {
    pub(super) fn machine_files(&self) -> Vec<(&'static str, Generated)> {
        let cpus = Machine(|kernel| cpu_list(kernel.all_cpus()) + "\n");
        let lists = ["/sys/devices/system/cpu/online", "/sys/devices/system/cpu/possible"];
        let lists = lists.into_iter().filter(|_| self.cpus() > 1).map(|path| (path, cpus));
        FILES.iter().copied().chain(lists).collect()
    }
}

fn system_name<const FIELD: usize>(_: &mut Kernel) -> String {
    format!("{}\n", SYSTEM_NAMES[FIELD])
}

fn semaphore_limits(_: &mut Kernel) -> String {
    format!("{LARGEST_SET}\t{MAX_SEMAPHORES}\t{MOST_OPERATIONS}\t{MAX_OBJECTS}\n")
}

fn random_uuid(kernel: &mut Kernel) -> String {
    let (high, low) = (kernel.random.next(), kernel.random.next());
    let digits = format!("{:016x}{:016x}", high & !0xf000 | 0x4000, low >> 2 | 1 << 63);
    [0..8, 8..12, 12..16, 16..20, 20..32].map(|part| &digits[part]).join("-") + "\n"
}

fn cpu_information(kernel: &mut Kernel) -> String {
    let first = kernel.cpu_level().description();
    (0..kernel.cpus()).map(|cpu| first.replacen('0', &cpu.to_string(), 1)).collect()
}

fn running_threads(kernel: &Kernel) -> usize {
    kernel.live_threads().filter(|thread| thread.state == State::Ready).count()
}

fn load_average(kernel: &mut Kernel) -> String {
    let (running, all) = (running_threads(kernel), kernel.live_threads().count());
    format!("0.00 0.00 0.00 {running}/{all} {}\n", kernel.last_id)
}

fn idle_ticks(kernel: &Kernel) -> u64 {
    (kernel.now() - kernel.busy_time()) / TICK
}

fn uptime(kernel: &mut Kernel) -> String {
    let (up, idle) = ((START_UPTIME + kernel.now()) / TICK, idle_ticks(kernel));
    format!("{}.{:02} {}.{:02}\n", up / 100, up % 100, idle / 100, idle % 100)
}

/// The first CPU does all the work.
fn statistics(kernel: &mut Kernel) -> String {
    let (busy, idle, cpus) =
        (kernel.busy_time() / TICK, idle_ticks(kernel), u64::from(kernel.cpus()));
    let line = |name: &str, busy, idle| format!("cpu{name} {busy} 0 0 {idle} 0 0 0 0 0 0\n");
    let mut text = line(" ", busy, idle + (cpus - 1) * (busy + idle)) + &line("0", busy, idle);
    text.extend((1..cpus).map(|cpu| line(&cpu.to_string(), 0, busy + idle)));
    let booted = (kernel.real_time() - kernel.now() - START_UPTIME) / SECOND;
    let (started, running) = (kernel.last_id - FIRST_PROCESS + 1, running_threads(kernel));
    let switches = kernel.clock.slices;
    text + &format!(
        "intr 0\nctxt {switches}\nbtime {booted}\nprocesses {started}\nprocs_running {running}\n\
         procs_blocked 0\nsoftirq 0 0 0 0 0 0 0 0 0 0 0\n"
    )
}

fn memory_information(kernel: &mut Kernel) -> String {
    let (total, free) = (kernel.max_memory, kernel.free_memory());
    let sizes = [
        ("MemTotal:", total),
        ("MemFree:", free),
        ("MemAvailable:", free),
        ("Buffers:", 0),
        ("Cached:", 0),
        ("SwapCached:", 0),
        ("Active:", total - free),
        ("Inactive:", 0),
        ("SwapTotal:", 0),
        ("SwapFree:", 0),
        ("Dirty:", 0),
        ("AnonPages:", total - free),
        ("Shmem:", 0),
        ("Slab:", 0),
        ("SReclaimable:", 0),
        ("CommitLimit:", total),
        ("Committed_AS:", total - free),
    ];
    sizes.map(|(name, bytes)| format!("{name:16}{:8} kB\n", bytes / 1024)).concat()
}

fn paging(kernel: &mut Kernel) -> String {
    let free = kernel.free_memory() / PAGE;
    format!("nr_free_pages {free}\npgpgin 0\npgpgout 0\npswpin 0\npswpout 0\n")
}
