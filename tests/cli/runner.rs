//! `exec` and `hunt` as the runner of real test tools, with no wrapper.

use crate::support::{Finished, POLYEMU, Scratch, finish};

const RUNNER: &str = "CARGO_TARGET_X86_64_UNKNOWN_LINUX_GNU_RUNNER";

/// In `folder` of the scratch folder, with `polyemu` on the PATH and nothing of our own cargo's.
fn shell(scratch: &Scratch, folder: &str, line: &str) -> Finished {
    let mut command = scratch.command("sh", &["-c", line]);
    for (name, _) in
        std::env::vars().filter(|it| it.0.starts_with("CARGO_") && it.0 != "CARGO_HOME")
    {
        command.env_remove(name);
    }
    let folder_of_polyemu = std::path::Path::new(POLYEMU).parent().unwrap().display();
    command.env("PATH", format!("{folder_of_polyemu}:{}", std::env::var("PATH").unwrap()));
    finish(command.current_dir(scratch.path(folder)), "")
}

#[test]
fn exec_reads_the_host_and_writes_only_where_it_may() {
    let scratch = Scratch::with("outside/note", "hello\n");
    scratch.write("work/empty", "");
    scratch.write("granted/empty", "");
    let exec = |line: &str| shell(&scratch, "work", &format!("WORD=host polyemu exec {line}"));
    let seen = exec("/bin/busybox sh -c 'echo $WORD; pwd; cat ../outside/note; stat -c %Y empty'")
        .succeeds();
    let natively = shell(&scratch, "work", "echo host; pwd -P; echo hello; stat -c %Y empty");
    assert_eq!(seen.stdout, natively.stdout);
    assert_eq!(
        exec("--seed 3 /bin/busybox echo --stats -v 2 -- --help").succeeds().stdout,
        "--stats -v 2 -- --help\n"
    );
    assert_eq!(
        exec("--env WORD=own -- /bin/busybox sh -c 'echo $WORD'").succeeds().stdout,
        "own\n"
    );
    exec("--dir ../granted /bin/busybox touch made ../granted/made /tmp/private.$$").succeeds();
    assert!(scratch.path("work/made").exists() && scratch.path("granted/made").exists());
    for path in ["../outside/note", "../outside/new", "../granted/other"] {
        exec(&format!("/bin/busybox sh -c 'echo >{path}'")).exits_with(1).stderr_has("Read-only");
    }
    shell(&scratch, "work", "polyemu run /bin/busybox -- cat ../outside/note").exits_with(1);
}

const RUST_TESTS: &str = r#"
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
#[test]
fn uses_the_project() {
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_member")).output().unwrap();
    assert_eq!(output.stdout, b"hello\n");
    std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/../Cargo.toml")).unwrap();
    std::fs::write(concat!(env!("CARGO_TARGET_TMPDIR"), "/made"), "").unwrap();
    assert_eq!(std::fs::read_to_string("/etc/hostname").unwrap(), "polyemu\n");
    println!("in {}", std::env::var("CARGO_PKG_NAME").unwrap());
}
#[test]
fn flaky() {
    let count = AtomicU32::new(0);
    std::thread::scope(|scope| (0..2).for_each(|_| drop(scope.spawn(|| count.store(count.load(SeqCst) + 1, SeqCst)))));
    assert_eq!(count.into_inner(), 2);
}"#;

fn rust_project() -> Scratch {
    let scratch = Scratch::with("Cargo.toml", "[workspace]\nmembers = ['member']\nresolver = '2'");
    scratch.write("member/Cargo.toml", "[package]\nname = 'member'\nedition = '2021'");
    scratch.write("member/src/main.rs", "fn main() {\n    println!(\"hello\");\n}");
    scratch.write("member/tests/all.rs", RUST_TESTS);
    scratch
}

#[test]
fn cargo_runs_tests_through_exec_and_hunt() {
    let scratch = rust_project();
    let cargo = |runner: &str, line: &str| {
        shell(&scratch, "", &format!("export {RUNNER}='polyemu {runner}'; {line}"))
    };
    let cover = format!("exec --cover {}", scratch.path("all.info").display());
    cargo(&cover, "cargo test --test all project -- --nocapture")
        .succeeds()
        .stdout_has("in member");
    assert!(scratch.path("target/tmp/made").exists());
    scratch
        .polyemu(&["cover", "all.info"])
        .succeeds()
        .stderr_has("100.0")
        .stderr_has("member/src/main.rs");

    let hunt = "cargo test --test all flaky -- --nocapture";
    let found = cargo("hunt", hunt).exits_with(1).stdout_has("all.rs:15").stdout;
    let variable = found.split_whitespace().find(|it| it.starts_with("POLYEMU_SCHEDULE=")).unwrap();
    cargo("hunt", &format!("{variable} {hunt}")).exits_with(101).stderr_has("left: 1");
}

#[test]
#[ignore = "`./x nextest` installs cargo-nextest"]
fn nextest_runs_tests_through_exec() {
    shell(&rust_project(), "", &format!("{RUNNER}='polyemu exec' cargo nextest run"))
        .succeeds()
        .stderr_has("2 passed");
}

const GO_TESTS: &str = r#"package a
import ("os"; "testing")
func TestUsesTheProject(t *testing.T) {
    name, _ := os.Hostname()
    if _, err := os.ReadFile("go.mod"); err != nil || name != "polyemu" { t.Fatal(name, err) }
    if err := os.WriteFile(t.TempDir() + "/made", nil, 0600); err != nil { t.Fatal(err) }
}
func TestFails(t *testing.T) { if os.Getenv("FAIL") != "" { t.Fatal("asked to") } }"#;

#[test]
fn go_runs_tests_through_exec_and_hunt() {
    let scratch = Scratch::with("go.mod", "module a\ngo 1.19");
    scratch.write("a_test.go", GO_TESTS);
    shell(&scratch, "", "go test -v -vet=off -exec 'polyemu exec' .")
        .succeeds()
        .stdout_has("PASS: TestFails");
    let hunt =
        "go test -v -vet=off -ldflags='-s=0 -w=0' -run Fails -exec 'polyemu hunt -j1 --runs 3' .";
    shell(&scratch, "", hunt).succeeds().stdout_has("no failure in 3 runs");
    shell(&scratch, "", &format!("FAIL=1 {hunt}")).exits_with(1).stdout_has("asked to");
}

const CMAKE_PROJECT: &str = "cmake_minimum_required(VERSION 3.13)
project(a C)
enable_testing()
add_library(part SHARED part.c)
add_subdirectory(tests)";

#[test]
fn ctest_runs_tests_with_arguments_and_shared_libraries() {
    let scratch = Scratch::with("source/CMakeLists.txt", CMAKE_PROJECT);
    scratch.write("source/part.c", "int part(void) { return 3; }");
    let tests = "add_executable(a a.c)\ntarget_link_libraries(a part)\nadd_test(NAME a COMMAND a --seed ${CMAKE_BINARY_DIR}/made)";
    scratch.write("source/tests/CMakeLists.txt", tests);
    let code = "#include <stdio.h>\n#include <unistd.h>\nint part(void);\n\
                int main(int n, char **words) { return n != part() || !fopen(words[2], \"w\") || getpid() != 100; }";
    scratch.write("source/tests/a.c", code);
    let build = "cmake -S source -B build -DCMAKE_SYSTEM_NAME=Linux '-DCMAKE_CROSSCOMPILING_EMULATOR=polyemu;exec'";
    shell(
        &scratch,
        "",
        &format!("{build} && cmake --build build && cd build && ctest --output-on-failure"),
    )
    .succeeds();
    assert!(scratch.path("build/made").exists());
}
