//! L2's bundled library: a row of `rows.txt` for each word, and Rust as the oracle of the algorithms.

use std::collections::{BTreeMap, HashSet};

use crate::random::Random;
use crate::support::{Finished, POLYEMU, Scratch, finish, project_file};

const ROWS: &str = include_str!("rows.txt");
/// Ends a row's output with the items of a list.
const SHOW: &str = r#"
word show
    91 putc dup @ for 8 + dup @ puti r@ 1 > if 32 putc end end drop "]\n--\n" write_buf
end
"#;

fn run(source: &str, flags: &[&str]) -> Finished {
    Scratch::with("a.sl", source).build_and_run("a.sl", flags)
}

#[test]
fn every_row_holds_natively_and_emulated() {
    let (mut source, mut main, mut rows) = (String::new(), String::new(), Vec::new());
    for (number, line) in (1..).zip(ROWS.lines()) {
        match line.split_once(" ==> ").filter(|_| !line.starts_with('#')) {
            Some((code, expected)) => {
                source += &format!("word row{number} [ {code} ] show end\n");
                main += &format!("row{number} ");
                rows.push((code, expected.replace("\\n", "\n").replace("\\0", "\0")));
            }
            None => source += &format!("{line}\n"),
        }
    }
    let scratch = Scratch::with("a.sl", format!("{source}{SHOW}word main {main} end"));
    let commands: [&[&str]; 3] = [
        &["run", "--native", "-O0", "a.sl"],
        &["run", "--native", "a.sl"],
        &["run", "a.sl", "--dir", "."],
    ];
    for args in commands {
        let run = finish(&mut scratch.command(POLYEMU, args), "one two");
        let found: Vec<_> = run.stdout.split_terminator("\n--\n").collect();
        let wrong = rows.iter().zip(&found).filter(|((_, expected), found)| expected != *found);
        assert_eq!(wrong.collect::<Vec<_>>(), [], "{args:?}");
        assert_eq!(
            (found.len(), run.status, &*run.stderr),
            (rows.len(), 0, "to stderr\n"),
            "{args:?}"
        );
    }
}

const ENDINGS: &[(&str, i32, &str)] = &[
    ("3 exit", 3, ""),
    ("0 assert", 1, "assertion failed\n"),
    ("\"why\" 0 assert_msg", 1, "why\n"),
    ("abort", 1, "abort\n"),
    ("\"why\" abort_msg", 1, "why\n"),
    ("int3", 128 + 5, ""),
];

#[test]
fn some_words_end_the_program() {
    for &(code, status, stderr) in ENDINGS {
        let run = run(&format!("import debug.sl\nword main 1 puti {code} 2 puti end"), &[]);
        assert_eq!((run.status, &*run.stdout, &*run.stderr), (status, "1", stderr), "{code}");
    }
}

const SHELL: &str = r#"import libs/nob.sl
word main
    7 mem 9 !
    "echo [$HOME]; exit 3?" 1 - sh print
    "kill -9 $$" sh print
    "" sh print
    puti mem @ puti
end"#;

#[test]
fn sh_gives_the_status_and_leaves_nothing_else() {
    assert_eq!(run(SHELL, &[]).succeeds().stdout, "[]\n3\n137\n0\n79");
}

const WITH_C: &str = r#"import core.sl
import float.sl
word main "%.1f " drop dup 1.5 printf drop 2.0 fputln 2.5 printf drop 0 fflush end"#;

#[test]
fn fput_keeps_its_order_with_printf() {
    assert_eq!(run(WITH_C, &["-lc"]).succeeds().stdout, "1.5 2.000000\n2.5 ");
}

#[test]
fn no_word_is_left_untested() {
    let endings = ENDINGS.iter().map(|ending| ending.0);
    let lines = ROWS.lines().filter(|line| !line.starts_with('#'));
    let cases = std::fs::read_dir(project_file("tests/l2/second_edition")).unwrap();
    let cases: Vec<_> = cases.flat_map(|it| std::fs::read_to_string(it.unwrap().path())).collect();
    let code = lines.chain(endings).chain([SHELL, WITH_C]).chain(cases.iter().map(|it| &**it));
    let tested: HashSet<_> = code.flat_map(|text| text.split([' ', '\n', '\t', '('])).collect();
    let listing = Scratch::new().polyemu(&["doc", "--lang", "l2"]).succeeds().stdout;
    let entries = listing.lines().filter(|line| !line.contains("stdlib/linux.sl"));
    let words: Vec<_> = entries.filter_map(|line| line.split(' ').next()).collect();
    assert!(words.len() > 180, "{words:?}");
    assert_eq!(
        words.into_iter().filter(|word| !tested.contains(word)).collect::<Vec<_>>(),
        [""; 0]
    );
}

#[test]
fn redefined_words_do_not_disturb_the_library() {
    let source = r#"import hashmap.sl
        word dup 0 end  word + 0 end  word swap 0 end  word memcpy 0 end  word free 0 end
        word main
            5 with key in 8 hm_new 20 for r@ r@ hm_set end key hm_get puti puti cr end
            -12 "a" "%s%i" format puts
        end"#;
    assert_eq!(run(source, &[]).succeeds().stdout, "15\na-12\n");
}

#[test]
fn a_bad_fn_is_refused_with_its_cause() {
    let cases = [
        ("fn f(1 a) { a }", "starts with a type"),
        ("defn f(int a) { let int b = a; b }", "`number` cannot go into `int`"),
        ("defn f(int a) { let int a = 1; a }", "`a` is declared twice"),
        ("defn f(int a) { a = 1 }", "last statement must be an expression"),
        ("defn f() { b = 1; 2 }", "neither a local nor a parameter"),
        ("fn f(int a, int a) { a }", "duplicate parameter `a`"),
        ("fn f(int 1a) { 1 }", "`1a` cannot name a parameter"),
        ("fn f(int a { a }", "expected `)`"),
        ("fn f() { }", "the body is empty"),
        ("fn f() { return; }", "needs an expression"),
        ("fn f() { return 1 }", "must end with `;`"),
        ("extend-syntax word g f(1 end", "no closing `)`"),
    ];
    for (definition, message) in cases {
        let source = format!("import stdlib.sl\nimport libs/fn.sl\nword main end\n{definition}");
        let checked = Scratch::with("a.sl", source).polyemu(&["check", "a.sl"]);
        checked.exits_with(1).stderr_has(message).stderr_has("a.sl:4:");
    }
}

/// Runs `code` with `cells` on the stack as an address and a count, and gives its lines.
fn on_cells(cells: &[i64], code: &str) -> Vec<String> {
    let imports = "import arr.sl\nimport float.sl\nimport hashmap.sl";
    let source = format!("{imports}\nword main \"cells\" read_file 8 / {code} 0 end");
    let scratch = Scratch::with("a.sl", source);
    scratch.write("cells", cells.iter().flat_map(|cell| cell.to_le_bytes()).collect::<Vec<_>>());
    scratch.build_and_run("a.sl", &[]).succeeds().stdout.lines().map(String::from).collect()
}

fn assert_same(found: &[String], expected: impl IntoIterator<Item = impl ToString>) {
    let expected: Vec<_> = expected.into_iter().map(|line| line.to_string()).collect();
    assert_eq!(found.iter().zip(&expected).find(|(found, expected)| found != expected), None);
    assert_eq!(found.len(), expected.len());
}

#[test]
fn fput_rounds_exactly() {
    let mut random = Random::new(0);
    let mut numbers = vec![0.0, -0.0, 5e-7, 0.9999995, 9.9999999, 5e-324, f64::MAX, 2f64.powi(63)];
    for _ in 0..1000 {
        numbers.push(f64::from_bits(random.bits()));
        numbers.push(random.bits() as i64 as f64 / 2f64.powi(random.below(90) as i32));
        // Ties, and their neighbours.
        let tie = (2 * random.below(5000) + 1) as f64 / 128.0;
        numbers.extend([tie, tie.next_up(), (random.below(5000) as f64 + 0.5) / 1e6]);
    }
    numbers.retain(|number| number.is_finite());
    let cells: Vec<_> = numbers.iter().map(|number| number.to_bits() as i64).collect();
    let found = on_cells(&cells, "for dup @ fputln 8 + end");
    assert_same(&found, numbers.iter().map(|number| format!("{number:.6}")));
}

#[test]
fn sorting_agrees_with_rust_on_many_patterns() {
    const RUN: usize = 700;
    let mut random = Random::new(0);
    let patterns: [&mut dyn FnMut(i64, i64) -> i64; 7] = [
        &mut |_, any| any,
        &mut |_, any| any % 3,
        &mut |index, _| index,
        &mut |index, _| -index,
        &mut |index, _| (index - 350).abs(),
        &mut |_, _| i64::MAX,
        &mut |_, any| [i64::MIN, i64::MAX][any as usize % 2],
    ];
    let mut cells = Vec::new();
    for pattern in patterns {
        cells.extend((0..RUN as i64).map(|index| pattern(index, random.bits() as i64)));
    }
    let code = format!("{RUN} / for dup {RUN} sorted {RUN} memdump drop {RUN} 8 * + end");
    let in_order = cells.chunks(RUN).flat_map(|run| {
        let mut run = run.to_vec();
        run.sort();
        run
    });
    assert_same(&on_cells(&cells, &code), in_order);

    let mut bytes: Vec<_> = cells[..RUN].iter().flat_map(|cell| cell.to_le_bytes()).collect();
    bytes.sort();
    let code = "8 * tuck sorted8 swap for dup c@ puti cr 1 + end";
    assert_same(&on_cells(&cells[..RUN], code), bytes);
}

#[test]
fn the_hash_map_agrees_with_rust() {
    let mut random = Random::new(0);
    let cells: Vec<_> = (0..20_000).map(|_| random.below(4096) as i64 - 2048).collect();
    // A cell's low two bits choose what to do with the key above them.
    let code = "0 hm_new swap for
        over @ dup 2 sar swap 3 band
        dup 0 == if drop hm_del else 1 == if hm_get drop else r@ hm_set dup hm_count end
        puti cr swap 8 + swap
    end";
    let mut map = BTreeMap::new();
    let expected = cells.iter().zip((1..=cells.len()).rev()).map(|(cell, left)| match cell & 3 {
        0 => usize::from(map.remove(&(cell >> 2)).is_some()),
        1 => map.get(&(cell >> 2)).copied().unwrap_or(0),
        _ => {
            map.insert(cell >> 2, left);
            map.len()
        }
    });
    assert_same(&on_cells(&cells, code), expected);
}
