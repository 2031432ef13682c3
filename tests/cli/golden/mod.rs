//! `polyemu test`, as its users see it.

mod checking;
mod l2_layout;
mod programs;
mod reports;
mod updating;

use crate::support::{Finished, Scratch};

const ANSWER: &str = "fn main() -> int {\n    print(6 * 7);\n    return 3;\n}\n";
const ANSWER_GOLDEN: &str = "version: 1\nstdout: |\n  42\nexit: 3\n";
const ENDLESS: &str = "fn main() -> int {\n    while true {}\n    return 0;\n}\n";

/// Does what its arguments say: `cat FILE`, `put FILE TEXT`, `rm FILE`, `env NAME`, `say TEXT`,
/// `warn TEXT`, `copy` (of stdin), `pid`, `crash` and `flood`.
const TOOL: &str = r#"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
static char block[1 << 20];
static void copy(FILE *from) {
    if (!from) exit(2);
    for (int c; (c = getc(from)) != EOF;) putchar(c);
}
int main(int argc, char **argv) {
    while (*++argv) {
        if (!strcmp(*argv, "cat")) copy(fopen(*++argv, "r"));
        else if (!strcmp(*argv, "put")) fputs(argv[2], fopen(argv[1], "w")), argv += 2;
        else if (!strcmp(*argv, "rm")) remove(*++argv);
        else if (!strcmp(*argv, "env")) puts(getenv(*++argv) ?: "unset");
        else if (!strcmp(*argv, "say")) puts(*++argv);
        else if (!strcmp(*argv, "warn")) fputs(*++argv, stderr);
        else if (!strcmp(*argv, "copy")) copy(stdin);
        else if (!strcmp(*argv, "pid")) printf("pid %d %p\n", getpid(), &argc);
        else if (!strcmp(*argv, "crash")) *(volatile int *)8 = 0;
        else for (;;) write(1, block, sizeof block);
    }
}
"#;

fn answer() -> Scratch {
    let scratch = Scratch::with("answer.turbo", ANSWER);
    scratch.write("answer.yaml", ANSWER_GOLDEN);
    scratch
}

/// A folder with [`TOOL`] as a ready ELF file, and `golden` beside it.
fn tool(golden: &str) -> Scratch {
    let scratch = Scratch::with("tool.c", TOOL);
    scratch.run("musl-gcc", &["-static", "-w", "tool.c", "-o", "tool"]).succeeds();
    scratch.write("tool.yaml", golden);
    scratch
}

#[track_caller]
fn test(scratch: &Scratch, arguments: &str) -> Finished {
    scratch.polyemu(&["test"].into_iter().chain(arguments.split_whitespace()).collect::<Vec<_>>())
}
