//! `polyemu hunt`, and the schedules that it prints. `./x races` hunts the whole corpus.

use super::*;
use crate::support::{Finished, POLYEMU, finish};

fn corpus() -> Scratch {
    let (scratch, source) = (Scratch::new(), project_file("tests/guests/races/races.c"));
    scratch.run("gcc", &["-g", "-w", "-pthread", &source, "-o", "races"]).succeeds();
    scratch
}

fn polyemu(scratch: &Scratch, line: &str) -> Finished {
    scratch.polyemu(&Vec::from_iter(line.split(' ')))
}

fn report(ended: Finished) -> Value {
    serde_json::from_str(&ended.stdout).unwrap()
}

#[test]
fn each_kind_of_bug_is_found_told_and_replayed_and_its_twin_passes() {
    let scratch = corpus();
    for (bug, status, told) in [
        ("unlocked_add", 134, "between its load and its store of `counter`"),
        ("lock_order", 125, "for the lock `second`, which thread"),
        ("lost_wake_up", 125, "for a signal on the condition `changed`"),
        ("checker_among_20", 134, "reads `counter` at races.c"),
        ("handler_update", 134, "is held up for"),
        ("shared_by_processes", 134, "in shared_by_processes"),
        ("test_then_set", 134, "in spin_lock"),
    ] {
        let found = report(
            polyemu(&scratch, &format!("hunt races --format json -j1 -- {bug}")).exits_with(1),
        );
        assert!(found.to_string().contains(told) && number(&found["decisions"]) <= 4, "{found:#}");
        let replay = found["replay"].as_str().unwrap().strip_prefix("polyemu ").unwrap();
        assert_eq!(
            replay,
            format!("run --schedule {} races -- {bug}", found["schedule"].as_str().unwrap())
        );
        assert!(!polyemu(&scratch, replay).exits_with(status).stderr.contains("does not fit"));
        polyemu(&scratch, &format!("hunt races --runs 150 -j1 -- {bug} fixed"))
            .succeeds()
            .stdout_has("150 runs");
    }
}

#[test]
fn a_schedule_is_followed_by_every_tool() {
    let scratch = corpus();
    let found = report(polyemu(&scratch, "hunt races --format json -- unlocked_add").exits_with(1));
    let token = found["schedule"].as_str().unwrap();
    let with =
        |command: &str| polyemu(&scratch, &format!("{command} --schedule {token} -- unlocked_add"));
    with("run races --stats=plain.json").exits_with(134);
    with("run races --stats=traced.json --trace=a.trace").exits_with(134);
    assert_eq!(read_json(&scratch, "plain.json"), read_json(&scratch, "traced.json"));
    with("diff a.trace races").succeeds();
    with("profile races").exits_with(134);
    polyemu(&scratch, "run races -- unlocked_add").succeeds();
    polyemu(&scratch, &format!("run races --schedule {token} -- none")).stderr_has("does not fit");
    polyemu(&scratch, &format!("run races --schedule {}", &token[..token.len() - 1]))
        .exits_with(2)
        .stderr_has("damaged");
    let golden = "version: 1\nargs: [unlocked_add]\nexit: 134\nstderr_contains: [counter == 2]\n";
    scratch.write("races.yaml", format!("{golden}schedule: {token}\n"));
    polyemu(&scratch, "test races.yaml").succeeds().stdout_has("1 passed");
}

#[test]
fn a_deadlock_of_a_plain_run_names_the_lock_and_its_holder() {
    let code = "#include <pthread.h>\npthread_mutex_t gate;\nvoid *enter(void *_) { pthread_mutex_lock(&gate); }\n\
                int main() { pthread_t t; enter(0); pthread_create(&t, 0, enter, 0); pthread_join(t, 0); }";
    let scratch = Scratch::with("a.c", code);
    scratch.run("gcc", &["-g", "-w", "a.c"]).succeeds();
    polyemu(&scratch, "run a.out")
        .exits_with(125)
        .stderr_has("thread 100 of process 100 waits in futex for thread 101 to end")
        .stderr_has("the lock `gate`, which thread 100 holds")
        .stderr_has("a.c:3)");
    polyemu(&scratch, "hunt a.out").exits_with(1).stdout_has("fails under every schedule");
}

#[test]
fn statuses_output_hangs_and_budgets() {
    let scratch = built("hunted.c", &["-pthread"]);
    polyemu(&scratch, "hunt guest --runs 60 -- order").succeeds();
    polyemu(&scratch, "hunt guest --check-output -- order")
        .exits_with(1)
        .stdout_has("output differs");
    polyemu(&scratch, "hunt guest --runs 60 -- three")
        .exits_with(1)
        .stdout_has("--expect-status 3");
    polyemu(&scratch, "hunt guest --runs 60 --expect-status 3 -- three").succeeds();
    let hung = report(
        polyemu(&scratch, "hunt guest --format json --max-instructions 3000000 -- spin")
            .exits_with(1),
    );
    assert_eq!((&hung["failure"], &hung["every_schedule"]), (&"hang".into(), &false.into()));
    let runs = |part| {
        number(
            &report(polyemu(
                &scratch,
                &format!("hunt guest --runs 41 --shard {part} --format json -- order"),
            ))["runs"],
        )
    };
    assert_eq!([runs("1/2"), runs("2/2")], [21, 20]);
    polyemu(&scratch, "hunt guest --time 0.2 -- order").succeeds();
    polyemu(&scratch, "hunt guest -- none").succeeds().stdout_has("only one schedule");
}

#[test]
fn every_run_has_the_same_input_and_leaves_no_file() {
    let scratch = built("hunted.c", &["-pthread"]);
    finish(&mut scratch.command(POLYEMU, &["hunt", "guest", "--runs", "40", "--", "files"]), "abc")
        .succeeds();
    assert!(!scratch.path("made").exists());
}

#[test]
fn faults_find_careless_calls_and_spare_careful_ones() {
    let scratch = built("hunted.c", &["-pthread"]);
    for (name, options, told) in [
        ("read", "--faults", "was cut to 1"),
        ("sleep", "--faults", "was interrupted: -1 EINTR"),
        ("wait", "--faults", "woke for no reason"),
        ("write", "--fail-calls ENOSPC", "failed: -1 ENOSPC"),
        ("map", "--fail-calls=enomem", "failed: -1 ENOMEM"),
        ("receive", "--fail-calls ECONNRESET", "failed: -1 ECONNRESET"),
    ] {
        polyemu(&scratch, &format!("hunt guest --runs 30 -- {name}")).succeeds();
        let found = polyemu(&scratch, &format!("hunt guest {options} -- {name}"))
            .exits_with(1)
            .stdout_has(told);
        polyemu(&scratch, found.stdout.split("replay:   polyemu ").nth(1).unwrap().trim())
            .exits_with(134);
        polyemu(&scratch, &format!("hunt guest --runs 100 {options} -- {name} careful")).succeeds();
    }
    polyemu(&scratch, "hunt guest --runs 100 --faults -- pipe").succeeds();
}
