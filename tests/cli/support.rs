//! Running `polyemu` and other tools in a scratch folder.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub const POLYEMU: &str = env!("CARGO_BIN_EXE_polyemu");

/// `POLYEMU_BINARY`, an absolute path, stands in for [`POLYEMU`]: a release build, for long runs.
fn under_test(word: &OsStr) -> OsString {
    let other = (word == POLYEMU).then(|| std::env::var_os("POLYEMU_BINARY"));
    other.flatten().unwrap_or_else(|| word.into())
}

/// The absolute path of a file of the project.
pub fn project_file(relative: &str) -> String {
    format!("{}/{relative}", env!("CARGO_MANIFEST_DIR"))
}

/// How a process ended.
#[derive(Debug)]
pub struct Finished {
    /// 128 + N if signal N ended it.
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn exits_with(self, status: i32) -> Finished {
        assert_eq!(self.status, status, "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn succeeds(self) -> Finished {
        self.exits_with(0)
    }

    #[track_caller]
    pub fn stdout_has(self, part: &str) -> Finished {
        assert!(self.stdout.contains(part), "stdout lacks {part:?}:\n{}", self.stdout);
        self
    }

    #[track_caller]
    pub fn stderr_has(self, part: &str) -> Finished {
        assert!(self.stderr.contains(part), "stderr lacks {part:?}:\n{}", self.stderr);
        self
    }
}

/// Runs a command to its end, with `input` on its stdin. A missing tool fails the test.
#[track_caller]
pub fn finish(command: &mut Command, input: impl AsRef<[u8]>) -> Finished {
    let spawned =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = match spawned {
        Ok(child) => child,
        Err(error) => panic!("cannot start {:?}: {error}", command.get_program()),
    };
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    let output = std::thread::scope(|scope| {
        // The program need not read all of its input.
        scope.spawn(move || drop(stdin.write_all(input)));
        child.wait_with_output().unwrap()
    });
    Finished {
        status: output.status.code().unwrap_or_else(|| 128 + output.status.signal().unwrap()),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

/// A folder that commands run in, and that goes away with the test.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Scratch {
        Scratch(tempfile::tempdir().unwrap())
    }

    /// A folder that holds one file.
    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Scratch {
        let scratch = Scratch::new();
        scratch.write(name, contents);
        scratch
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    #[track_caller]
    pub fn read_text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// A command that runs in the folder; `./a.out` is the file there.
    pub fn command(&self, program: impl AsRef<OsStr>, args: &[&str]) -> Command {
        let mut command = Command::new(under_test(program.as_ref()));
        command.args(args.iter().map(|arg| under_test(arg.as_ref())));
        command.current_dir(self.0.path()).env_remove("RUST_LOG");
        command
    }

    #[track_caller]
    pub fn run(&self, program: &str, args: &[&str]) -> Finished {
        finish(&mut self.command(program, args), "")
    }

    #[track_caller]
    pub fn polyemu(&self, args: &[&str]) -> Finished {
        self.run(POLYEMU, args)
    }

    /// Builds `source` as `a.out`, and runs that natively.
    #[track_caller]
    pub fn build_and_run(&self, source: &str, flags: &[&str]) -> Finished {
        self.polyemu(&[&["build", source], flags].concat()).succeeds();
        self.run("./a.out", &[])
    }
}
