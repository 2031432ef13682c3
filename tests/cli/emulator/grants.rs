//! What a grant allows holds by every route to its files.

use std::fs;
use std::time::{Duration, SystemTime};

use polyemu_emulator::{Capture, Config, Ending, Machine, Mount, Options, Stop, Until};

use super::confinement::{shell, two_folders};
use super::{counted, emulate};
use crate::support::Scratch;

/// The names, modes and bytes of all that is in a folder.
fn survey(scratch: &Scratch, folder: &str) -> String {
    let script = format!("find {folder} -printf '%p %m %n\\n' -type f -exec cat {{}} ';' | sort");
    scratch.run("sh", &["-c", &script]).succeeds().stdout
}

#[test]
fn read_only_holds_by_every_route() {
    let scratch = two_folders();
    scratch.write("inside/above/data/f", "kept\n");
    scratch.write("inside/above/data/linked", "kept\n");
    fs::hard_link(scratch.path("inside/above/data/linked"), scratch.path("inside/twin")).unwrap();
    std::os::unix::fs::symlink("above/data", scratch.path("inside/link")).unwrap();
    let before = survey(&scratch, "inside/above");
    let attempts = "for d in above/data link /whole/inside/above/data; do
            echo x > $d/f; echo x > $d/new; mkdir $d/new; rm -f $d/f; mv $d/f .; mv own $d/own
            chmod 0 $d/f; ln $d/f hard && echo x > hard; echo x 3< $d/f > /proc/self/fd/3
            ln -s x $d/new; truncate -s 0 $d/f
        done
        echo x >> twin; chmod 0 twin; mv above/data moved; mv above moved; rm -r above
        echo free > other; cat above/data/f";
    let absolute = format!("{}:ro", scratch.path("inside/above/data").display());
    for grant in [absolute.as_str(), "above/data:/in:ro", "above/data:ro", "link:/in:ro"] {
        let run = shell(&scratch, &["--dir", grant, "--dir", "..:/whole"], attempts);
        assert_eq!(run.succeeds().stdout, "kept\n");
        assert_eq!(survey(&scratch, "inside/above"), before, "{grant}");
        assert_eq!(scratch.read_text("inside/other"), "free\n");
    }
}

#[test]
fn the_narrowest_grant_decides_and_the_working_directory_yields() {
    let scratch = two_folders();
    scratch.write("inside/out/old", "");
    let script = "for f in own out/old /out/old; do echo x >> $f && echo $f; done; true";
    for (grants, writable) in [
        (&["--dir=..:/all:ro"][..], ""),
        (&["--dir=.:/all:ro", "--dir=out:/out"], "out/old\n/out/old\n"),
        (&["--dir=out:/out", "--dir=out:/in:ro"], "own\n"),
        (&["--dir=out:/out:ro", "--dir=out:/out"], "own\nout/old\n/out/old\n"),
        (&["--dir=out/old:/old:ro"], "own\n"),
    ] {
        assert_eq!(shell(&scratch, grants, script).stdout, writable, "{grants:?}");
    }
}

#[test]
fn two_routes_to_a_file_show_the_same() {
    let scratch = two_folders();
    fs::hard_link(scratch.path("inside/own"), scratch.path("inside/twin")).unwrap();
    let script = "cat /again/own twin > /dev/null; echo more >> own; cat /again/own twin
        mkdir d; echo deep > d/f; cd /again/d; mv /home/user/d /home/user/e; cat f; pwd -P
        rm /home/user/own; ls /again; cd /; rm -r /again/e; ls /home/user";
    let run = shell(&scratch, &["--dir=.:/again"], script).succeeds();
    assert_eq!(run.stdout, "mine\nmore\nmine\nmore\ndeep\n/again/e\ne\ntwin\ntwin\n");
}

#[test]
fn host_file_times_let_make_see_an_edit() {
    let scratch = Scratch::with("Makefile", "c: b\n\t/bin/cp b c\nb: a\n\t/bin/cp a b\n");
    let make = |options: &[&str]| emulate(&scratch, options, &["/usr/bin/make"]).succeeds();
    let host = ["--file-times=host"];
    scratch.write("a", "old");
    make(&host);
    make(&host).stdout_has("up to date");
    for (name, seconds) in [("b", 20), ("c", 10)] {
        let file = fs::File::open(scratch.path(name)).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(seconds)).unwrap();
    }
    scratch.write("a", "new");
    make(&[]).stdout_has("up to date");
    assert_eq!(make(&host).stderr, "");
    assert_eq!(scratch.read_text("c"), "new");

    let script = ["/bin/busybox", "sh", "-c", "touch -d @86400 b; stat -c %Y a; date +%s"];
    emulate(&scratch, &host, &script).succeeds();
    assert_eq!(scratch.run("stat", &["-c%Y", "b"]).stdout, "86400\n");
    let show = || {
        let options = ["--file-times=host", "--stats=stats.json"];
        (
            emulate(&scratch, &options, &["/bin/busybox", "stat", "-c%Y", "a"]).stdout,
            counted(&scratch),
        )
    };
    assert_eq!(show(), show());
    assert_eq!(show().0, scratch.run("stat", &["-c%Y", "a"]).stdout);
}

#[test]
fn a_run_can_keep_its_changes_from_the_host() {
    let script = "echo more >> a; cat a; mv d e; cat e/f; ln e/f g; rm e/f; rmdir e; echo new > d
        chmod 700 g; truncate -s 2 b; truncate -s 4 b; od -c b; stat -c '%n %a %h %s' *";
    let outputs = [false, true].map(|keeps_host_files| {
        let scratch = Scratch::with("a", "one\n");
        scratch.write("b", "two\n");
        scratch.write("d/f", "three\n");
        let (before, stdout) = (survey(&scratch, "."), Capture::default());
        let config = Config {
            program_name: Some("sh".into()),
            arguments: vec!["-c".into(), script.into()],
            stdout: Box::new(stdout.clone()),
            mounts: vec![Mount { host: scratch.path(""), guest: "/work".into(), writable: true }],
            ..Config::default()
        };
        let mut options = Options::default();
        (options.keeps_host_files, options.working_directory) =
            (keeps_host_files, Some("/work".into()));
        let mut machine =
            Machine::load_with(fs::read("/bin/busybox").unwrap(), config, options).unwrap();
        assert_eq!(machine.run(&Until::default(), &mut ()), Stop::Ended(Ending::Exited(0)));
        assert_eq!(survey(&scratch, ".") == before, keeps_host_files);
        String::from_utf8(stdout.take()).unwrap()
    });
    assert!(outputs[0].starts_with("one\nmore\nthree\n"));
    assert_eq!(outputs[0], outputs[1]);
}
