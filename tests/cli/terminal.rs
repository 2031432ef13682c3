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
        let size = ["new-session", "-d", "-x", "100", "-y", "40"];
        terminal.tmux(&[&size[..], &["sh", "-c", &script(command)]].concat()).succeeds();
        terminal
    }

    /// Runs another command on a clear screen.
    pub fn restart(&self, command: &str) {
        self.tmux(&["respawn-pane", "-k", "sh", "-c", &script(command)]).succeeds();
    }

    fn tmux(&self, args: &[&str]) -> Finished {
        self.0.run("tmux", &[&["-S", "tmux.socket", "-f", "/dev/null", "-u"], args].concat())
    }

    pub fn resize(&self, columns: u32, rows: u32) {
        self.tmux(&["resize-window", "-x", &columns.to_string(), "-y", &rows.to_string()])
            .succeeds();
    }

    pub fn type_text(&self, text: &str) {
        self.tmux(&["send-keys", "-l", "--", text]).succeeds();
    }

    /// Presses keys, by tmux's names for them: `Enter`, `Up`, `C-c`.
    pub fn press(&self, keys: &[&str]) {
        self.tmux(&[&["send-keys"], keys].concat()).succeeds();
    }

    /// Waits until the screen shows `text`, and gives the screen.
    #[track_caller]
    pub fn wait_for(&self, text: &str) -> String {
        self.wait_until(|screen| screen.contains(text))
    }

    #[track_caller]
    pub fn wait_until(&self, is_reached: impl Fn(&str) -> bool) -> String {
        let start = Instant::now();
        loop {
            let screen = self.tmux(&["capture-pane", "-p"]).succeeds().stdout;
            if is_reached(&screen) {
                return screen;
            }
            assert!(start.elapsed() < PATIENCE, "the screen stayed at:\n{screen}");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    pub fn has_colour(&self) -> bool {
        self.tmux(&["capture-pane", "-p", "-e"]).succeeds().stdout.contains('\x1B')
    }
}

fn script(command: &str) -> String {
    format!("export HOME=$PWD XDG_STATE_HOME=; {command}; echo \"[status $?]\"; exec cat")
}

impl Drop for Terminal<'_> {
    fn drop(&mut self) {
        self.tmux(&["kill-server"]);
    }
}
