//! A real terminal for interactive programs: a tmux server of the test's own.

use std::time::{Duration, Instant};

use crate::support::{Finished, Scratch};

const PATIENCE: Duration = Duration::from_secs(60);

pub struct Terminal<'a>(&'a Scratch);

impl<'a> Terminal<'a> {
    /// Runs a shell command in the folder, on a screen of 100 by 40. When it ends, the screen says
    /// `[status N]`.
    pub fn start(scratch: &'a Scratch, command: &str) -> Terminal<'a> {
        let terminal = Terminal(scratch);
        let script = format!("HOME=$PWD XDG_STATE_HOME= {command}; echo \"[status $?]\"; exec cat");
        terminal
            .tmux(&["new-session", "-d", "-x", "100", "-y", "40", "sh", "-c", &script])
            .succeeds();
        terminal
    }

    fn tmux(&self, args: &[&str]) -> Finished {
        self.0.run("tmux", &[&["-S", "tmux.socket", "-f", "/dev/null", "-u"], args].concat())
    }

    /// Waits until the screen shows `text`, and gives the screen.
    #[track_caller]
    pub fn wait_for(&self, text: &str) -> String {
        let start = Instant::now();
        loop {
            let screen = self.tmux(&["capture-pane", "-p"]).succeeds().stdout;
            if screen.contains(text) {
                return screen;
            }
            assert!(start.elapsed() < PATIENCE, "the screen never showed {text:?}:\n{screen}");
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}

impl Drop for Terminal<'_> {
    fn drop(&mut self) {
        self.tmux(&["kill-server"]);
    }
}
