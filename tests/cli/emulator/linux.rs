//! The kernel model against the real kernel. Each guest of tests/guests/linux/ tries one family of
//! calls, and must print the same on both.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;

use super::{c_guest, compile, emulate};
use crate::support::{Scratch, finish};

const NOBODY: u32 = 65534;

/// The native run is an ordinary user's, as the guest is, and each run has an empty folder.
#[track_caller]
fn conforms(name: &str) {
    let [here, there] = [Scratch::new(), Scratch::new()];
    compile(&here, "gcc", &format!("linux/{name}.c"), &["-w", "-static", "-pthread"]);
    fs::copy(here.path("guest"), there.path("guest")).unwrap();
    let mut native = here.command("./guest", &[]);
    if fs::metadata(here.path("guest")).unwrap().uid() == 0 {
        fs::set_permissions(here.path(""), Permissions::from_mode(0o777)).unwrap();
        native.uid(NOBODY).gid(NOBODY);
    }
    let native = finish(native.env_clear(), "").succeeds();
    let ours = emulate(&there, &[], &["./guest"]);
    assert!(!native.stdout.is_empty());
    for (ours, native) in ours.stdout.lines().zip(native.stdout.lines()) {
        assert_eq!(ours, native);
    }
    assert_eq!(ours.stdout, native.stdout, "{}", ours.stderr);
    assert!(!ours.stderr.contains("not emulated"), "{}", ours.stderr);
    ours.succeeds();
}

macro_rules! families {
    ($($name:ident,)*) => {$(
        #[test]
        fn $name() {
            conforms(stringify!($name));
        }
    )*};
}

families! {
    children,
    clocks,
    futexes,
    identity,
    ipc,
    limits,
    locks,
    mappings,
    metadata,
    names,
    opening,
    pipes,
    polling,
    procfs,
    scheduling,
    signalling,
    sizes,
    tcp,
    terminals,
    tracing,
    transfers,
    udp,
    unix_sockets,
    watches,
}

#[test]
fn gdb_reads_the_core_of_a_crash() {
    let scratch = c_guest(
        "#include <sys/resource.h>
        int answer, untouched[9999];
        void crash(int depth) { *(volatile int *)8 = depth; }
        int main() { setrlimit(RLIMIT_CORE, &(struct rlimit){-1, -1}); answer = 42; crash(7); }",
    );
    emulate(&scratch, &[], &["./guest"]).exits_with(139);
    let commands = ["-batch", "-ex=print answer", "-ex=print untouched[5000]", "guest", "core"];
    let session = scratch.run("gdb", &commands).stdout_has("SIGSEGV").stdout_has("crash (depth=");
    session.stdout_has("$1 = 42").stdout_has("$2 = 0");
}

#[test]
fn sanitizers_pass_correct_programs_and_find_leaks() {
    let source = "#include <pthread.h>
        #include <stdlib.h>
        #include <unistd.h>
        int ends[2];
        void *hold(void *unused) { char *volatile kept = malloc(99); write(ends[1], kept, 1); pause(); }
        void *leak(void *unused) { char *volatile lost = malloc(123); lost = 0; }
        int main(int count, char **arguments) {
            pthread_t thread;
            pipe(ends), pthread_create(&thread, 0, hold, 0), read(ends[0], &thread, 1);
            if (count > 1) pthread_create(&thread, 0, leak, 0), pthread_join(thread, 0);
        }";
    let scratch = Scratch::with("guest.c", source);
    scratch.run("gcc", &["-w", "-fsanitize=address", "guest.c", "-o", "guest"]).succeeds();
    assert_eq!(emulate(&scratch, &[], &["./guest"]).succeeds().stderr, "");
    emulate(&scratch, &["--env=ASAN_OPTIONS=symbolize=0"], &["./guest", "leak"])
        .exits_with(1)
        .stderr_has("123 byte(s) leaked in 1 allocation(s)");
}

#[test]
fn ps_lists_every_process() {
    let script = "sleep 9 & sleep 1; /bin/ps -eo pid,ppid,stat,args; kill $!";
    emulate(&Scratch::new(), &[], &["/bin/sh", "-c", script])
        .succeeds()
        .stdout_has("1       0 Ss   [init]\n")
        .stdout_has("101     100 S    sleep 9\n");
}

#[test]
fn argv0_names_the_program() {
    for side in ["--native", "--seed=0"] {
        emulate(&Scratch::new(), &["--argv0", "expr", side], &["/bin/busybox", "6", "*", "7"])
            .succeeds()
            .stdout_has("42");
    }
}
