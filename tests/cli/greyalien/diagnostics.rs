//! Each error's place, its words, and the advice that comes with it.

use super::{in_main, run};
use crate::support::Scratch;

const DEFINITIONS: &str = "\
enum Shape { Dot, Circle(Int) }
fn area(shape: Shape) -> Int { return 1; }
fn any(value) { return value; }
";

const LIBRARY: &str =
    "export { twice, Tone };\nenum Tone { Dark }\nfn twice(n) { return n + n; }\nfn hidden() {}";

/// Checks that `a.grl` has just one error, at this place and with all of these words.
#[track_caller]
fn assert_refused(scratch: &Scratch, place: &str, words: &[&str]) {
    let report = scratch.polyemu(&["check", "a.grl"]).exits_with(1).stderr;
    assert_eq!(report.lines().filter(|line| line.starts_with("error")).count(), 1, "{report}");
    for part in words.iter().chain([&&*format!("--> {place}\n")]) {
        assert!(report.contains(part), "{part:?} is not in:\n{report}");
    }
}

#[test]
fn each_fault_in_a_body_is_one_error() {
    let cases: &[(&str, usize, &[&str])] = &[
        ("let x = 7 % 2;", 11, &["`%`", "a - a / b * b"]),
        ("print(\"open);", 7, &["unterminated string"]),
        ("print(\"\\ud800\");", 8, &["surrogate"]),
        ("let x = 1; x = 2;", 14, &["write `set x = ...;`"]),
        ("let x = 1; if x = 2 {}", 17, &["write `==`"]),
        ("let x = 1; x += 2;", 15, &["write `set x = x + ...;`"]),
        ("let x = 1; set x += 2;", 18, &["`set x = x + 1;`"]),
        ("let x = 1; x++;", 14, &["write `set x = x + 1;`"]),
        ("let x = [1]; set x[0] = 2;", 19, &["immutable"]),
        ("let mut x = 1;", 9, &["leave out `mut`"]),
        ("let x;", 6, &["needs its first value"]),
        ("let x = 1 print(x);", 11, &["expected `;`", "seems to end here"]),
        ("/* note */", 1, &["starts with `//`"]),
        ("match 1 { _ => print(1), }", 16, &["an arm is a block"]),
        ("print(Shape::Dot);", 12, &["without its enum"]),
        ("if true and false {}", 9, &["`&&`"]),
        ("if not true {}", 8, &["logical not is `!`"]),
        ("if true {} elif false {}", 17, &["`else if`"]),
        ("for x in [1] {}", 14, &["takes a range"]),
        ("var x = 1;", 5, &["defined with `let`"]),
        ("let x = 1.5;", 11, &["no floating-point"]),
        ("print(1,);", 9, &["cannot end in a comma"]),
        ("return;", 7, &["always takes a value"]),
        ("{ print(1); }", 8, &["no bare blocks"]),
        ("let x = 1 + if true { 1; } else { 2; };", 13, &["in parentheses"]),
        ("match 1 { -1 => {} }", 11, &["cannot be negative"]),
        ("let count = 1; print(cuont);", 22, &["undefined name `cuont`", "did you mean `count`"]),
        ("set y = 1;", 5, &["with `let y = ...;`"]),
        ("let x = 1; let x = 2;", 16, &["first defined here", "`set x = ...;`"]),
        ("while true { let x = 1; } let x = 2;", 31, &["already defined"]),
        ("while true { print(x); let x = 1; }", 20, &["only later in the loop"]),
        (
            "let x = 1; set x = \"a\";",
            12,
            &["must be Int, found String", "its type comes from here"],
        ),
        ("let x: int = 1;", 8, &["unknown type `int`", "did you mean `Int`"]),
        ("area(1);", 6, &["argument 1 of `area` must be a.Shape, found Int", "defined here"]),
        ("area();", 1, &["takes 1 argument, but is given 0"]),
        ("print(area);", 7, &["is a function, not a value"]),
        ("print(Circle);", 7, &["`Circle(...)`"]),
        ("print(Shape.Dot);", 7, &["without the name of its enum"]),
        ("let area = 1; area(Dot);", 15, &["is a variable"]),
        ("print([1, any(2), true]);", 19, &["must be Int, found Bool", "because of this one"]),
        ("print(1 + true);", 9, &["a String or two Ints, found Int and Bool"]),
        ("print(\"a\" < any(1));", 11, &["left operand of `<` must be Int"]),
        ("print(true && 1);", 12, &["`&&` must be Bool"]),
        ("print(if 1 { 1; } else {});", 7, &["give Int and Unit"]),
        ("match Dot { Cirlce(r) => {} }", 13, &["did you mean `Circle`"]),
        ("match Dot { Dot(r) => {} }", 13, &["`Dot` has no payload"]),
        ("match Dot { Circle(true) => {} }", 20, &["must be Int, found Bool"]),
        ("break;", 1, &["outside a loop"]),
        ("while (if true { continue; } else { 1; }) {}", 18, &["outside a loop"]),
    ];
    for (body, column, words) in cases {
        let scratch = Scratch::with("a.grl", in_main(body) + DEFINITIONS);
        assert_refused(&scratch, &format!("a.grl:2:{column}"), words);
    }
}

#[test]
fn each_fault_in_a_definition_or_an_import_is_one_error() {
    let cases: &[(&str, usize, &[&str])] = &[
        ("fn f() {} fn f() {}", 14, &["already defined as a function", "first defined here"]),
        ("enum A { X } enum B { X }", 23, &["already defined as a variant"]),
        ("enum A { X } fn A() {}", 17, &["already defined as an enum"]),
        ("enum A { print }", 10, &["cannot be named `print`"]),
        ("fn f(a, a) {}", 9, &["already defined"]),
        ("fn f() -> Int { 1; }", 1, &["has no `return`"]),
        ("fn f(a: List) {}", 9, &["no type name"]),
        ("let x = 1;", 1, &["inside a function"]),
        ("export { mian };", 1, &["did you mean `main`"]),
        ("export { main, main };", 1, &["listed twice"]),
        ("import librar;", 1, &["did you mean `library`"]),
        ("import library as main;", 1, &["already a function"]),
        ("import library; fn f() { twice(1); }", 26, &["`library.twice`"]),
        (
            "import library; fn f() { library.hidden(); }",
            34,
            &["add `export { hidden };`", "library.grl:4"],
        ),
        ("import library as l; fn f() { l.Dark; }", 33, &["does not export `Dark`"]),
        ("import a;", 1, &["import cycle: a -> a"]),
    ];
    for (first_line, column, words) in cases {
        let scratch = Scratch::with("a.grl", format!("{first_line}\n{}", in_main("")));
        scratch.write("library.grl", LIBRARY);
        assert_refused(&scratch, &format!("a.grl:1:{column}"), words);
    }
    assert_refused(&Scratch::with("a.grl", ""), "a.grl:1:1", &["no `main`"]);
    assert_refused(
        &Scratch::with("a.grl", "\nfn main(x) {}"),
        "a.grl:2:1",
        &["cannot take parameters"],
    );
}

#[test]
fn a_cycle_shows_the_chain_of_imports() {
    let scratch = Scratch::with("a.grl", format!("import b;\n{}", in_main("")));
    scratch.write("b.grl", "import c;");
    scratch.write("c.grl", "\nimport b;");
    assert_refused(&scratch, "c.grl:2:1", &["b -> c -> b", "`c` is imported here"]);
}

#[test]
fn each_run_time_error_names_its_place_and_its_values() {
    let cases = [
        ("any(1) / any(0);", "8: division by zero"),
        ("let n = any(5); n - n / any(0) * any(0);", "23: division by zero"),
        ("[1, 2][any(-1)];", "7: index -1 is out of bounds for a list of length 2"),
        (
            "[1][9223372036854775808];",
            "4: index 2^62 or more is out of bounds for a list of length 1",
        ),
        (
            "match Circle(1) { Dot => {} }",
            "1: non-exhaustive match: no arm for a.Shape.Circle(...)",
        ),
        ("for i in 0 .. 0 by any(0) {}", "20: the range's step is zero"),
        ("{b: 1, a: 2}.c;", "14: no field `c` in the record {b, a}"),
        ("any([]).c;", "9: type mismatch: `.c` needs a record, found list"),
        ("area(any(1));", "1: type mismatch: expected a.Shape, found Int"),
        ("any(true) + 1;", "11: type mismatch: `+` needs a String or two Ints, found Bool and Int"),
        ("any(Dot) == any(\"\");", "10: type mismatch: cannot compare a.Shape and String"),
        ("let x = 1; set x = any({});", "12: type mismatch: expected Int, found record"),
    ];
    for (index, (body, error)) in cases.into_iter().enumerate() {
        let level = if index % 2 == 0 { "-O2" } else { "-O0" };
        let run = run(&(in_main(body) + DEFINITIONS), &[level]).exits_with(1);
        assert_eq!(
            run.stderr,
            format!("a.grl:2:{}\n", error.replacen(": ", ": runtime error: ", 1))
        );
    }
}
