//! Real programs print the same, and end the same way, as on the real machine.

use super::{c_guest, compile, emulate, same_as_native};
use crate::support::{Scratch, project_file};

const WORDS: &str = "pear 3\napple 10\nfig 7\napple 2\n";

fn c_program(name: &str, arguments: &[&str]) {
    let builds =
        [("gcc", "-static"), ("gcc", "-pie"), ("gcc", "-static-pie"), ("musl-gcc", "-static")];
    for (compiler, linking) in builds {
        let scratch = Scratch::new();
        compile(&scratch, compiler, name, &["-O1", "-w", linking]);
        same_as_native(&scratch, &[&["./guest"], arguments].concat(), "");
    }
}

#[test]
fn files_in_a_mounted_folder() {
    c_program("files.c", &["."]);
}

#[test]
fn files_in_memory() {
    let scratch = Scratch::new();
    compile(&scratch, "musl-gcc", "files.c", &["-w", "-static"]);
    let native = scratch.run("./guest", &["."]).succeeds();
    assert_eq!(emulate(&scratch, &[], &["./guest", "/tmp"]).succeeds().stdout, native.stdout);
}

#[test]
fn memory() {
    c_program("memory.c", &[]);
}

#[test]
fn signals() {
    c_program("signals.c", &[]);
}

#[test]
fn threads() {
    c_program("threads.c", &[]);
}

#[test]
fn processes() {
    c_program("processes.c", &[]);
}

#[test]
fn cpp_exceptions() {
    let scratch = Scratch::new();
    compile(&scratch, "g++", "exceptions.cpp", &[]);
    same_as_native(&scratch, &["./guest"], "").exits_with(134).stderr_has("killed by SIGABRT");
}

#[test]
fn rust_threads_and_panics() {
    let scratch = Scratch::new();
    compile(&scratch, "rustc", "panics.rs", &["--edition=2021"]);
    same_as_native(&scratch, &["./guest"], "").exits_with(101);
}

#[test]
fn goroutines() {
    let scratch = Scratch::new();
    scratch
        .run("go", &["build", "-o", "guest", &project_file("tests/guests/goroutines.go")])
        .succeeds();
    same_as_native(&scratch, &["./guest"], "").exits_with(4);
}

#[test]
fn busybox() {
    let script = "sort | uniq -w3 | awk '{ n += $2 } END { print n }'
        seq 30000 | gzip | zcat | md5sum; yes | head -2
        mkdir -p a/b; echo hi > a/b/c; tar cf - a | tar tf -; rm -r a
        (sleep 0.01; echo late) & wait; trap 'echo trapped' USR1; kill -USR1 $$; exit 3";
    same_as_native(&Scratch::new(), &["/bin/busybox", "sh", "-c", script], WORDS).exits_with(3);
}

#[test]
fn coreutils() {
    let scratch = Scratch::with("words", WORDS);
    let script = "sort -k2n words | tac | cut -d' ' -f1 | tr a-z A-Z; sha256sum words; factor 600851475143
        mkdir -p d/e; cp words d/e/copy; ln -s e/copy d/link; mv d moved; stat -c '%n %s %F' moved/link moved/e/*
        ls -R moved; wc moved/link; rm -r moved; seq -f %.3f 1 0.7 3; printf '%a\\n' 0.1; date -ud @86400
        timeout 0.01 sleep 50; echo $?; base64 < words | base64 -d | od -c | tail -2; cat missing";
    same_as_native(&scratch, &["/bin/sh", "-c", script], "").exits_with(1);
}

#[test]
fn python() {
    let program = "import _thread, math, os, sys, zlib
done = _thread.allocate_lock(); done.acquire()
_thread.start_new_thread(lambda: (print(3 ** 200, math.gamma(0.3)), done.release()), ())
done.acquire()
print(zlib.crc32(sys.stdin.buffer.read()), os.system('exit 3'), sorted(os.listdir()))
sys.exit(5)";
    let scratch = Scratch::with("program.py", program);
    same_as_native(&scratch, &["/usr/bin/python3", "-S", "program.py"], WORDS).exits_with(5);
}

#[test]
fn python_uses_compiled_modules_only_while_they_are_current() {
    let scratch = Scratch::new();
    for value in ["1", "2"] {
        scratch.write("own.py", format!("print({value})"));
        let run = emulate(&scratch, &[], &["/usr/bin/python3", "-Svc", "import own"]).succeeds();
        assert_eq!(run.stdout.trim(), value);
        assert!(
            run.stderr
                .lines()
                .any(|line| line.contains("/encodings/__pycache__/") && line.contains("matches"))
        );
    }
}

#[test]
fn perl_as_a_script() {
    let script = "#!/usr/bin/perl -w
        use POSIX; my %sum; /(\\w+) (\\d+)/ and $sum{$1} += $2 while <STDIN>;
        print map { \"$_=$sum{$_}\\n\" } sort keys %sum; print `echo $0 @ARGV`, floor(2.5);";
    let scratch = Scratch::with("sum.pl", script);
    scratch.run("chmod", &["+x", "sum.pl"]).succeeds();
    same_as_native(&scratch, &["./sum.pl", "x"], WORDS).succeeds();
}

#[test]
fn sqlite() {
    let statements = "pragma journal_mode = wal; drop table if exists t; create table t(n);
        with recursive c(n) as (select 1 union all select n + 1 from c where n < 2000) insert into t select n from c;
        create index squares on t(n * n); select count(*), avg(n), max(n * n) from t;";
    let scratch = Scratch::new();
    same_as_native(&scratch, &["/usr/bin/sqlite3", "data.db"], statements).succeeds();
    let check = "pragma integrity_check; select sum(n) from t";
    assert_eq!(scratch.run("sqlite3", &["data.db", check]).stdout, "ok\n2001000\n");
}

#[test]
fn lua() {
    let program = "for name, n in io.read('a'):gmatch('(%a+) (%d+)') do print(name:upper(), math.sqrt(n)) end
        print(pcall(error, 'raised'), coroutine.wrap(function() coroutine.yield(2 ^ 0.5 // 0.1) end)())";
    same_as_native(&Scratch::new(), &["/usr/bin/lua5.4", "-e", program], WORDS).succeeds();
}

#[test]
fn a_hundred_thousand_mappings_can_be_live() {
    let scratch = c_guest(
        "#include <sys/mman.h>
        static char *pages[100000];
        int main(void) {
            // Neighbours differ in protection, so that none can be merged.
            for (int i = 0; i < 100000; i++) pages[i] = mmap(0, 4096, i % 2 ? 1 : 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
            for (int i = 0; i < 100000; i += 100) *pages[i] = 1;
            int sum = 0;
            for (int i = 0; i < 100000; i += 25) sum += *pages[i] + munmap(pages[i], 4096);
            return sum != 1000;
        }",
    );
    emulate(&scratch, &["--max-memory=8M"], &["./guest"]).succeeds();
}

#[test]
fn a_gathered_sysroot_stands_in_for_the_system() {
    let scratch = Scratch::new();
    let query = ["/usr/bin/sqlite3", ":memory:", "select 6 * 7"];
    scratch.polyemu(&["sysroot", query[0], "-o", "root"]).succeeds();
    let on_host = emulate(&scratch, &["--stats"], &query).succeeds();
    let gathered =
        emulate(&scratch, &["--stats", "--sysroot=root"], &query).succeeds().stdout_has("42");
    assert_eq!(gathered.stderr.lines().next(), on_host.stderr.lines().next());

    let with_module = ["/usr/bin/perl", "-MPOSIX", "-eprint floor 2.5"];
    scratch
        .polyemu(
            &[&["sysroot", with_module[0], "-o", "root", "--run", "--"], &with_module[1..]]
                .concat(),
        )
        .succeeds();
    emulate(&scratch, &["--sysroot=root"], &with_module).succeeds().stdout_has("2");

    scratch.write("empty/file", "");
    let refused = emulate(&scratch, &["--sysroot=empty"], &query).exits_with(125);
    refused.stderr_has("/lib64/ld-linux-x86-64.so.2").stderr_has("--sysroot DIR");
}

#[test]
fn the_specification_lists_every_served_call() {
    let text = std::fs::read_to_string(project_file("spec/machine.md")).unwrap();
    let missing: Vec<_> = polyemu_emulator::served_system_calls()
        .filter(|name| !text.contains(&format!("`{name}`")))
        .collect();
    assert_eq!(missing, [""; 0]);
}
