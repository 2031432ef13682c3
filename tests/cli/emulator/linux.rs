//! The kernel model against the real kernel. Each guest of tests/guests/linux/ tries one family of
//! calls, and must print the same on both.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;

use super::{compile, emulate};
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
    identity,
    limits,
    locks,
    mappings,
    metadata,
    names,
    opening,
    pipes,
    polling,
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
fn argv0_names_the_program() {
    for side in ["--native", "--seed=0"] {
        emulate(&Scratch::new(), &["--argv0", "expr", side], &["/bin/busybox", "6", "*", "7"])
            .succeeds()
            .stdout_has("42");
    }
}
