//! Crashes, limits and other ways for a run to end, and what the user is told.

use super::{assembly_guest, c_guest, counted, emulate};
use crate::support::{Scratch, project_file};

#[test]
fn a_crash_names_the_signal_the_address_the_instruction_and_the_line() {
    let scratch = c_guest("int main(void) {\n    *(volatile int *)0x18 = 7;\n}");
    let report = emulate(&scratch, &[], &["./guest"]).exits_with(139);
    report
        .stderr_has("SIGSEGV: write to unmapped address 0x18 in `mov dword [0x18], 7`")
        .stderr_has("guest.c:2");
    scratch.polyemu(&["run", "--native", "guest"]).exits_with(139).stderr_has("SIGSEGV");
}

#[test]
fn faults_end_the_program_as_on_linux() {
    let faults = [
        "xor ecx, ecx; div ecx",
        "mov edx, 1 << 31; xor eax, eax; or ecx, -1; idiv ecx",
        "mov edx, 1 << 15; xor eax, eax; or ecx, -1; idiv cx",
        "ud2",
        ".byte 0x06",
        "int3",
        "int 0x21",
        "hlt",
        "in al, 0x60",
        "mov rax, cr3",
        "ret",
        "mov byte ptr [rip], 0",
        "mov rax, 1 << 60; jmp rax",
        "mov rax, 1 << 60; mov rax, [rax]",
        "mov rbp, 1 << 60; mov rax, [rbp]",
        "mov rsp, 1 << 60; push rax",
        "1: call 1b",
        "pushf; or qword ptr [rsp], 0x100; popf; nop; nop",
        "xor esp, esp; mov eax, 15; syscall",
    ];
    for code in faults {
        let scratch = assembly_guest(code);
        let native = scratch.run("./guest", &[]).status;
        assert!(native > 128, "{code}");
        emulate(&scratch, &[], &["./guest"]).exits_with(native).stderr_has("killed by SIG");
    }
}

#[test]
fn an_instruction_that_would_run_wrongly_stops_the_run() {
    for (code, name) in [
        ("vpaddd zmm0, zmm1, zmm2", "vpaddd"),
        ("vpaddd xmm16, xmm1, xmm2", "vpaddd"),
        ("kmovw k1, eax", "kmovw"),
        ("gf2p8mulb xmm0, xmm1", "gf2p8mulb"),
    ] {
        let scratch = assembly_guest(&format!("nop; nop; {code}; ud2"));
        let run = emulate(&scratch, &["--stats=stats.json"], &["./guest"]).exits_with(125);
        run.stderr_has(&format!("unsupported instruction `{name}")).stderr_has("at 0x401002");
        assert_eq!(counted(&scratch), 2);
    }
    let never_reached = assembly_guest("xor edi, edi; mov eax, 60; syscall; kmovw k1, eax");
    emulate(&never_reached, &[], &["./guest"]).succeeds();
}

#[test]
fn an_unknown_call_gets_enosys_and_is_reported_once() {
    let scratch = assembly_guest(
        "mov eax, 999; syscall; mov eax, 999; syscall; neg eax; mov ebx, eax; mov eax, 1; int 0x80",
    );
    let run = emulate(&scratch, &[], &["./guest"]).exits_with(38);
    assert_eq!(
        run.stderr,
        "polyemu: warning: system call 999 is not emulated; the program got ENOSYS\n"
    );
}

#[test]
fn a_deadlock_is_reported() {
    let scratch = c_guest(
        "int main(void) { int ends[2]; pipe(ends); fork() ? wait(0) : read(ends[0], ends, 1); }",
    );
    let run = emulate(&scratch, &[], &["./guest"]).exits_with(125).stderr_has("deadlock");
    run.stderr_has("process 100 waits in wait4(-1").stderr_has("process 101 waits in read(3");
}

#[test]
fn max_instructions_stops_exactly() {
    let endless = assembly_guest("1: nop; nop; jmp 1b");
    for limit in [0, 1, 1_000_001] {
        let options = ["--stats=stats.json", "--max-instructions", &limit.to_string()];
        emulate(&endless, &options, &["./guest"]).exits_with(124).stderr_has("--max-instructions");
        assert_eq!(counted(&endless), limit);
    }
    let three = assembly_guest("mov edi, 9; mov eax, 60; syscall");
    emulate(&three, &["--max-instructions=3"], &["./guest"]).exits_with(9);
    emulate(&three, &["--max-instructions=2"], &["./guest"]).exits_with(124);
}

#[test]
fn memory_threads_and_files_have_limits() {
    let greedy = c_guest(
        "#include <stdlib.h>\nint main(void) { for (;;) *(volatile char *)malloc(4096) = 1; }",
    );
    emulate(&greedy, &["--max-memory=2M"], &["./guest"]).exits_with(137).stderr_has("--max-memory");
    let reader = c_guest(
        "#include <sys/mman.h>
        int main(void) { for (volatile char *p = mmap(0, 1L << 40, 1, 0x4022, -1, 0);; p += 4096) *p; }",
    );
    emulate(&reader, &["--max-memory=256K"], &["./guest"]).exits_with(137);
    let hoarder = c_guest(
        "#include <pthread.h>
        #include <stdio.h>
        #include <unistd.h>
        int main(void) {
            int files = 3, processes = 1, threads = 0;
            for (pthread_t thread; (thread = (pthread_t)(long)fork()) != (pthread_t)-1; processes++) if (!thread) _exit(0);
            while (wait(0) > 0) continue;
            for (pthread_t thread; threads++, !pthread_create(&thread, 0, (void *)pause, 0);) continue;
            while (dup(0) >= 0) files++;
            printf(\"%d %d %d\", processes, threads, files);
        }",
    );
    assert_eq!(emulate(&hoarder, &[], &["./guest"]).succeeds().stdout, "1024 4096 1024");
}

#[test]
fn strace_decodes_calls_apart_from_the_programs_output() {
    let scratch =
        c_guest(r#"int main(void) { open("missing", 0); write(1, "hi\n", 3); return 2; }"#);
    let run = emulate(&scratch, &["--strace"], &["./guest"]).exits_with(2);
    assert_eq!(run.stdout, "hi\n");
    let ending = "open(\"missing\", O_RDONLY|O_LARGEFILE, 0) = -1 ENOENT (No such file or directory)\n\
        write(1, \"hi\\n\", 3) = 3\nexit_group(2) = ?\n";
    assert!(run.stderr.ends_with(ending), "{}", run.stderr);
    assert_eq!(emulate(&scratch, &["--strace=calls"], &["./guest"]).stderr, "");
    assert_eq!(scratch.read_text("calls"), run.stderr);
    emulate(&scratch, &["--strace=guest"], &["./guest"])
        .exits_with(2)
        .stderr_has("refusing to overwrite");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let script = format!(
        "{} run /bin/busybox -- yes | head -1; echo ${{PIPESTATUS[0]}}",
        crate::support::POLYEMU
    );
    let run = Scratch::new().run("bash", &["-c", &script]);
    assert_eq!((run.stdout.as_str(), run.stderr.as_str()), ("y\n141\n", ""));
}

#[test]
fn a_source_file_is_built_and_run_either_way() {
    let (scratch, source) = (Scratch::new(), project_file("examples/fibonacci.turbo"));
    scratch.polyemu(&["run", &source]).exits_with(55);
    scratch.polyemu(&["run", "--native", &source]).exits_with(55);
    scratch.polyemu(&["run", "--native", "--stats", &source]).exits_with(2);
    assert_eq!(scratch.run("ls", &["-A"]).stdout, "");
}
