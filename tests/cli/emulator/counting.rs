//! The instruction count is that of the real CPU.

use super::{assembly_guest, compile, counted, emulate};
use crate::support::{Scratch, project_file};

/// Compares the count of `--stats` with that of single-stepping `guest` under ptrace.
#[track_caller]
fn counts_like_the_real_cpu(scratch: &Scratch) {
    let stepper = Scratch::new();
    compile(&stepper, "musl-gcc", "stepper.c", &["-O1", "-static"]);
    let native = scratch.run(stepper.path("guest").to_str().unwrap(), &["./guest"]);
    emulate(scratch, &["--stats=stats.json"], &["./guest"]).exits_with(native.status);
    assert_eq!(counted(scratch), native.stderr.trim().parse::<u64>().unwrap());
}

#[test]
fn a_compiled_program() {
    for level in ["-O0", "-O2"] {
        let scratch = Scratch::new();
        scratch
            .polyemu(&["build", &project_file("examples/fibonacci.turbo"), level, "-o", "guest"])
            .succeeds();
        counts_like_the_real_cpu(&scratch);
    }
}

#[test]
fn a_c_program() {
    // The library's own start would walk the auxiliary vector, whose length depends on the kernel.
    let source = r#"#include <stdio.h>
        #include <stdlib.h>
        #include <string.h>
        int main(void) {
            static char words[20][16];
            for (int i = 0; i < 20; i++) sprintf(words[i], "%.3Lf", 1000.0L / (i + 1));
            qsort(words, 20, 16, (void *)strcmp);
            return puts(words[7]);
        }
        __attribute__((force_align_arg_pointer)) void _start(void) {
            static char *nothing[5] = {"guest"};
            __libc_start_main(main, 1, nothing);
        }"#;
    let scratch = Scratch::with("guest.c", source);
    scratch
        .run("musl-gcc", &["-O1", "-w", "-static", "-nostartfiles", "guest.c", "-o", "guest"])
        .succeeds();
    counts_like_the_real_cpu(&scratch);
}

#[test]
fn repeated_instructions_count_once() {
    counts_like_the_real_cpu(&assembly_guest(
        "sub rsp, 20000; mov ebx, 3
        1: mov rdi, rsp; mov ecx, 100; rep stosb; rep stosb
        mov rsi, rsp; lea rdi, [rsp + 9000]; mov ecx, 600; rep movsq
        mov rdi, rsp; mov ecx, 50; repe scasb; dec ebx; jnz 1b
        mov ecx, 5; 2: loop 2b; rdtsc; pushf; popf; fld1; fsin; .fill 5000, 1, 0x90
        xor edi, edi; mov eax, 60; syscall",
    ));
}

#[test]
fn an_instruction_that_faults_is_not_counted() {
    counts_like_the_real_cpu(&assembly_guest(
        "nop; xor eax, eax; push rax; mov [rax], al; nop; nop",
    ));
    counts_like_the_real_cpu(&assembly_guest("nop; xor eax, eax; call rax"));
}
