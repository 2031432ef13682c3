//! Files that cannot be run get a reason and status 125, and no guest brings down the host.

use super::{assembly_guest, c_guest, emulate};
use crate::random::{Random, seeds};

/// Offsets in the file that `assembly_guest` builds.
const MACHINE: usize = 18;
const FIRST_SEGMENT: usize = 64;
const FILE_SIZE: usize = FIRST_SEGMENT + 32;
const MEMORY_SIZE: usize = FIRST_SEGMENT + 40;

#[test]
fn a_file_that_cannot_be_run_is_refused_with_the_cause() {
    let scratch = assembly_guest("ud2");
    let good = scratch.read("guest");
    let patched = |offset: usize, bytes: &[u8]| {
        [&good[..offset], bytes, &good[offset + bytes.len()..]].concat()
    };
    let cases = [
        (good[..20].to_vec(), "truncated"),
        (good[..100].to_vec(), "program header table"),
        (good[..4097].to_vec(), "segment at 0x401000"),
        (patched(MACHINE, &[183]), "ARM64"),
        (patched(MACHINE, &[3]), "32-bit x86"),
        (patched(7, &[9]), "another system"),
        (patched(16, &[1]), "object file"),
        (patched(MEMORY_SIZE, &[0xff; 8]), "does not fit"),
        (patched(MEMORY_SIZE + 5, &[0x70]), "does not fit"),
        (patched(FILE_SIZE + 4, &[1]), "larger size in the file"),
        (b"\xcf\xfa\xed\xfe\x07\0\0\x01".to_vec(), "Mach-O"),
        (b"MZ\x90\0".to_vec(), "PE"),
        (b"#!\n".to_vec(), "no interpreter"),
        (b"#!/no/such/shell\n".to_vec(), "/no/such/shell"),
        (b"#!./bad\n".to_vec(), "from script to script"),
        (b"text".to_vec(), "not an ELF"),
        (Vec::new(), "not an ELF"),
    ];
    scratch.run("cp", &["guest", "bad"]).succeeds();
    for (bytes, cause) in cases {
        scratch.write("bad", bytes);
        emulate(&scratch, &[], &["./bad"]).exits_with(125).stderr_has(cause);
    }
    emulate(&scratch, &[], &["./missing"]).exits_with(125).stderr_has("missing");
}

#[test]
fn damaged_headers_never_crash_the_loader() {
    let good = assembly_guest("mov eax, 60; syscall").read("guest");
    for seed in seeds(300) {
        let (mut random, mut bytes) = (Random::new(seed), good.clone());
        for _ in 0..4 {
            bytes[4 + random.below(230)] = random.pick(&[0, 1, 3, 0x10, 0x7f, 0xff]);
        }
        if let Ok(mut machine) = polyemu_emulator::Machine::load(bytes, Default::default()) {
            machine.run(&polyemu_emulator::Until::instructions(100), &mut ());
            assert!(machine.instructions() <= 100);
        }
    }
}

#[test]
fn system_calls_with_senseless_arguments_never_crash_the_kernel() {
    let built = c_guest(
        r#"#include <sys/random.h>
        static long scratch[4096];
        static unsigned long below(unsigned long n) { unsigned long r; getrandom(&r, 8, 0); return r % n; }
        static long argument(void) {
            long edges[] = {0, 0, 1, -1, -100, below(12), below(12), below(70), 1L << below(64), (1L << below(64)) - 1,
                (long)scratch, (long)scratch, 0x7ffeffffe000, below(-1), (long)"a", (long)"d", (long)"d/a", (long)"..", (long)"/dev/fd/3"};
            return edges[below(sizeof edges / 8)];
        }
        int main(void) {
            for (;;) {
                if (fork()) { sleep(5); kill(-1, 9); while (wait(0) > 0) continue; continue; }
                open("a", 0102, 0777), pipe(scratch), epoll_create1(0), open(".", 0), socketpair(1, 1, 0, scratch);
                for (;;) {
                    for (int i = 0; i < 6; i++) scratch[i] = argument();
                    long number = below(335);
                    if (number != 62 && number != 200 && number != 234 && number != 129 && number != 297)
                        syscall(number, argument(), argument(), argument(), argument(), argument(), argument());
                }
            }
        }"#,
    );
    for seed in seeds(6) {
        use polyemu_emulator::{Config, Machine, Until};
        // Nothing of the host is mounted, and output goes nowhere.
        let mut machine = Machine::load(
            built.read("guest"),
            Config { seed, max_memory: 64 << 20, ..Config::default() },
        )
        .unwrap();
        machine.run(&Until::instructions(3_000_000), &mut ());
        assert!(machine.system_calls() > 1000, "seed {seed}");
    }
}
