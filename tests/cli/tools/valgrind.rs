//! Profiles beside Valgrind's, both as `callgrind_annotate` reads them.

use std::collections::BTreeMap;

use super::*;

/// For each function, the counts of `events`.
fn annotate(
    scratch: &Scratch,
    file: &str,
    events: &str,
    inclusive: &str,
) -> BTreeMap<String, Vec<u64>> {
    let options = ["--threshold=100", "--auto=no", "--show-percs=no", inclusive];
    let show = format!("--show={events}");
    let report =
        scratch.run("callgrind_annotate", &[&options[..], &[&show, file]].concat()).succeeds();
    assert_eq!(report.stderr, "");
    let mut functions = BTreeMap::new();
    for line in report
        .stdout
        .split("file:function\n")
        .nth(1)
        .unwrap()
        .lines()
        .filter(|line| line.contains(':'))
    {
        let words: Vec<_> = line.split_whitespace().collect();
        let (counts, place) = words.split_at(events.split(',').count());
        let name = place[0].rsplit(':').next().unwrap().replace("(below", "_start");
        let counts = counts.iter().map(|count| count.replace(',', "").parse().unwrap_or(0));
        functions.insert(name, counts.collect());
    }
    functions
}

fn valgrind(scratch: &Scratch, tool: &str, options: &[&str]) {
    let (choice, file) = (format!("--tool={tool}"), format!("--{tool}-out-file=theirs.out"));
    // Without chasing, Valgrind never runs an instruction beyond a branch that is taken.
    let run = scratch.run(
        "valgrind",
        &[&[&choice, &file, "--vex-guest-chase=no"], options, &["./guest"]].concat(),
    );
    run.exits_with(scratch.run("./guest", &[]).status);
}

#[test]
fn function_counts_equal_those_of_callgrind() {
    let scratch = workload();
    valgrind(&scratch, "callgrind", &["--separate-recs=1", "--show-below-main=yes"]);
    scratch.polyemu(&["profile", "guest", "--format", "callgrind", "-o", "ours.out"]).succeeds();
    let [ours, mut theirs] =
        ["ours.out", "theirs.out"].map(|file| annotate(&scratch, file, "Ir", "--inclusive=no"));
    assert_eq!(ours.len(), 7, "{ours:?}");
    // Callgrind misses the last block of a run, here the three instructions that exit.
    theirs.get_mut("_start").unwrap()[0] += 3;
    assert_eq!(ours, theirs);

    let profile = json_profile(&scratch, &["guest", "--no-inlined"]);
    let [ours, theirs] =
        ["ours.out", "theirs.out"].map(|file| annotate(&scratch, file, "Ir", "--inclusive=yes"));
    assert_eq!(ours["work"], theirs["work"]);
    for (name, counts) in ours {
        assert_eq!(function(&profile, &name)["inclusive"], counts[0], "{name}");
    }
}

#[test]
fn cache_misses_are_within_two_percent_of_those_of_cachegrind() {
    const EVENTS: &str = "Dr,Dw,I1mr,D1mr,D1mw,ILmr,DLmr,DLmw";
    let scratch = workload();
    for [l1i, l1d, ll] in
        [["32768,8,64", "32768,8,64", "8388608,16,64"], ["256,2,64", "4096,2,64", "32768,4,64"]]
    {
        let geometry = [format!("--I1={l1i}"), format!("--D1={l1d}"), format!("--LL={ll}")];
        valgrind(
            &scratch,
            "cachegrind",
            &["--cache-sim=yes", &geometry[0], &geometry[1], &geometry[2]],
        );
        let options = ["--l1i", l1i, "--l1d", l1d, "--ll", ll];
        scratch
            .polyemu(&[&["profile", "guest", "-o", "ours.callgrind"], &options[..]].concat())
            .succeeds();
        let [ours, theirs] = ["ours.callgrind", "theirs.out"]
            .map(|file| annotate(&scratch, file, EVENTS, "--inclusive=no"));
        assert!(ours["sum_by_columns"][3] > 500);
        for (name, counts) in ours {
            let is_near = |(ours, theirs): (&u64, &u64)| ours.abs_diff(*theirs) * 50 <= *theirs;
            assert!(
                counts.iter().zip(&theirs[&name]).all(is_near),
                "{name}: {counts:?} against {:?}",
                theirs[&name]
            );
        }
    }
}
