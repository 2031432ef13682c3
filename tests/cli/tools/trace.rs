//! `polyemu run --trace`.

use serde_json::{Value, json};

use super::*;
use crate::support::POLYEMU;

const CALLS: &str = "\
fn twice(n: int) -> int {
    return n * 2;
}
fn sum(n: int) -> int {
    if n == 0 { return 0; }
    return twice(n) + sum(n - 1);
}
fn main() -> int {
    print(sum(2));
    return 0;
}
";

fn records(scratch: &Scratch, args: &[&str]) -> Vec<Value> {
    scratch.polyemu(&[&["run", "--trace=trace.json"], args].concat());
    scratch
        .read_text("trace.json")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

fn indexes<'a>(records: impl IntoIterator<Item = &'a Value>) -> Vec<u64> {
    records.into_iter().map(|record| number(&record["index"])).collect()
}

fn is_in(record: &Value, function: &str) -> bool {
    record["symbol"].as_str().unwrap().split('+').next() == Some(function)
}

/// The lines of a text trace without their indexes, and with single spaces.
fn text(scratch: &Scratch, args: &[&str]) -> Vec<String> {
    let trace = scratch.polyemu(&[&["run"], args].concat()).stderr;
    let line = |line: &str| line.split_whitespace().skip(1).collect::<Vec<_>>().join(" ");
    trace.lines().map(line).collect()
}

#[test]
fn there_is_one_record_for_each_instruction_that_stats_counts() {
    let scratch = Scratch::with("a.turbo", CALLS);
    let count = instructions(&scratch, &["a.turbo"]);
    let records = records(&scratch, &["a.turbo"]);
    assert_eq!(indexes(&records), (0..count).collect::<Vec<_>>());
    assert_eq!(records[0]["version"], 1);

    let traced = scratch.polyemu(&["run", "a.turbo", "--trace"]).succeeds();
    assert_eq!(traced.stdout, "6\n");
    assert_eq!(traced.stderr.lines().filter(|line| !line.starts_with(';')).count() as u64, count);
    traced.stderr_has("; a.turbo:9  print(sum(2));\n").stderr_has(r#"; write(1, "6\n", 2) = 2"#);
}

#[test]
fn no_observer_changes_the_output_or_the_count() {
    let scratch = control();
    let count = instructions(&scratch, &["guest"]);
    let native = scratch.run("./guest", &[]);
    for options in [
        &["--trace=/dev/null"][..],
        &["--trace=/dev/null", "--trace-view", "calls"],
        &["--trace=/dev/null", "--trace-view", "lines"],
        &["--trace=/dev/null", "--trace-function", "worker", "--trace-window", "1000..200000"],
    ] {
        let run = scratch.polyemu(&[&["run", "guest", "--stats=stats.json"], options].concat());
        assert_eq!((run.status, &run.stdout), (native.status, &native.stdout), "{options:?}");
        assert_eq!(read_json(&scratch, "stats.json")["instructions"], count, "{options:?}");
    }
    for options in [&[][..], &["--cache"]] {
        let run = scratch.polyemu(&[&["profile", "guest", "-o", "profile.json"], options].concat());
        let profile = read_json(&scratch, "profile.json");
        assert_eq!((&profile["status"], &run.stdout), (&json!(native.status), &native.stdout));
        assert_eq!(profile["instructions"], count, "{options:?}");
    }
}

#[test]
fn a_record_has_what_its_instruction_changed() {
    let code = "mov ecx, 40\nmov al, 0xab\nmov edi, buffer\nrep stosb\nsub ecx, 1\nmov [buffer], cx\n\
                movq xmm3, rcx\nnop\nsection .bss\nbuffer: resb 40\nsection .text";
    let scratch = assembly(code);
    let records = records(&scratch, &["a.asm"]);
    let buffer = records[2]["registers"]["rdi"].as_str().unwrap();
    let effects = |index: usize| {
        json!([records[index]["registers"], records[index]["flags"], records[index]["writes"]])
    };
    assert_eq!(records[3]["instruction"], "rep stosb");
    assert_eq!(
        records[3]["writes"],
        json!([{"address": buffer, "size": 40, "bytes": "ab".repeat(32)}])
    );
    assert_eq!(
        effects(4),
        json!([{"rcx": "0xffffffff"}, {"cf": 1, "pf": 1, "af": 1, "sf": 1}, []])
    );
    assert_eq!(effects(5), json!([{}, {}, [{"address": buffer, "size": 2, "value": "0xffff"}]]));
    assert_eq!(effects(6), json!([{"xmm3": "0xffffffff"}, {}, []]));
    assert_eq!(effects(7), json!([{}, {}, []]));
    assert_eq!((&records[7]["file"], &records[7]["line"]), (&json!("a.asm"), &json!(10)));
    assert_eq!(records[10]["syscall"], "exit(0) = ?");

    let text = text(&scratch, &["a.asm", "--trace"]);
    assert_eq!(text[8], "a.asm:7 sub ecx, 1");
    assert!(
        text[9].ends_with(" _start+0xe sub ecx, 1 rcx=0xffffffff cf=1 pf=1 af=1 sf=1"),
        "{}",
        text[9]
    );
    assert!(text[11].ends_with(&format!("mov [buffer], cx [{buffer}]:2=0xffff")), "{}", text[11]);
}

#[test]
fn threads_and_signals_are_marked_and_every_index_is_there() {
    let scratch = control();
    scratch.polyemu(&["run", "guest", "--trace=trace.txt", "--stats=stats.json"]).exits_with(3);
    let trace = scratch.read_text("trace.txt");
    let (comments, records): (Vec<_>, Vec<_>) =
        trace.lines().partition(|line| line.starts_with(';'));
    let indexes =
        records.iter().map(|line| line.split_whitespace().next().unwrap().parse::<u64>().unwrap());
    assert!(indexes.eq(0..number(&read_json(&scratch, "stats.json")["instructions"])));
    for part in ["; SIGUSR1 is delivered to thread", " of process ", " resumes: wait4("] {
        assert!(comments.iter().any(|line| line.contains(part)), "no {part:?}");
    }
}

#[test]
fn filters_select_exactly_their_part_of_the_whole_trace() {
    let scratch = Scratch::with("a.turbo", CALLS);
    let select =
        |options: &[&str]| indexes(&records(&scratch, &[&["a.turbo", "-O0"], options].concat()));
    let all = records(&scratch, &["a.turbo", "-O0"]);
    let in_sum = indexes(all.iter().filter(|record| is_in(record, "sum")));
    assert_eq!(select(&["--trace-function", "sum"]), in_sum);
    let whole_call: Vec<_> = (in_sum[0]..=in_sum[in_sum.len() - 1]).collect();
    assert_eq!(select(&["--trace-function", "sum", "--trace-callees"]), whole_call);
    assert_eq!(select(&["--trace-window", "10..13"]), [10, 11, 12]);
    let window = format!("{}..", in_sum[5]);
    assert_eq!(select(&["--trace-window", &window, "--trace-function", "sum"]), in_sum[5..]);

    // The range begins in the middle of a block.
    let address = |record: &Value| {
        u64::from_str_radix(&record["address"].as_str().unwrap()[2..], 16).unwrap()
    };
    let start = address(&all[in_sum[1] as usize]);
    let in_range = all.iter().filter(|record| (start..start + 12).contains(&address(record)));
    assert_eq!(
        select(&["--trace-range", &format!("{start:#x}..{:x}", start + 12)]),
        indexes(in_range)
    );
}

#[test]
fn a_function_is_found_where_it_was_inlined_and_in_a_library() {
    let scratch = workload();
    let lines =
        records(&scratch, &["guest", "--trace-function", "scramble", "--trace-window", "..3000"]);
    assert!(
        lines.len() > 100 && lines.iter().all(|record| (9..=13).contains(&number(&record["line"])))
    );

    let scratch = Scratch::with("a.c", "#include <stdio.h>\nint main() { puts(\"hi\"); }");
    scratch.run("gcc", &["a.c"]).succeeds();
    let records = records(&scratch, &["a.out", "--trace-function", "puts"]);
    assert_eq!(records[0]["symbol"], "puts");
}

#[test]
fn the_call_tree_and_the_line_view_follow_the_source() {
    let scratch = Scratch::with("a.turbo", CALLS);
    let options = ["a.turbo", "-O0", "--trace-function", "sum", "--trace-view"];
    let tree = records(&scratch, &[&options[..], &["calls"]].concat());
    let event = |record: &Value| {
        format!("{} {} {}", record["depth"], record["event"], record["function"]).replace('"', "")
    };
    #[rustfmt::skip]
    assert_eq!(tree.iter().map(event).collect::<Vec<_>>(), [
        "0 start sum", "1 call twice", "1 return twice", "1 call sum", "2 call twice", "2 return twice",
        "2 call sum", "2 return sum", "1 return sum", "0 return sum",
    ]);
    assert_eq!(
        (&tree[1]["from"], &tree[2]["rax"], &tree[9]["rax"]),
        (&json!("a.turbo:6"), &json!("0x4"), &json!("0x6"))
    );

    let lines = text(&scratch, &[&options[..], &["lines", "--trace-callees"]].concat());
    assert_eq!(lines.iter().filter(|line| *line == "twice a.turbo:2 return n * 2;").count(), 2);
    assert_eq!(lines.iter().filter(|line| line.starts_with("sum a.turbo:5 if")).count(), 3);
}

#[test]
fn a_closed_pipe_ends_an_endless_trace_quietly() {
    let scratch = assembly("jmp $");
    let script = format!("({POLYEMU} run a.asm --trace=-; echo $? >&2) | head -n 3 | wc -l");
    let run = scratch.run("sh", &["-c", &script]);
    assert_eq!((run.stdout.trim(), run.stderr.trim()), ("3", "141"));
}

#[test]
fn wrong_options_are_explained() {
    let scratch = Scratch::with("a.turbo", CALLS);
    let run = |options: &[&str]| scratch.polyemu(&[&["run", "a.turbo"], options].concat());
    run(&["-O0", "--trace-function", "twicee"]).exits_with(2).stderr_has("did you mean `twice`?");
    run(&["--trace-window", "9..3"]).exits_with(2).stderr_has("a rising range");
    run(&["--trace-window", "99999.."]).succeeds().stderr_has("no instruction passed");
    run(&["--trace", "--native"]).exits_with(2);
    run(&["--trace=/dev/full"]).exits_with(1).stderr_has("cannot write /dev/full");
    run(&["--trace=a.turbo"]).exits_with(2).stderr_has("refusing to overwrite");
}
