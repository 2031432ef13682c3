//! Runs every command and example of README.md, docs/ and spec/.
//!
//! Each page has a scratch folder with a copy of examples/, and its blocks run from top to bottom:
//!
//! | Block | Meaning |
//! | --- | --- |
//! | `console` | Bash runs each `$ ` line. The lines below are its output, with `...` for any text. A command with no output shown must succeed. |
//! | `turbo`, `greyalien`, `l2`, `sid`, `asm` | A program that must build; or, with `error`, must not; or, with `fragment`, is skipped. |
//! | `output` | What the program above prints. |
//! | any, with `file=NAME` | Saved for later commands. |
//! | `sh` | Not run, being slow or interactive. Its tasks, commands and options must exist. |
//!
//! `POLYEMU_PAGE` picks the pages whose paths contain it.

mod markdown;

use std::fs;
use std::path::Path;

use polyemu_driver::Language;

use crate::support::{Finished, POLYEMU, Scratch, finish, project_file};
use markdown::{Block, blocks, links, matches};

/// What went wrong.
type Checked = Result<(), String>;

fn pages() -> Vec<String> {
    let within = |folder| {
        let names = fs::read_dir(project_file(folder)).unwrap().map(|it| it.unwrap().file_name());
        names.map(move |name| format!("{folder}/{}", name.display()))
    };
    let mut pages: Vec<_> = [".", "docs", "spec"].into_iter().flat_map(within).collect();
    let wanted = std::env::var("POLYEMU_PAGE").unwrap_or_default();
    pages.retain(|page| page.ends_with(".md") && page.contains(&wanted));
    pages.sort();
    assert!(!pages.is_empty());
    pages
}

fn shell(scratch: &Scratch, line: &str) -> Finished {
    let folder = Path::new(POLYEMU).parent().unwrap().display();
    // The folder of `polyemu` comes first, and a hang fails instead of stalling the tests.
    let mut command =
        scratch.command("timeout", &["300", "bash", "-c", &format!("exec 2>&1\n{line}")]);
    finish(command.env("PATH", format!("{folder}:{}", std::env::var("PATH").unwrap())), "")
}

fn compare(what: &str, shown: &str, found: &str) -> Checked {
    match matches(shown, found) {
        true => Ok(()),
        false => Err(format!("{what} prints\n{found}\nand the page shows\n{shown}")),
    }
}

fn run_console(scratch: &Scratch, text: &str) -> Checked {
    let text = format!("\n{}", text.replace("\\\n", ""));
    if !text.starts_with("\n$ ") {
        return Err("a console block starts with `$ `".into());
    }
    for step in text.split("\n$ ").skip(1) {
        let (line, shown) = step.split_once('\n').unwrap_or((step, ""));
        let ended = shell(scratch, line);
        if !shown.trim().is_empty() {
            compare(&format!("`{line}`"), shown, &ended.stdout)?;
        } else if ended.status != 0 {
            return Err(format!("`{line}` exits with {}:\n{}", ended.status, ended.stdout));
        }
    }
    Ok(())
}

fn run_program(
    scratch: &Scratch,
    block: &Block,
    language: Language,
    output: Option<&Block>,
) -> Checked {
    let name = format!("example.{}", language.extensions()[0]);
    let name = block.file().unwrap_or(&name);
    scratch.write(name, &block.text);
    let built = scratch.polyemu(&["build", name, "-o", "example"]);
    match (built.status, block.has("error"), output) {
        (0, false, Some(output)) => {
            compare("the program", &output.text, &scratch.polyemu(&["run", "example"]).stdout)
        }
        (0, false, None) | (1, true, None) => Ok(()),
        (1, true, Some(output)) => compare("the compiler", &output.text, &built.stderr),
        (status, ..) => Err(format!("building exits with {status}:\n{}", built.stderr)),
    }
}

/// Has `polyemu` parse the arguments of each command in `line`, without running it.
fn check_usage(scratch: &Scratch, line: &str) -> Checked {
    let words = shlex::split(line).ok_or(format!("`{line}` has an open quote"))?;
    let is_operator =
        |word: &String| ["|", "&", "<", ">", "2>", ";"].iter().any(|it| word.starts_with(it));
    let tasks = fs::read_to_string(project_file("x")).unwrap();
    for command in words.split(is_operator) {
        let command: Vec<_> =
            command.iter().map(String::as_str).take_while(|&it| it != "--").collect();
        let arguments = match command[..] {
            ["./x", task, ..] if tasks.contains(&format!("\n#   ./x {task} ")) => continue,
            ["polyemu" | "./x", ref arguments @ ..] => arguments,
            _ => continue,
        };
        let parsed = scratch.polyemu(&[arguments, &["--help"]].concat());
        let is_missing =
            |it: &&&str| it.starts_with("examples/") && !Path::new(&project_file(it)).exists();
        if let Some(file) = arguments.iter().find(is_missing) {
            return Err(format!("`{line}`: there is no {file}"));
        }
        // `--dir` wants a folder that exists, and the reader's are not here.
        if parsed.status != 0 && !parsed.stderr.contains("cannot open") {
            return Err(format!("`{line}`: {}", parsed.stderr));
        }
    }
    Ok(())
}

fn check_block(scratch: &Scratch, blocks: &[Block], index: usize) -> Checked {
    let block = &blocks[index];
    let output = blocks.get(index + 1).filter(|next| next.language() == "output");
    let is_program =
        |block: &Block| block.language().parse::<Language>().is_ok() && !block.has("fragment");
    if let Some(name) = block.file() {
        scratch.write(name, &block.text);
    }
    match block.language() {
        "" => Err("this block names no language".into()),
        "console" => run_console(scratch, &block.text),
        "sh" => {
            block.text.replace("\\\n", "").lines().try_for_each(|line| check_usage(scratch, line))
        }
        "output" if !blocks[..index].last().is_some_and(is_program) => {
            Err("this output follows no program".into())
        }
        language if is_program(block) && (block.file().is_none() || output.is_some()) => {
            run_program(scratch, block, language.parse().unwrap(), output)
        }
        _ => Ok(()),
    }
}

fn check_page(page: &str) -> Vec<String> {
    let scratch = Scratch::new();
    scratch.run("cp", &["-R", &project_file("examples"), "."]).succeeds();
    let blocks = blocks(&fs::read_to_string(project_file(page)).unwrap());
    let problem = |index: usize| {
        let problem = check_block(&scratch, &blocks, index).err()?;
        Some(format!("{page}:{}: {problem}\n", blocks[index].line))
    };
    (0..blocks.len()).filter_map(problem).collect()
}

#[test]
fn every_block_does_what_it_shows() {
    let problems: String = pages().iter().flat_map(|page| check_page(page)).collect();
    assert!(problems.is_empty(), "\n{problems}");
}

#[test]
fn every_link_leads_to_a_file() {
    for page in pages() {
        let path = project_file(&page);
        for link in links(&fs::read_to_string(&path).unwrap()) {
            assert!(Path::new(&path).with_file_name(&link).exists(), "{page} links to {link}");
        }
    }
}

#[test]
fn the_help_of_each_command_has_a_valid_example() {
    let scratch = Scratch::new();
    let help = scratch.polyemu(&["--help"]).succeeds().stdout;
    let rows = help.split_once("Commands:\n").unwrap().1.lines().take_while(|row| !row.is_empty());
    let commands = rows
        .filter(|row| !row.starts_with("   "))
        .filter_map(|row| row.trim_start().split([' ', ',']).next());
    let man_page = scratch.polyemu(&["completions", "--man"]).succeeds().stdout;
    for command in commands.filter(|&command| command != "help") {
        assert!(man_page.contains(&format!("POLYEMU {}", command.to_uppercase())));
        let help = scratch.polyemu(&[command, "--help"]).succeeds().stdout;
        let examples = help.split_once("\nExample").map_or("", |(_, examples)| examples);
        assert!(examples.contains(&format!("polyemu {command}")), "{command} has no example");
        for line in examples.lines().filter(|line| line.contains("polyemu ")) {
            check_usage(&scratch, line).unwrap();
        }
    }
}

#[test]
fn a_page_that_is_wrong_is_noticed() {
    let wrong = [
        "```console\n$ echo one\ntwo\n```",
        "```console\n$ false\n```",
        "```asm\nmvo eax, 1\n```",
        "```asm error\n_start: ret\n```",
        "```turbo\nfn main() -> int { return 0; }\n```\n```output\n1\n```",
        "```sh\npolyemu build --no-such-option\n```",
        "```sh\n./x no-such-task\n```",
        "```\nno language\n```",
    ];
    for text in wrong {
        assert!(check_block(&Scratch::new(), &blocks(text), 0).is_err(), "{text}");
    }
}
