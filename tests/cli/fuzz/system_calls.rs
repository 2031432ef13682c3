//! The kernel model, called with plausible and absurd arguments. Each input is an assembly program,
//! so `polyemu run --strace` replays it.

use std::fmt::Write;
use std::fs;
use std::ops::Range;
use std::path::Path;

use polyemu_diagnostics::SourceMap;
use polyemu_driver::{Language, Options};
use polyemu_emulator::{Config, Flow, Interest, Machine, Mount, Observer, SystemCall, Until};
use polyemu_isa::linux::syscall::{self, Syscall};

use super::Target;
use super::mutate::EDGES;
use crate::random::Random;

const CALLS: usize = 60;
const REGISTERS: [&str; 6] = ["rdi", "rsi", "rdx", "r10", "r8", "r9"];
const RECORDS: usize = 6;

/// Socket addresses and messages, each with its size. The network is the machine's own.
const STRUCTURES: &[(&str, usize)] = &[
    ("db 2, 0, 0x40, 0, 127, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0", 16),
    ("dq 0x40000a, 0, 1 << 56, 0", 28),
    ("db 1, 0, 'new', 0", 6),
    ("db 1, 0, 0, 'name'", 7),
    ("dq 16, 0", 12),
    ("dq 0, 0", 16),
    // A `msghdr`, its `iovec`, and a control message that passes descriptors 7 and 8.
    ("dq 0, 0, $ + 56, 1, $ + 72, 24, 0, buffer, 20, 24, 0x100000001, 0x800000007", 2),
];
/// Requests of `ioctl`, commands of `fcntl` and levels of options.
const CODES: &[Range<usize>] = &[0x5401..0x5430, 0x8901..0x8944, 0..42, 1024..1035];

/// `mounted` and `twin` are one scratch folder of the host; the others are in the machine's memory.
const PATHS: &[&str] = &[
    "",
    ".",
    "file",
    "folder",
    "folder/",
    "folder/inner",
    "folder/../link",
    "link",
    "new",
    "mounted",
    "mounted/file",
    "mounted/new",
    "mounted/new/inner",
    "/dev/null",
    "/dev/zero",
    "/dev/ptmx",
    "/dev/pts/0",
    "/dev/tty",
    "/proc/self/exe",
    "/proc/self/maps",
    "/proc/self/fd/3",
    "link/",
    "user.name",
    "twin",
    "twin/file",
    "twin/new",
    "twin/new/inner",
    "/proc/1/stat",
    "/proc/101",
    "/proc/101/mem",
    "/proc/101/status",
    "/proc/101/fd/5",
    "/proc/thread-self/comm",
];

/// Gives descriptors 3 to 21 and IPC id 0 something to stand for, starts a tracee, and
/// leaves a mapping's address in `results`.
const PRELUDE: &str = "
%macro sys 1-7 0, 0, 0, 0, 0, 0
    mov rdi, %2
    mov rsi, %3
    mov rdx, %4
    mov r10, %5
    mov r8, %6
    mov r9, %7
    mov eax, %1
    syscall
%endmacro
section .bss
results: resq 4
buffer: resb 8192
section .text
handler: ret
_start:
    sys 2, path2, 2             ; open
    sys 2, path3, 0x10000       ; open a folder
    sys 293, buffer, 0x800      ; pipe2
    sys 53, 1, 0x801, 0, buffer ; socketpair
    sys 291                     ; epoll_create1
    sys 2, path10, 2            ; open in the mounted folder
    sys 41, 2, 0x801            ; a TCP listener
    sys 49, 11, structure0, 16
    sys 50, 11, 1
    sys 41, 2, 0x801            ; its client, and the connection
    sys 42, 12, structure0, 16
    sys 288, 11, 0, 0, 0x800
    sys 41, 10, 0x802           ; UDP
    sys 41, 1, 0x802            ; Unix datagrams
    sys 41, 16, 0x803           ; netlink
    sys 2, path15, 0x802        ; a pseudo-terminal, unlocked, and its slave
    sys 16, 17, 0x40045431, structure5
    sys 16, 17, 0x5441, 0x802
    sys 41, 1, 0x805            ; Unix packets
    sys 29, 1, 8192, 0x380      ; shmget
    sys 64, 1, 3, 0x380         ; semget
    sys 68, 1, 0x380            ; msgget
    sys 240, path2, 0x842, 0x180 ; mq_open
    sys 222, 1, 0, buffer       ; timer_create
    sys 57                      ; fork
    test eax, eax
    jnz .parent
    sys 101                     ; ptrace: TRACEME
    sys 62, 101, 19             ; SIGSTOP
    sys 231
.parent:
    sys 61, 101                 ; wait4
    sys 434, 101                ; pidfd_open
    sys 9, 0, 16384, 3, 0x22, -1
    mov [results], rax
";

pub struct SystemCalls(Vec<&'static Syscall>);

impl SystemCalls {
    pub fn new() -> SystemCalls {
        let ends_the_run = |name: &&str| matches!(*name, "exit" | "exit_group" | "pause");
        let names = polyemu_emulator::served_system_calls().filter(|name| !ends_the_run(name));
        SystemCalls(names.filter_map(syscall::by_name).collect())
    }
}

/// A number or an address. `position` says what is likeliest to be wanted.
fn value(position: usize, random: &mut Random) -> String {
    let likely = [[0, 0, 1], [1, 2, 3], [2, 3, 4], [3, 4, 4]][position.min(3)];
    match if random.chance(65) { random.pick(&likely) } else { random.below(9) } {
        // The ids of processes.
        0 | 1 if random.chance(12) => random.pick(&[1, 100, 101, 101, 102]).to_string(),
        0 if random.chance(45) => (11 + random.below(11)).to_string(),
        1 | 2 if random.chance(25) => format!("structure{}", random.below(STRUCTURES.len())),
        3 if random.chance(25) => random.pick(STRUCTURES).1.to_string(),
        3 | 5 if random.chance(40) => {
            let codes = &CODES[random.below(CODES.len())];
            (codes.start + random.below(codes.len())).to_string()
        }
        0 => random.pick(&[-100, 0, 1, 3, 3, 4, 5, 6, 7, 8, 9, 10, 10, 11, 12]).to_string(),
        1 => format!("path{}", random.below(PATHS.len())),
        2 => format!("record{}", random.below(RECORDS)),
        3 => random.pick(&[0, 0, 1, 2, 3, 4, 8, 16, 17, 100, 4096]).to_string(),
        4 => random.pick(&["0", "0", "buffer", "8"]).to_owned(),
        5 => (1i64 << random.below(32) | 1 << random.below(12)).to_string(),
        6 => random.pick(&["handler", "buffer + 8190", "$$"]).to_owned(),
        _ => random.pick(EDGES).to_string(),
    }
}

impl Target for SystemCalls {
    fn generate(&self, random: &mut Random) -> (Vec<u8>, &'static str) {
        let mut text = PRELUDE.to_owned();
        // Calls that come up again and again can build on one another.
        let few: Vec<_> = (0..8).map(|_| random.pick(&self.0)).collect();
        for _ in 0..CALLS {
            let call = random.pick(&few);
            for (position, register) in REGISTERS.iter().enumerate().take(call.argument_count) {
                let result = format!("[results + {}]", 8 * random.below(4));
                let value = if random.chance(12) { result } else { value(position, random) };
                writeln!(text, "    mov {register}, {value}").unwrap();
            }
            writeln!(text, "    mov eax, {} ; {}\n    syscall", call.number, call.name).unwrap();
            writeln!(text, "    mov [results + {}], rax", 8 + 8 * random.below(3)).unwrap();
        }
        text += "    sys 231\nsection .data\n";
        for (index, path) in PATHS.iter().enumerate() {
            writeln!(text, "path{index}: db '{path}', 0").unwrap();
        }
        for (index, (definition, _)) in STRUCTURES.iter().enumerate() {
            writeln!(text, "structure{index}: {definition}").unwrap();
        }
        for index in 0..RECORDS {
            let words: Vec<_> = (0..12).map(|_| value(1 + random.below(3), random)).collect();
            writeln!(text, "record{index}: dq {}", words.join(", ")).unwrap();
        }
        (text.into_bytes(), "asm")
    }

    fn run(&self, input: &[u8], _: &str, folder: &Path) {
        let mut sources = SourceMap::new();
        let file = sources.add("input", input);
        let built =
            polyemu_driver::build(&mut sources, file, Language::Assembly, &Options::default());
        fs::write(folder.join("file"), "on the host\n").unwrap();
        let mount =
            |guest: &str| Mount { host: folder.into(), guest: guest.into(), writable: true };
        let config = Config {
            stdin: Box::new(&b"some input\n"[..]),
            files: ["file", "folder/inner"].map(|name| (name.into(), b"in memory\n".into())).into(),
            mounts: ["mounted", "twin"].map(mount).into(),
            max_memory: 64 << 20,
            ..Config::default()
        };
        let mut machine = Machine::load(built.unwrap().bytes, config).unwrap();
        machine.run(&Until::instructions(5_000), &mut Strace);
        assert!(machine.system_calls() > 20, "the prelude failed");
    }
}

/// Has each call's arguments put into words, which reads the guest's memory too.
struct Strace;

impl Observer for Strace {
    fn interest(&self) -> Interest {
        Interest { system_calls: true, ..Interest::default() }
    }

    fn system_call(&mut self, _: &SystemCall) -> Flow {
        Flow::Continue(())
    }
}
