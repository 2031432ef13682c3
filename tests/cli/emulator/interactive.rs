//! Programs that talk to a terminal.

use crate::support::{POLYEMU, Scratch};
use crate::terminal::Terminal;

#[test]
fn lines_are_read_as_they_are_typed() {
    let scratch = Scratch::new();
    let script = "test -t 0 && stty size; read name; echo hello $name; cat; exit 3";
    let terminal =
        Terminal::start(&scratch, &format!("{POLYEMU} run /bin/busybox -- sh -c '{script}'"));
    terminal.wait_for("40 100");
    terminal.press(&["worlx", "BSpace", "d", "Enter"]);
    terminal.wait_for("hello world");
    terminal.press(&["C-d"]);
    terminal.wait_for("[status 3]");
}

#[test]
fn a_line_editor_gets_single_keys() {
    let scratch = Scratch::new();
    let terminal =
        Terminal::start(&scratch, &format!("{POLYEMU} run /usr/bin/lua5.4 --env TERM=vt100"));
    terminal.wait_for("\n>");
    terminal.press(&["11*11", "Home", "1", "Enter"]);
    terminal.wait_for("\n1221\n>");
    terminal.press(&["C-d"]);
    terminal.wait_for("[status 0]");
}
