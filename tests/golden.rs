//! The golden suites in the folders beside this file, as one test for each case.
//!
//! A case is checked as it is written, then unoptimised, and in the languages with a collector
//! also with a collection at every allocation. Where the host can, it runs natively as well.

use std::path::Path;
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Completion, Failed, Trial};
use polyemu_golden::{Plan, Selection, can_run_natively};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests");
const SUITES: [&str; 5] = ["turbo", "greyalien", "l2", "sid", "asm"];

const AS_WRITTEN: &[&str] = &[];
const UNOPTIMISED: &[&str] = &["--flag=-O0", "--ignore-counts"];
const COLLECTING: &[&str] = &["--flag=--gc-stress", "--ignore-counts"];

fn main() -> ExitCode {
    let selection = Selection {
        paths: SUITES.map(|name| Path::new(FOLDER).join(name)).into(),
        ..Selection::default()
    };
    let plan = Plan::new(selection, false).expect("the suites can be read");
    assert!(!plan.is_empty(), "there are no golden tests in {FOLDER}");
    let trials = plan.list().map(|id| {
        let id = id.to_string()[FOLDER.len() + 1..].to_owned();
        Trial::ignorable_test(id.replace(".yaml", ""), move || check(&id))
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}

fn check(id: &str) -> Result<Completion, Failed> {
    let builds = match id.split('/').next() {
        Some("turbo" | "l2") => &[AS_WRITTEN, UNOPTIMISED][..],
        Some("greyalien" | "sid") => &[AS_WRITTEN, UNOPTIMISED, COLLECTING],
        _ => &[AS_WRITTEN],
    };
    for &options in builds {
        let mode = match can_run_natively() {
            // Collecting that often takes billions of instructions.
            true if options == COLLECTING => Some("--native"),
            true => Some("--compare"),
            false if options == COLLECTING => continue,
            false => None,
        };
        let mut command = Command::new(env!("CARGO_BIN_EXE_polyemu"));
        command.current_dir(Path::new(FOLDER).join("..")).arg("test").arg(format!("tests/{id}"));
        let output = command.args(options).args(mode).output()?;
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        if !output.status.success() {
            return Err(text.into());
        }
        if let Some(line) = text.lines().find(|line| line.starts_with("SKIPPED")) {
            return Ok(Completion::ignored_with(line.split_once(": ").map_or(line, |it| it.1)));
        }
    }
    Ok(Completion::Completed)
}
