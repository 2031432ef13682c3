//! No name, source or guest can steer the terminal through what polyemu prints.

use crate::support::{POLYEMU, Scratch, finish};

/// Sets the title and, in two ways, a colour that polyemu never uses.
const CODES: &str = "\x1B]0;t\x07\x1B[45m\u{9B}45m";

/// Asks for the path that it is given, and crashes.
const GUEST: &str = "#include <fcntl.h>
int main(int argc, char **argv) { open(argv[1], O_RDONLY); *(volatile int *)8 = 0; } /* CODES */";

#[test]
fn control_codes_are_spelt_out_by_every_command() {
    let scratch = Scratch::new();
    for (name, text) in [
        ("inside/CODES.c", GUEST),
        ("CODES/file", ""),
        ("inside/CODES.sl", "import stdlib.sl\nword CODES 1 puti end # CODES\nword main CODES end"),
        ("inside/CODES.turbo", "fn main() -> int { return 1; } // CODES"),
        ("inside/CODES.grl", "fn main() { CODES }"),
        ("inside/CODES.asm", "%warning CODES\nglobal _start\n_start: hlt ; CODES"),
        ("inside/a.yaml", "version: 1\nname: \"\\e[45m\\x9b\"\nskip: \"\\e[45m\"\nprogram: a\n"),
        ("inside/bCODES.yaml", "version: 1\nprogram: missing\n"),
    ] {
        scratch.write(&name.replace("CODES", CODES), text.replace("CODES", CODES));
    }
    let run = |program: &str, line: &str| {
        let line = line.replace("CODES", CODES);
        let mut command = scratch.command(program, &Vec::from_iter(line.split(' ')));
        // With colours on, nothing strips escape sequences on their way to a pipe.
        finish(command.current_dir(scratch.path("inside")).env("CLICOLOR_FORCE", "1"), "")
    };
    run("musl-gcc", "-static -g CODES.c -o CODES").succeeds();
    for line in [
        "run CODES -- ../CODES/file",
        "run CODES --strace --trace -- CODES",
        "-vvv run CODES -- CODES",
        "run CODES.missing",
        "run a --CODES",
        "run a --dir CODES.missing",
        "profile CODES",
        "profile CODES --format json -o -",
        "disasm CODES --source --symbol main",
        "diff CODES.turbo CODES.sl",
        "check CODES.grl",
        "check CODES.grl --message-format json",
        "build CODES.sl -O0 --emit asm",
        "build CODES.sl -O0 --emit ir",
        "build CODES.sl --no-artifact --dump-cfg=-",
        "asm CODES.asm --listing -",
        "test --list",
        "test --list --format json",
        "test",
        "test --format json",
        "doc --list CODES",
    ] {
        let ended = run(POLYEMU, line);
        let printed = ended.stdout + &ended.stderr;
        assert!(printed.contains("45m"), "{line} shows none of the codes:\n{printed}");
        for code in ["\x1B]", "\x07", "\x1B[45m", "\u{9B}"] {
            assert!(!printed.contains(code), "{line} lets {code:?} through:\n{printed}");
        }
    }
}

#[test]
fn a_program_prints_what_it_likes() {
    let scratch = Scratch::new();
    let echoed = scratch.polyemu(&["run", "/bin/busybox", "--", "echo", CODES]).succeeds();
    assert_eq!(echoed.stdout, format!("{CODES}\n"));
}
