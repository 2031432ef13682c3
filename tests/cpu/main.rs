//! Every user-mode encoding of the emulated CPU, against the real one.
//!
//! One guest runs the same trials natively and in the emulator, and prints a digest for each. A
//! trial whose digests differ runs again, to show its first differing case.
//!
//! | Variable | Meaning |
//! | --- | --- |
//! | `POLYEMU_CPU_MILLIONS` | go on with new seeds until so many cases have run |
//! | `POLYEMU_CPU_ONLY` | only the encodings whose name in iced-x86 has one of these words |
//! | `POLYEMU_CPU_KEEP` | run nothing, but put the guest and its input in this folder |

mod forms;
mod latitude;
mod layout;
#[allow(dead_code)]
#[path = "../cli/random.rs"]
mod random;
mod round;
#[allow(dead_code)]
#[path = "../cli/support.rs"]
mod support;
mod trial;
mod values;

use std::collections::BTreeSet;
use std::{env, fs};

use libtest_mimic::{Arguments, Failed, Trial};

use round::Round;
use support::{Scratch, project_file};

/// How many trials each form gets in a round, and how many cases each of those.
const SHORT_ROUND: (usize, usize) = (3, 50);
const LONG_ROUND: (usize, usize) = (8, 300);

fn main() {
    if let Ok(folder) = env::var("POLYEMU_CPU_KEEP") {
        let scratch = with_guest();
        Round::new(&forms::all(), 0, SHORT_ROUND).write(&scratch);
        scratch.run("cp", &["guest", "trials", &folder]).succeeds();
        return;
    }
    // Intel's CPUs differ where spec/machine.md says.
    let host = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let is_reference = ["AuthenticAMD", " vaes"].iter().all(|part| host.contains(part));
    let tests = [
        Trial::test("every_encoding_does_what_it_does_on_the_real_cpu", every_encoding),
        Trial::test("tracing_changes_no_result_and_no_count", traced),
    ];
    let tests = tests.map(|test| test.with_ignored_flag(!is_reference));
    libtest_mimic::run(&Arguments::from_args(), tests.into()).exit();
}

fn with_guest() -> Scratch {
    let (scratch, source) = (Scratch::new(), project_file("tests/cpu/guest.c"));
    let flags =
        ["-O2", "-static", "-fno-pie", "-no-pie", "-mgeneral-regs-only", "-o", "guest", &source];
    scratch.run("gcc", &flags).succeeds();
    scratch
}

fn compare(round: Round, scratch: &Scratch, options: &[&str]) -> Result<(), Failed> {
    match &round.differences(scratch, options)[..] {
        [] => Ok(()),
        reports => {
            Err(format!("\n{}\n{} encodings differ", reports.join("\n"), reports.len()).into())
        }
    }
}

fn every_encoding() -> Result<(), Failed> {
    let (scratch, mut forms) = (with_guest(), forms::all());
    assert!(forms.len() > 2500, "only {} forms", forms.len());
    if let Ok(words) = env::var("POLYEMU_CPU_ONLY") {
        forms.retain(|form| words.split(' ').any(|word| format!("{:?}", form.code).contains(word)));
        assert!(!forms.is_empty(), "no encoding is named so");
    }
    let millions =
        env::var("POLYEMU_CPU_MILLIONS").ok().map(|text| text.parse::<usize>()).transpose()?;
    let (size, wanted) =
        millions.map_or((SHORT_ROUND, 1), |millions| (LONG_ROUND, millions * 1_000_000));
    let mut cases = 0;
    for number in 0.. {
        let round = Round::new(&forms, number, size);
        cases += round.cases();
        compare(round, &scratch, &[])?;
        if cases >= wanted {
            break;
        }
    }
    if millions.is_some() {
        let encodings = forms.iter().map(|form| form.code).collect::<BTreeSet<_>>().len();
        println!("{encodings} encodings in {} forms, {cases} cases, no difference", forms.len());
    }
    Ok(())
}

/// A trace takes single steps, so a sample of the forms must do.
fn traced() -> Result<(), Failed> {
    let (scratch, forms) = (with_guest(), Vec::from_iter(forms::all().into_iter().step_by(150)));
    let mut counts = Vec::new();
    for option in ["--seed=0", "--trace=/dev/null"] {
        compare(Round::new(&forms, 0, (1, 50)), &scratch, &[option, "--stats=stats.json"])?;
        let statistics: serde_json::Value = serde_json::from_slice(&scratch.read("stats.json"))?;
        counts.push(statistics["instructions"].as_u64().ok_or("no count")?);
    }
    assert_eq!(counts[0], counts[1]);
    Ok(())
}
