//! Turbo's diagnostics, its limits, and the base runtime. Programs with their output are golden tests.

use std::fs::File;
use std::io::Read;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use crate::support::Scratch;

/// Each error of `source`, as `LINE:COL message`.
fn errors(source: &str) -> Vec<String> {
    let scratch = Scratch::with("a.turbo", source);
    let checked = scratch.polyemu(&["check", "a.turbo", "--message-format", "json"]);
    assert_eq!(checked.status, i32::from(!checked.stderr.is_empty()), "{checked:?}");
    let describe = |line| {
        let error: serde_json::Value = serde_json::from_str(line).unwrap();
        format!(
            "{}:{} {}",
            error["span"]["line"],
            error["span"]["column"],
            error["message"].as_str().unwrap()
        )
    };
    checked.stderr.lines().map(describe).collect()
}

/// A program whose `main` has `body` from line 2 on.
fn in_main(body: &str) -> String {
    format!("fn main() -> int {{\n{body}\nreturn 0; }}\nfn nothing() -> void {{}}")
}

#[test]
fn an_error_shows_its_place_its_line_and_a_caret() {
    let scratch = Scratch::with("a.turbo", in_main("let count: int = 1; print(cuont);"));
    let expected = "\
error: undefined variable `cuont`
 --> a.turbo:2:27
  |
2 | let count: int = 1; print(cuont);
  |                           ^^^^^
  |
  = help: did you mean `count`?
";
    assert_eq!(
        scratch.polyemu(&["build", "a.turbo"]).exits_with(1).stderr.trim_end(),
        expected.trim_end()
    );
}

#[test]
fn each_fault_in_a_body_is_one_error() {
    let cases = [
        ("let x: int = 1 @ 2;", "2:16 unexpected character `@`"),
        ("print(\"a b\");", "2:7 unexpected character `\"`"),
        ("12ab;", "2:1 malformed number"),
        ("0x;", "2:1 malformed number"),
        ("0X1;", "2:1 malformed number"),
        ("2147483648;", "2:1 number is out of range for `int`"),
        ("-(2147483648);", "2:3 number is out of range for `int`"),
        ("0 - 2147483648;", "2:5 number is out of range for `int`"),
        ("0x100000000;", "2:1 number is out of range for `int`"),
        ("let x = 1;", "2:7 expected `:` and the variable's type, found `=`"),
        ("let x: int;", "2:11 expected `=` and the variable's first value, found `;`"),
        ("let if: int = 1;", "2:5 expected a name, found the keyword `if`"),
        ("let x: float = 1;", "2:8 expected a type (`int`, `bool` or `void`), found `float`"),
        ("let x: int = 1; x += 1;", "2:20 expected an expression, found `=`"),
        ("let x: int = 1; (x) = 1;", "2:21 only a variable's name can stand before `=`"),
        ("print(1,);", "2:9 expected an expression, found `)`"),
        ("print(1)", "3:1 expected `;`, found the keyword `return`"),
        (";", "2:1 expected a statement, found `;`"),
        ("{ print(1); }", "2:1 expected a statement, found `{`"),
        ("break;", "2:1 undefined variable `break`"),
        ("main;", "2:1 undefined variable `main`"),
        ("x = 1;", "2:1 undefined variable `x`"),
        ("for i in 0..1 {} i;", "2:18 undefined variable `i`"),
        ("let x: int = 1; x(2);", "2:17 undefined function `x`"),
        ("let x: void = nothing();", "2:8 a variable cannot have the type `void`"),
        ("let x: int = nothing();", "2:14 type mismatch: expected `int`, found `void`"),
        ("print(nothing());", "2:7 `print` takes an `int` or a `bool`, not `void`"),
        ("nothing() == nothing();", "2:11 type mismatch: `==` cannot take `void` and `void`"),
        ("1 < 2 < 3;", "2:7 type mismatch: `<` cannot take `bool` and `int`"),
        ("true < false;", "2:6 type mismatch: `<` cannot take `bool` and `bool`"),
        ("1 && 2;", "2:3 type mismatch: `&&` cannot take `int` and `int`"),
        ("-true + 1 + 2;", "2:2 type mismatch: expected `int`, found `bool`"),
        ("while 1 {}", "2:7 type mismatch: expected `bool`, found `int`"),
        ("for i in 0..true {}", "2:13 type mismatch: expected `int`, found `bool`"),
        ("return;", "2:1 this function must return `int`"),
        ("print();", "2:1 `print` takes 1 argument, but is given 0"),
        ("main(1);", "2:1 `main` takes 0 arguments, but is given 1"),
    ];
    for (body, error) in cases {
        assert_eq!(errors(&in_main(body)), [error], "{body}");
    }
}

#[test]
fn each_fault_in_a_definition_is_one_error() {
    let cases = [
        ("fn f(a: int, a: int) -> void {}", "1:14 `a` is defined twice"),
        ("fn f() -> void {} fn f(a: int) -> void {}", "1:22 `f` is defined twice"),
        ("fn f(a: void) -> void {}", "1:9 a parameter cannot have the type `void`"),
        ("fn f() -> void { return 1; }", "1:25 type mismatch: expected `void`, found `int`"),
        ("fn f() {} fn g() -> void { f(); }", "1:8 expected `->` and the result type, found `{`"),
        ("fn f() -> void { if true {", "2:1 expected `}`, found the keyword `fn`"),
        ("let x: int = 1;", "1:1 expected `fn`, found the keyword `let`"),
        ("fn f() -> int { while 1 == 1 {} }", "1:1 `f` can reach its end without returning `int`"),
    ];
    for (definition, error) in cases {
        assert_eq!(errors(&format!("{definition}\n{}", in_main(""))), [error], "{definition}");
    }
    assert_eq!(errors(""), ["1:1 the program has no `main` function"]);
    assert_eq!(
        errors("fn main() -> void {}"),
        ["1:1 `main` must take no parameters and return `int`"]
    );
}

#[test]
fn one_build_reports_many_errors_in_order() {
    let source = "fn f() -> int { return true; }\n\
                  fn g() -> int { let = 1;\nif 1 + { return 2; }\nreturn 3 }\n\
                  fn main() -> int { return g() + h(); }";
    let places: Vec<_> =
        errors(source).iter().map(|e| e.split(' ').next().unwrap().to_owned()).collect();
    assert_eq!(places, ["1:24", "2:21", "3:8", "4:10", "5:33"]);
    assert_eq!(errors(&in_main(&"x; @ ;".repeat(1000))).len(), 20);
}

#[test]
fn nesting_has_a_limit() {
    for (open, close) in [("(", ")"), ("-", ""), ("x = ", ""), ("same(", ")")] {
        let nest = |depth| {
            let value = format!("{}x{}", open.repeat(depth), close.repeat(depth));
            in_main(&format!("let x: int = 1; {value};")) + "fn same(x: int) -> int { return x; }"
        };
        assert_eq!(errors(&nest(1990)), [""; 0]);
        let reported = errors(&nest(50_000));
        assert!(reported.len() == 1 && reported[0].contains("limit of 2000"), "{reported:?}");
    }
    let reported = errors(&in_main(&("if true {".repeat(5000) + &"}".repeat(5000))));
    assert!(reported.len() == 1 && reported[0].contains("limit of 2000"), "{reported:?}");
}

#[test]
fn long_flat_input_has_none() {
    let sum = format!("let x: int = 1; print(x{});", " + x".repeat(99_999));
    let chain: String =
        (2..10_001).map(|n| format!(" else if x == {n} {{ print({n}); }}")).collect();
    let all = " && x > 0".repeat(3000);
    let body = format!("{sum} x = 2999; if x == 1 {{}}{chain} print(true{all});");
    let run = Scratch::with("a.turbo", in_main(&body)).build_and_run("a.turbo", &[]).succeeds();
    assert_eq!(run.stdout, "100000\n2999\ntrue\n");
}

#[test]
fn a_run_time_error_follows_the_output_and_names_its_place() {
    let scratch = Scratch::with("a.turbo", in_main("print(1); 7 % 0;"));
    scratch.polyemu(&["build", "a.turbo"]).succeeds();
    let merged = scratch.run("sh", &["-c", "./a.out 2>&1"]).exits_with(1);
    assert_eq!(merged.stdout, "1\na.turbo:2:13: runtime error: division by zero\n");
}

#[test]
fn the_stack_is_the_programs_own() {
    let source = "fn depth(n: int) -> int { if n == 0 { return 0; } return depth(n - 1) + 1; }
                  fn main() -> int { print(depth(200000)); return depth(-1); }";
    let scratch = Scratch::with("a.turbo", source);
    scratch.polyemu(&["build", "a.turbo", "-O0"]).succeeds();
    let run = scratch.run("sh", &["-c", "ulimit -s 64; ulimit -v 40000; ./a.out"]).exits_with(1);
    assert_eq!(run.stdout, "200000\n");
    assert_eq!(run.stderr, "a.turbo:1:4: runtime error: stack overflow\n");
}

#[test]
fn the_promised_depth_holds_for_wide_frames() {
    let list = |each: fn(usize) -> String| (0..100).map(each).collect::<String>();
    let (parameters, rotated) =
        (list(|n| format!(", p{n}: int")), list(|n| format!(", p{}", (n + 1) % 100)));
    let wide = format!(
        "fn wide(d: int{parameters}) -> int {{ if d == 0 {{ return 0; }} return wide(d - 1{rotated}) / 2{}; }}",
        list(|n| format!(" + p{n}"))
    );
    let source = in_main(&format!("print(wide(100000{}));", ", 1".repeat(100))) + &wide;
    let run = Scratch::with("a.turbo", source).build_and_run("a.turbo", &["-O0"]).succeeds();
    assert_eq!(run.stdout, "199\n");
}

fn counter() -> Scratch {
    let scratch = Scratch::with("a.turbo", in_main("for i in -50000..100000 { print(i); }"));
    scratch.polyemu(&["build", "a.turbo"]).succeeds();
    scratch
}

#[test]
fn output_survives_a_full_non_blocking_socket() {
    let (mut reader, writer) = UnixStream::pair().unwrap();
    writer.set_nonblocking(true).unwrap();
    let scratch = counter();
    let mut child = scratch.command("./a.out", &[]).stdout(OwnedFd::from(writer)).spawn().unwrap();
    // Small reads let the writer fill the socket.
    let (mut output, mut piece) = (Vec::<u8>::new(), [0; 64]);
    while let length @ 1.. = reader.read(&mut piece).unwrap() {
        output.extend(&piece[..length]);
    }
    assert!(child.wait().unwrap().success());
    assert!(
        output
            == (-50_000..100_000).flat_map(|n| format!("{n}\n").into_bytes()).collect::<Vec<_>>()
    );
}

#[test]
fn lost_output_is_an_error() {
    let scratch = counter();
    let full = File::create("/dev/full").unwrap();
    let run = scratch.command("./a.out", &[]).stdout(full).output().unwrap();
    assert_eq!(run.status.code(), Some(1));
    assert_eq!(run.stderr, b"runtime error: cannot write to standard output\n");
}

#[test]
fn a_terminal_gets_each_line_at_once() {
    let scratch = Scratch::with("a.turbo", in_main("print(42); while true {}"));
    scratch.polyemu(&["build", "a.turbo"]).succeeds();
    crate::terminal::Terminal::start(&scratch, "./a.out").wait_for("42");
}
