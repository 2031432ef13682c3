//! The child process that runs the bridge.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use crate::error::{Result, fault};

/// The names of Python 3, on Unix and then on Windows.
const COMMANDS: [&str; 3] = ["python3", "python", "py"];
/// The names and texts of the bridge's modules, each after those that it imports.
const MODULES: [[&str; 2]; 3] = [
    ["l2_channel", include_str!("../../bridge/l2_channel.py")],
    ["l2_api", include_str!("../../bridge/l2_api.py")],
    ["l2_server", include_str!("../../bridge/l2_server.py")],
];

const TIME_TO_START: Duration = Duration::from_secs(60);

pub struct Process {
    child: Child,
    input: ChildStdin,
    output: Receiver<String>,
    time_limit: Duration,
    time_used: Duration,
}

impl Process {
    pub fn start(folder: &Path, time_limit: Duration) -> Result<Process> {
        // A command can exist and be something else, so the bridge must answer.
        let answering = |command| {
            let mut process = Process::spawn(command, folder)?;
            process.receive().ok()?;
            (process.time_limit, process.time_used) = (time_limit, Duration::ZERO);
            Some(process)
        };
        let missing = "a `:py` block needs Python 3, and there is no `python3` on the PATH";
        COMMANDS.into_iter().find_map(answering).map_or_else(|| fault(missing), Ok)
    }

    fn spawn(command: &str, folder: &Path) -> Option<Process> {
        let mut child = Command::new(command)
            .args(["-B", "-c", include_str!("../../bridge/start.py")])
            .args(MODULES.as_flattened())
            .current_dir(Path::new(".").join(folder))
            // Otherwise the order of a set could make two builds differ.
            .env("PYTHONHASHSEED", "0")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .ok()?;
        let (input, pipe) = (child.stdin.take()?, child.stdout.take()?);
        let (sender, output) = mpsc::channel();
        std::thread::spawn(move || {
            BufReader::new(pipe)
                .lines()
                .map_while(|line| line.ok())
                .try_for_each(|it| sender.send(it))
        });
        Some(Process { child, input, output, time_limit: TIME_TO_START, time_used: Duration::ZERO })
    }

    pub fn send(&mut self, message: &serde_json::Value) -> Result<()> {
        self.input.write_all(format!("{message}\n").as_bytes()).or_else(|_| ended())
    }

    pub fn receive(&mut self) -> Result<String> {
        let start = Instant::now();
        let line = match self.time_limit.checked_sub(self.time_used) {
            Some(time_left) => self.output.recv_timeout(time_left),
            None => Err(RecvTimeoutError::Timeout),
        };
        self.time_used += start.elapsed();
        line.or_else(|error| match error {
            RecvTimeoutError::Disconnected => ended(),
            RecvTimeoutError::Timeout => fault(format!(
                "`:py` blocks exceed the limit of {} seconds; --py-seconds raises it",
                self.time_limit.as_secs()
            )),
        })
    }
}

fn ended<T>() -> Result<T> {
    fault("the Python process has ended")
}

impl Drop for Process {
    fn drop(&mut self) {
        // These fail only if it has ended already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
