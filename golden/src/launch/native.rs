//! A run on the host's CPU, in a scratch folder. It is no sandbox.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Read, Write};
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Child, ExitStatus, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use polyemu_api::native::{self, Launcher};

use super::{Launch, MAX_OUTPUT_BYTES, Run, too_much_output};

/// An error says why the program did not come to its end.
pub fn run(launch: &Launch, timeout: Duration) -> Result<Run, String> {
    let failed = |error: io::Error| format!("cannot run the program natively: {error}");
    let scratch = tempfile::tempdir().map_err(failed)?;
    let folder = scratch.path().join("work");
    let mut launcher = Launcher::new(&launch.program).map_err(failed)?;
    let command = &mut launcher.command;
    prepare(launch, command.get_program().as_ref(), &folder).map_err(failed)?;
    command.args(&launch.arguments).current_dir(&folder).env_clear().envs(&launch.environment);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = launcher.spawn().map_err(failed)?;
    let finished = finish(&mut child, launch.stdin.clone(), timeout);
    if finished.is_err() {
        // Neither can fail on a child that has not been waited for.
        let _ = child.kill().and_then(|()| child.wait());
    }
    let (status, [stdout, stderr]) = finished?;
    let mut files = BTreeMap::new();
    collect_files(&folder, "", &mut files).map_err(failed)?;
    let (exit, signal) = native::ending(status);
    let crash = signal.map(|signal| format!("the program was killed by signal {}", signal.0));
    Ok(Run { stdout, stderr, exit, notes: crash.into_iter().collect(), ..launch.changes(files) })
}

fn prepare(launch: &Launch, program: &Path, folder: &Path) -> io::Result<()> {
    let make_room = |name: &str| {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap_or(folder)).map(|()| path)
    };
    fs::create_dir(folder)?;
    for (name, bytes) in &launch.files {
        fs::write(make_room(name)?, bytes)?;
    }
    if let Some(name) = &launch.own_path {
        fs::hard_link(program, make_room(name)?)?;
    }
    launch.borrowed.iter().try_for_each(|(name, host)| symlink(host, folder.join(name)))
}

/// The threads that serve the pipes are not joined: a process that the program left behind could
/// keep them open for ever.
fn finish(
    child: &mut Child,
    input: Vec<u8>,
    timeout: Duration,
) -> Result<(ExitStatus, [Vec<u8>; 2]), String> {
    let start = Instant::now();
    let too_slow = || format!("the program was still running after {timeout:?}; see --timeout");
    let mut stdin = child.stdin.take().expect("stdin is piped");
    // The program need not read all of its input.
    thread::spawn(move || drop(stdin.write_all(&input)));
    let stdout: Box<dyn Read + Send> = Box::new(child.stdout.take().expect("stdout is piped"));
    let stderr: Box<dyn Read + Send> = Box::new(child.stderr.take().expect("stderr is piped"));
    let (sender, receiver) = mpsc::channel();
    for (index, stream) in [stdout, stderr].into_iter().enumerate() {
        let sender = sender.clone();
        thread::spawn(move || {
            let mut bytes = vec![];
            let read = stream.take(MAX_OUTPUT_BYTES as u64 + 1).read_to_end(&mut bytes);
            drop(sender.send(read.map(|_| (index, bytes))));
        });
    }
    let mut output = [vec![], vec![]];
    for _ in 0..2 {
        let read = receiver.recv_timeout(timeout.saturating_sub(start.elapsed()));
        let (index, bytes) = read.map_err(|_| too_slow())?.map_err(|error| error.to_string())?;
        if bytes.len() > MAX_OUTPUT_BYTES {
            return Err(too_much_output());
        }
        output[index] = bytes;
    }
    let mut pause = Duration::from_micros(50);
    while start.elapsed() < timeout {
        if let Some(status) = child.try_wait().map_err(|error| error.to_string())? {
            return Ok((status, output));
        }
        thread::sleep(pause);
        pause = (pause * 2).min(Duration::from_millis(50));
    }
    Err(too_slow())
}

fn collect_files(
    folder: &Path,
    prefix: &str,
    files: &mut BTreeMap<String, Vec<u8>>,
) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let (name, kind) = (format!("{prefix}{}", entry.file_name().display()), entry.file_type()?);
        if kind.is_dir() {
            collect_files(&entry.path(), &format!("{name}/"), files)?;
        } else if kind.is_file() {
            files.insert(name, fs::read(entry.path())?);
        }
    }
    Ok(())
}
