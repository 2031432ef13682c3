//! Outputs destroy nothing, and one that cannot be written shows in the status.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::support::{POLYEMU, Scratch};

const PROGRAM: &str = "fn main() -> int {\n    print(42);\n    return 0;\n}\n";
const GOLDEN: &str = "version: 1\nstdout: |\n  42\n";

fn shell(scratch: &Scratch, line: &str) -> crate::support::Finished {
    scratch.run("sh", &["-c", &line.replace("polyemu", "\"$0\""), POLYEMU])
}

fn mode(scratch: &Scratch, name: &str) -> u32 {
    fs::metadata(scratch.path(name)).unwrap().permissions().mode() & 0o777
}

#[test]
fn no_input_is_overwritten() {
    let scratch = Scratch::with("u/a.turbo", PROGRAM);
    for (name, text) in [
        ("u/a.yaml", GOLDEN),
        ("u/b.sl", "import part.inc\nword main end"),
        ("u/part.inc", "# mine"),
        ("u/b.yaml", "version: 1\nskip: later\nstdin: {file: data}\n"),
        ("u/data", "mine"),
        ("u/c.sl", "import part.inc\nword main end"),
        ("u/c.expected", "\n"),
        ("other.grl", "# mine"),
        ("a.asm", "global _start\n_start: incbin 'u/data'"),
        ("part.asm", "global part\npart: ret"),
    ] {
        scratch.write(name, text);
    }
    symlink("u/part.inc", scratch.path("link")).unwrap();
    fs::hard_link(scratch.path("u/a.turbo"), scratch.path("twin")).unwrap();
    let prepare = "polyemu asm part.asm -f elf64 && ar rc libpart.a part.o \
                   && polyemu build u/a.turbo && polyemu profile a.out -o old.json";
    shell(&scratch, prepare).succeeds();
    for (command, input) in [
        ("build u/b.sl -o u/part.inc", "u/part.inc"),
        ("build u/b.sl -o link", "link"),
        ("run /bin/busybox --strace=u/data -- grep -q mine u/data", "u/data"),
        ("build u/b.sl -o other.grl", "other.grl"),
        ("build u/b.sl --dump-cfg=u/part.inc", "u/part.inc"),
        ("build u/b.sl -L . -l part -o libpart.a", "libpart.a"),
        ("build - --lang turbo -o twin <twin", "twin"),
        ("asm a.asm -f bin -o u/data", "u/data"),
        ("asm a.asm --listing a.asm", "a.asm"),
        ("asm a.asm part.o -o part.o", "part.o"),
        ("run u/a.turbo --trace=twin", "twin"),
        ("run u/b.sl --stats=u/part.inc", "u/part.inc"),
        ("run a.out --strace=./a.out", "a.out"),
        ("run a.out --stats=u/data <u/data", "u/data"),
        ("profile u/b.sl -o link", "link"),
        ("profile a.out --baseline old.json -o old.json", "old.json"),
        ("test u --junit u/a.turbo", "u/a.turbo"),
        ("test u --junit u/a.yaml --filter c.sl", "u/a.yaml"),
        ("test u --junit u/b.sl", "u/b.sl"),
        ("test u --junit u/data", "u/data"),
        ("test u --junit u/c.expected", "u/c.expected"),
        ("test u --junit u/part.inc", "u/part.inc"),
    ] {
        let before = scratch.read(input);
        shell(&scratch, &format!("polyemu {command}")).exits_with(2).stderr_has("refusing");
        assert_eq!(scratch.read(input), before, "{command}");
    }
}

#[test]
fn two_outputs_cannot_share_a_file_but_can_share_a_stream() {
    let scratch = Scratch::with("a.turbo", PROGRAM);
    shell(&scratch, "polyemu run a.turbo --stats=x --strace=./x").exits_with(2).stderr_has("two");
    shell(&scratch, "polyemu run a.turbo --stats=/dev/null --strace=/dev/null").succeeds();
    shell(&scratch, "polyemu run a.turbo --stats=/dev/stdout >all").succeeds();
    assert!(scratch.read_text("all").starts_with("42\n{"));
}

#[test]
fn a_replaced_file_keeps_its_mode_and_its_links() {
    let scratch = Scratch::with("a.turbo", PROGRAM);
    for (old, as_executable) in [(0o600, 0o700), (0o664, 0o775), (0o444, 0o555), (0o750, 0o750)] {
        for (command, name, expected) in [
            ("test --update a.turbo", "a.yaml", old),
            ("test a.turbo --junit report", "report", old),
            ("run a.turbo --stats=counts", "counts", old),
            ("build a.turbo", "a.out", as_executable),
        ] {
            let _ = fs::remove_file(scratch.path(name));
            scratch.write(name, "version: 1\n");
            fs::set_permissions(scratch.path(name), Permissions::from_mode(old)).unwrap();
            shell(&scratch, &format!("polyemu {command}")).succeeds();
            assert_ne!(scratch.read(name), b"version: 1\n");
            assert_eq!(mode(&scratch, name), expected, "{command} over {old:o}");
        }
    }
    shell(&scratch, "ln -s real link; umask 027; polyemu build a.turbo -o link").succeeds();
    assert!(scratch.path("link").is_symlink() && mode(&scratch, "real") == 0o750);
}

#[test]
fn a_write_that_ends_halfway_leaves_the_old_file_and_no_other() {
    let scratch = Scratch::with("a.turbo", PROGRAM);
    scratch.write("old", "old");
    for command in ["build a.turbo -o old", "run a.turbo --trace=old"] {
        shell(&scratch, &format!("ulimit -f 1; exec polyemu {command}"))
            .exits_with(1)
            .stderr_has("cannot write old");
    }
    assert_eq!(scratch.read_text("old"), "old");
    assert_eq!(scratch.run("ls", &["-A"]).stdout, "a.turbo\nold\n");
}

#[test]
fn a_signal_waits_until_the_new_file_has_its_name() {
    let scratch = Scratch::with("a.turbo", PROGRAM);
    scratch.write("a.out", "old");
    // The first link is refused, as the name is taken, and the second makes the temporary one.
    let inject = "strace -f -o /dev/null -e inject=linkat:signal=TERM:when=2";
    shell(&scratch, &format!("exec {inject} polyemu build a.turbo")).exits_with(143);
    assert_eq!(scratch.run("./a.out", &[]).stdout, "42\n");
    assert_eq!(scratch.run("ls", &["-A"]).stdout, "a.out\na.turbo\n");
}

#[test]
fn a_full_disk_is_an_error_and_a_closed_pipe_is_quiet() {
    let scratch = Scratch::with("a.turbo", PROGRAM);
    scratch.write("a.yaml", GOLDEN);
    scratch.write("stack", ":stack\n");
    scratch.write("code", "1 puti\n");
    let full = ["build", "a.turbo", "-o", "/dev/full"];
    scratch.polyemu(&full).exits_with(1).stderr_has("cannot write /dev/full: No space left");
    for (command, input, status) in [
        ("build a.turbo --emit ir", "code", 1),
        ("doc", "code", 1),
        ("completions bash", "code", 1),
        ("--help", "code", 1),
        ("run --help", "code", 1),
        ("--version", "code", 1),
        ("repl", "stack", 1),
        ("repl", "code", 1),
        ("test", "code", 1),
        ("test --list", "code", 1),
        ("disasm a.turbo", "code", 1),
        ("run a.turbo --stats=-", "code", 1),
        ("diff a.turbo a.turbo", "code", 2),
    ] {
        let run = |stdout: std::process::Stdio| {
            let mut command = scratch.command(POLYEMU, &Vec::from_iter(command.split(' ')));
            let input = File::open(scratch.path(input)).unwrap();
            let ended = command.stdin(input).stdout(stdout).output().unwrap();
            (ended.status.code().unwrap(), String::from_utf8(ended.stderr).unwrap())
        };
        let ended = run(File::create("/dev/full").unwrap().into());
        assert!(ended.0 == status && ended.1.contains("No space left"), "{command}: {ended:?}");
        let (_, closed) = std::io::pipe().unwrap();
        assert_eq!(run(closed.into()), (141, String::new()), "{command}");
    }
}

#[test]
fn a_side_that_does_not_compile_is_no_difference() {
    let scratch = Scratch::with("a.turbo", "@");
    scratch.polyemu(&["diff", "a.turbo", "a.turbo"]).exits_with(2).stderr_has("unexpected");
}

#[test]
fn a_verbose_run_logs_its_phases_and_events() {
    let log = Scratch::with("a.turbo", PROGRAM).polyemu(&["-vvv", "run", "a.turbo"]).stderr;
    for part in [
        "front end",
        "optimiser",
        "back end",
        "linker",
        "granted",
        "program started",
        "process ended",
    ] {
        assert!(log.contains(part), "{part}: {log}");
    }
}
