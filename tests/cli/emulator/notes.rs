//! The notes about files that a run was not given. Each hint is followed, and must cure.

use std::os::unix::fs::symlink;

use super::confinement::{shell, two_folders};
use super::emulated;
use crate::support::{Finished, Scratch, finish};

/// The value of the flag that the one note of a run suggests.
#[track_caller]
fn hint(run: &Finished) -> String {
    let hints: Vec<_> = run.stderr.split("`--dir ").skip(1).collect();
    assert_eq!(hints.len(), 1, "{}", run.stderr);
    shlex::split(hints[0].split('`').next().unwrap()).unwrap().concat()
}

fn inside(scratch: &Scratch, options: &[&str], command: &[&str]) -> Finished {
    finish(emulated(scratch, options, command).current_dir(scratch.path("inside")), "")
}

#[test]
fn each_hint_cures_its_refusal() {
    let scratch = two_folders();
    let top = scratch.path("").canonicalize().unwrap().display().to_string();
    let outside = format!("{top}/outside");
    scratch.write("outside/sub/deep", "");
    scratch.write("a b/c", "");
    scratch.write("loose", "");
    scratch.write("given/old", "");
    symlink(&outside, scratch.path("inside/link")).unwrap();
    symlink("../outside/secret", scratch.path("given/leads_out")).unwrap();
    let (writable, read_only) = ("--dir=../given:/in/it", "--dir=../given:/in/it:ro");
    for (given, script, expected) in [
        (writable, format!("cat {outside}/secret"), outside.clone()),
        (writable, "cat ../outside/secret".into(), "../outside".into()),
        (writable, "cat link/secret".into(), outside.clone()),
        (writable, "ls ../outside".into(), "../outside".into()),
        (writable, "cd ../outside/sub".into(), ":/home/outside/sub".into()),
        (writable, "echo > ../outside/new".into(), "../outside".into()),
        (writable, "cat ../outside/sub/../secret".into(), "../outside/sub/..".into()),
        (writable, "cat '../a b/c'".into(), "../a b".into()),
        (writable, "cat ../loose 2> /dev/null".into(), "../loose".into()),
        (writable, "cat /in/it/leads_out".into(), format!("{outside}:/in/outside")),
        (read_only, "echo > /in/it/old".into(), "../given:/in/it".into()),
        (read_only, "mkdir /in/it/new".into(), "../given:/in/it".into()),
        ("--dir=..:/all:ro", "rm own".into(), "..:/all".into()),
        ("--dir=../outside:/o:ro", "cat link/secret".into(), format!("{outside}:ro")),
    ] {
        let refused = shell(&scratch, &[given], &script);
        assert_ne!(refused.status, 0, "{script}");
        let grant = hint(&refused);
        assert!(grant.ends_with(&expected), "{script}: {grant}");
        assert_eq!(shell(&scratch, &[given, "--dir", &grant], &script).succeeds().stderr, "");
    }
}

#[test]
fn what_did_no_harm_gets_no_hint() {
    let scratch = two_folders();
    for script in [
        "cat ../outside/secret; true",
        "cat missing /no/such/file ../outside/missing",
        "test -e ../outside; test -d /var; exit 1",
        "{ read x < ../outside/secret || read x < own; } 2> /dev/null; exit 1",
        "echo > /new; echo > /proc/new; echo > /etc/passwd",
        "echo scratch > /tmp/scratch; cat /tmp/scratch",
    ] {
        let run = shell(&scratch, &[], script);
        assert!(!run.stderr.contains("polyemu:"), "{script}: {}", run.stderr);
    }
}

#[test]
fn a_library_or_program_that_the_systems_replaces_is_named() {
    let scratch = two_folders();
    let outside = scratch.path("outside").display().to_string();
    scratch.write("z.c", "const char *zlibVersion(void) { return \"private\"; }");
    scratch.write("main.c", "char *zlibVersion(); int main(void) { puts(zlibVersion()); }");
    scratch.write("outside/uname", "#!/bin/sh\necho private");
    // The loader gives up the folder when it has missed libm there.
    let build = format!(
        "chmod +x outside/uname; gcc -shared z.c -Wl,-soname,libz.so.1 -o outside/libz.so.1 &&
         gcc -w main.c -o inside/main -Wl,--no-as-needed,-rpath,{outside} -lm outside/libz.so.1 &&
         mkdir bin lib && cp outside/libz.so.1 lib && gcc -w main.c -o bin/main '-Wl,-rpath,$ORIGIN/../lib' lib/*"
    );
    scratch.run("sh", &["-c", &build]).succeeds();
    let path = format!("--env=PATH={outside}:/usr/bin");
    for (command, wanted) in [
        (&["./main"][..], "outside/libz.so.1"),
        (&["../bin/main"], "lib/libz.so.1"),
        (&["/usr/bin/env", "uname"], "outside/uname"),
    ] {
        let run = inside(&scratch, &[&path], command).succeeds();
        let grant = hint(&run.stderr_has(&format!("/{wanted}; ")));
        let cured = inside(&scratch, &[&path, "--dir", &grant], command).succeeds();
        assert_eq!((cured.stdout.as_str(), cured.stderr.as_str()), ("private\n", ""));
    }
}

#[test]
fn output_that_vanishes_in_the_private_tmp_is_named() {
    let folder = tempfile::tempdir_in("/tmp").unwrap();
    let scratch = Scratch::with("inside/main.c", "int main(void) {}");
    let object = folder.path().join("main.o").display().to_string();
    let build = format!(
        "gcc --coverage -c inside/main.c -o {object}; gcc --coverage {object} -o inside/main"
    );
    scratch.run("sh", &["-c", &build]).succeeds();
    let grant = hint(&inside(&scratch, &[], &["./main"]).succeeds().stderr_has("main.gcda"));
    assert_eq!(inside(&scratch, &["--dir", &grant], &["./main"]).succeeds().stderr, "");
    assert!(folder.path().join("main.gcda").exists());
    let named = inside(&scratch, &[], &["/bin/busybox", "cp", "main.c", "/tmp/copy.c"]);
    assert_eq!(hint(&named.succeeds()), "/tmp");
}
