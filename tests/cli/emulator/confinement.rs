//! The guest sees its working directory, a private /tmp, what it was given, and nothing else.

use std::os::unix::fs::symlink;

use super::{emulate, emulated};
use crate::support::{Finished, Scratch, finish};

/// A folder `inside` to work in, beside a folder `outside` that holds a secret.
pub fn two_folders() -> Scratch {
    let scratch = Scratch::with("outside/secret", "hidden\n");
    scratch.write("inside/own", "mine\n");
    scratch
}

pub fn shell(scratch: &Scratch, options: &[&str], script: &str) -> Finished {
    let mut command = emulated(scratch, options, &["/bin/busybox", "sh", "-c", script]);
    finish(command.current_dir(scratch.path("inside")).env("FROM_HOST", "leaked"), "")
}

#[test]
fn no_path_leads_out() {
    let scratch = two_folders();
    let outside = scratch.path("outside").display().to_string();
    symlink(&outside, scratch.path("inside/absolute")).unwrap();
    symlink("../outside", scratch.path("inside/relative")).unwrap();
    let folders = format!(
        "{outside} ../outside absolute relative made /proc/self/cwd/../outside ../../..{outside}"
    );
    let script = format!(
        "ln -s {outside} made; for d in {folders}; do cat $d/secret; ln $d/secret .; echo > $d/new; done; cat own"
    );
    assert_eq!(shell(&scratch, &[], &script).succeeds().stdout, "mine\n");
    assert_eq!(std::fs::read_dir(outside).unwrap().count(), 1);
}

#[test]
fn the_working_directory_is_shared_and_tmp_is_private() {
    let scratch = two_folders();
    let name = scratch.path("inside").parent().unwrap().file_name().unwrap().display().to_string();
    let script =
        format!("ls /tmp; echo new > /tmp/{name}.txt; cp /tmp/{name}.txt made; rm own; pwd");
    assert_eq!(shell(&scratch, &[], &script).succeeds().stdout, "/home/user\n");
    assert_eq!(scratch.read_text("inside/made"), "new\n");
    assert!(
        !scratch.path("inside/own").exists()
            && !std::path::Path::new(&format!("/tmp/{name}.txt")).exists()
    );
}

#[test]
fn dir_grants_folders_and_files_under_any_name() {
    let scratch = two_folders();
    shell(&scratch, &["--dir", "../outside:/data"], "cp /data/secret /data/copy").succeeds();
    assert_eq!(scratch.read_text("outside/copy"), "hidden\n");
    let one_file =
        shell(&scratch, &["--dir", "../outside/secret:/data/x"], "ls /data; cat /data/x");
    assert_eq!(one_file.succeeds().stdout, "x\nhidden\n");
    let changes = "cd /data; echo > secret; rm -f copy; mv secret other; chmod 0 secret; mkdir new";
    shell(&scratch, &["--dir", "../outside:/data:ro"], changes)
        .exits_with(1)
        .stderr_has("Read-only");
    assert_eq!(scratch.run("ls", &["outside"]).stdout, "copy\nsecret\n");
    assert_eq!(scratch.read_text("outside/secret"), "hidden\n");
    shell(&scratch, &["--dir", "missing"], "").exits_with(2).stderr_has("cannot open missing");
}

#[test]
fn system_folders_are_read_only_and_only_for_dynamic_programs() {
    let scratch = two_folders();
    emulate(&scratch, &[], &["/bin/sh", "-c", "test -x /usr/bin/env && ! test -w /usr/bin"])
        .succeeds();
    shell(&scratch, &[], "test -e /usr/bin/env").exits_with(1);
}

#[test]
fn the_environment_holds_only_what_env_passes() {
    let scratch = two_folders();
    assert_eq!(shell(&scratch, &[], "echo $FROM_HOST$HOME").stdout, "\n");
    let passed = shell(
        &scratch,
        &["--env", "FROM_HOST", "--env", "A=1", "--env", "A=b=c"],
        "echo $FROM_HOST $A",
    );
    assert_eq!(passed.stdout, "leaked b=c\n");
}

#[test]
fn there_is_no_outside_network() {
    let code = "int main(void) { char to[16] = {2, 0, 0, 80, 192, 0, 2, 1}; return connect(socket(2, 1, 0), to, 16) < 0; }";
    let scratch = super::c_guest(code);
    emulate(&scratch, &[], &["./guest"]).exits_with(1).stderr_has("network");
}
