//! The steps of action.yml, run as a runner would, on a release in a folder.

use crate::support::{Finished, POLYEMU, Scratch, finish, project_file};

const NAME: &str = concat!("polyemu-", env!("CARGO_PKG_VERSION"), "-x86_64-unknown-linux-gnu");

/// A runner's folder with a release in `dist`, whose executable leads to the one under test.
fn runner() -> Scratch {
    let scratch = Scratch::with(
        &format!("{NAME}/bin/polyemu"),
        format!("#!/bin/sh\nexec '{POLYEMU}' \"$@\""),
    );
    let pack = format!(
        "chmod +x {NAME}/bin/polyemu && mkdir dist && tar -czf dist/{NAME}.tar.gz {NAME} && \
         cd dist && sha256sum polyemu-* >SHA256SUMS"
    );
    scratch.run("sh", &["-c", &pack]).succeeds();
    scratch
}

fn step(scratch: &Scratch, script: &str, variables: &[(&str, &str)]) -> Finished {
    let mut command = scratch.command("bash", &[&project_file(&format!(".ci/action/{script}"))]);
    command.envs([("RUNNER_OS", "Linux"), ("RUNNER_ARCH", "X64"), ("POLYEMU_FROM", "dist")]);
    command.envs([("POLYEMU_VERSION", ""), ("POLYEMU_REPOSITORY", "")]);
    command.envs([("RUNNER_TEMP", scratch.path(".")), ("GITHUB_PATH", scratch.path("path"))]);
    finish(command.env("GITHUB_ACTION_PATH", project_file(".")).envs(variables.to_vec()), "")
}

#[test]
fn it_installs_its_own_version_and_runs_any_command() {
    let scratch = runner();
    step(&scratch, "install.sh", &[]).succeeds();
    let path = format!("{}:/usr/bin:/bin", scratch.read_text("path").trim_end());
    let run = |words| step(&scratch, "run.sh", &[("PATH", &path), ("POLYEMU_WORDS", words)]);

    scratch.write("a $(b) *.turbo", "fn main() -> int { return 7; }");
    run("run\n  'a $(b) *.turbo' ").exits_with(7);
    run("test --help").succeeds().stdout_has("--junit");
    run("run 'open").exits_with(1).stderr_has("unmatched");
}

#[test]
fn it_installs_nothing_but_the_release_asked_for() {
    let scratch = runner();
    let refuses = |variables: &[(&str, &str)], why| {
        step(&scratch, "install.sh", variables).exits_with(1).stdout_has(why);
        assert!(!scratch.path("path").exists());
    };
    refuses(&[("POLYEMU_VERSION", "v9.9.9")], "cannot get polyemu-9.9.9-x86_64");
    refuses(&[("RUNNER_ARCH", "ARM")], "no release for Linux on ARM");
    refuses(&[("POLYEMU_FROM", "")], "set 'from'");
    scratch.write(&format!("dist/{NAME}.tar.gz"), "something else");
    refuses(&[], "does not match SHA256SUMS");
}
