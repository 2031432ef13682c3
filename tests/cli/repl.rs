//! `polyemu repl`, on a pipe and on a terminal.

use crate::support::{Finished, POLYEMU, Scratch, finish};
use crate::terminal::Terminal;

fn session(scratch: &Scratch, lines: &[&str]) -> Finished {
    finish(&mut scratch.command(POLYEMU, &["repl"]), lines.join("\n")).succeeds()
}

#[test]
fn the_stack_and_memory_carry_over() {
    let lines =
        ["1 2", ":stack", "+ mem swap !", ":stack", "mem @ puti cr \"hi\"", "puts 5", ":clear"];
    let ran = session(&Scratch::new(), &[&lines[..], &[":stack", ":q", "9 puti"]].concat());
    assert_eq!(ran.stdout, "<2> 1 2\n<empty stack>\n3\nhi\n<empty stack>\n");
    assert_eq!(ran.stderr, "");
}

#[test]
fn definitions_extend_the_session_until_a_reset() {
    let lines = [
        "word twice \\",
        "2 * end",
        ":asm more { add qword [r12], 1 } ;",
        "import float.sl",
        "20 twice more",
        ":call twice",
        "int>float fputln",
        ":words wic",
        ":show",
        ":reset",
        ":show",
        "1 twice",
    ];
    let source = "word twice \n2 * end\n:asm more { add qword [r12], 1 } ;\nimport float.sl\n";
    let ran = session(&Scratch::new(), &lines).stderr_has("unknown word `twice`");
    assert_eq!(ran.stdout, format!("82.000000\ntwice\n{source}"));
}

#[test]
fn an_error_discards_only_its_input() {
    let bad =
        ["word broken if end", "1 absent", "0 @", "1 0 /", ":nonsense", ":load absent.sl", ":type"];
    let ran =
        session(&Scratch::new(), &[&["7"], &bad[..], &["3 exit", ":show", ":stack"]].concat());
    assert_eq!(ran.stdout, "[exit status 3]\n<1> 7\n");
    let reports =
        ran.stderr.lines().filter(|line| line.starts_with("error") || line.starts_with("polyemu:"));
    assert_eq!(reports.count(), bad.len(), "{}", ran.stderr);
}

#[test]
fn files_are_loaded_with_their_own_imports() {
    let scratch = Scratch::with("lib/a.sl", "import b.sl\nword main answer puti cr end");
    scratch.write("lib/b.sl", "word answer 42 end");
    assert_eq!(session(&scratch, &[":load lib/a.sl", ":call main"]).stdout, "42\n");
    for args in
        [&["repl", "lib/a.sl"][..], &["--repl", "lib/a.sl"], &["build", "--repl", "lib/a.sl"]]
    {
        assert_eq!(finish(&mut scratch.command(POLYEMU, args), "main").succeeds().stdout, "42\n");
    }
}

#[test]
fn an_edit_is_reloaded_unless_it_is_wrong() {
    let scratch = Scratch::with("note", "1");
    let lines = [
        "word n 1 end",
        ":seteditor sed -i 's/1/2 3 */'",
        ":seteditor",
        ":edit",
        ":edit note",
        ":seteditor sed -i s/end//",
        ":edit",
        "n puti",
    ];
    let mut command = scratch.command(POLYEMU, &["repl"]);
    let ran = finish(command.env("TMPDIR", scratch.path(".")), lines.join("\n")).succeeds();
    assert_eq!(ran.stderr_has("the session is unchanged").stdout, "sed -i 's/1/2 3 */'\n6");
    assert_eq!(scratch.read_text("note"), "2 3 *");
}

#[test]
fn help_and_type_describe() {
    let ran = session(&Scratch::new(), &[":help", ":type strlen", ":type absent"]);
    let ran = ran.stdout_has(":seteditor").stdout_has("stdlib/utils.sl");
    ran.stdout_has("[* | addr] -> [* | len]").stderr_has("unknown word `absent`");
}

#[test]
fn a_terminal_has_editing_completion_and_history() {
    let scratch = Scratch::new();
    let terminal = Terminal::start(&scratch, &format!("'{POLYEMU}' repl"));
    terminal.wait_for("l2>");
    terminal.type_text("word sextuple \\\n");
    terminal.wait_for("...");
    terminal.type_text("6 * end\n");
    terminal.wait_for("6 * end\nl2>");
    terminal.type_text("discarded");
    terminal.press(&["C-c"]);
    terminal.wait_for("discarded\nl2>");
    terminal.type_text("11 sextu\t puti");
    terminal.press(&["Home", "1", "Enter"]);
    terminal.wait_for("l2> 111 sextuple puti\n666\nl2>");
    terminal.press(&["C-d"]);
    terminal.wait_for("[status 0]");

    terminal.restart(&format!("'{POLYEMU}' repl"));
    terminal.wait_until(|screen| screen.contains("l2>") && !screen.contains("666"));
    terminal.press(&["Up"]);
    terminal.wait_for("l2> 111 sextuple puti");
}
