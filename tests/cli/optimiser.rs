//! What the optimiser removes, and that the results stay those that Rust computes.

use std::fmt::Write;

use crate::support::Scratch;

/// Checks the program's output at each level, and gives the optimised IR of one function.
fn optimised(file: &str, source: &str, expected: &str, function: &str) -> String {
    let scratch = Scratch::with(file, source);
    for level in ["-O0", "-O1", "-O2"] {
        assert_eq!(scratch.build_and_run(file, &[level]).succeeds().stdout, expected, "{level}");
    }
    let ir = scratch.polyemu(&["build", file, "--emit", "ir"]).succeeds().stdout;
    let start = ir.find(&format!("fn {function}(")).expect("the function is kept");
    ir[start..].split("\n}").next().unwrap().to_owned()
}

/// The lines of the first block that branches back to itself.
fn one_block_loop(ir: &str) -> &str {
    let jumps_to_itself = |block: &&str| {
        let number: String = block.chars().take_while(char::is_ascii_digit).collect();
        block.lines().last().unwrap().contains(&format!(" b{number}("))
    };
    ir.split("\nb").skip(1).find(jumps_to_itself).expect("there is a loop of one block")
}

const DIVISORS: [i64; 16] =
    [1, 2, 3, 5, 6, 7, 10, 14, 16, 641, 1000, 65_537, 1_000_003, 0x7FFF_FFFF, -2, -7];

#[test]
fn division_of_32_bits_by_a_constant_is_exact_and_needs_no_divide() {
    let values = [i32::MIN, i32::MIN + 1, -1_000_003, -14, -1, 0, 6, 7, 641_000, i32::MAX];
    let (mut source, mut expected) = (String::from("fn show(x: int) -> void {\n"), String::new());
    for d in DIVISORS {
        writeln!(source, "print(x / {d}); print(x % {d}); print((x + 1) % {d} == 0);").unwrap();
    }
    for d in DIVISORS {
        writeln!(source, "if x > 0 {{ print((x - 1) / {d}); print((x - 1) % {d}); }}").unwrap();
    }
    source += "}\nfn main() -> int {\n";
    for x in values {
        writeln!(source, "show({x});").unwrap();
        for d in DIVISORS.map(|d| d as i32) {
            writeln!(expected, "{}\n{}\n{}", x / d, x % d, x.wrapping_add(1) % d == 0).unwrap();
        }
        for d in DIVISORS.map(|d| d as i32).into_iter().filter(|_| x > 0) {
            writeln!(expected, "{}\n{}", (x - 1) / d, (x - 1) % d).unwrap();
        }
    }
    let ir = optimised("a.turbo", &(source + "return 0; }"), &expected, "show");
    assert!(!ir.contains(" div ") && !ir.contains(" rem "), "{ir}");
}

#[test]
fn division_of_64_bits_by_a_constant_is_exact_and_needs_no_divide() {
    let divisors = || DIVISORS.into_iter().chain([1 << 40, 1_000_000_000_000_000_003, i64::MAX]);
    let values =
        [i64::MIN, i64::MIN + 1, -(1 << 40), -15, -1, 0, 13, 1 << 32, i64::MAX - 1, i64::MAX];
    let mut source = String::from("import stdlib/stdlib.sl\n__primitives\nword show\n");
    for d in divisors() {
        writeln!(source, "dup {d} / puti cr dup {d} % puti cr dup 1 + {d} % 0 == puti cr").unwrap();
        writeln!(source, "dup 1 shr {d} / puti cr dup {} u/ puti cr", d.abs()).unwrap();
    }
    source += "drop end\nword main\n";
    let mut expected = String::new();
    for x in values {
        writeln!(source, "{x} show").unwrap();
        for d in divisors() {
            writeln!(expected, "{}\n{}\n{}", x / d, x % d, u8::from(x.wrapping_add(1) % d == 0))
                .unwrap();
            writeln!(
                expected,
                "{}\n{}",
                (x as u64 >> 1) as i64 / d,
                (x as u64 / d.unsigned_abs()) as i64
            )
            .unwrap();
        }
    }
    let ir = optimised("a.sl", &(source + "end"), &expected, "show");
    assert!(!ir.contains("div ") && !ir.contains("rem "), "{ir}");
}

#[test]
fn a_loop_sheds_its_invariants_checks_and_inner_branch() {
    let source = "fn sum(n: int, k: int) -> int {
            let total: int = 0;
            for d in 1 .. n {
                let part: int = 1000 / d;
                if part > 7 { part = 7; }
                total = total + part + k * 12345;
            }
            return total;
        }
        fn main() -> int { for k in 3 .. 5 { print(sum(2000 - k * 500, k)); } return 0; }";
    let total: i32 = (1..500).map(|d| (1000 / d).min(7) + 3 * 12345).sum();
    let ir = optimised("a.turbo", source, &format!("{total}\n0\n"), "main");
    assert!(
        one_block_loop(&ir).contains("select") && !one_block_loop(&ir).contains("12345"),
        "{ir}"
    );
    assert!(!ir.contains("fail_division"), "{ir}");
}

#[test]
fn a_loop_that_accumulates_runs_four_turns_at_once() {
    let source = "fn main() -> int {
            for n in 0 .. 40 {
                let sum: int = n; let count: int = 0; let most: int = -99;
                for i in -7 .. n {
                    sum = sum + i * 123456789 / 7 - i % 10;
                    if i % 3 == 0 { count = count + 1; }
                    if i * n % 17 > most { most = i * n % 17; }
                }
                print(sum); print(count); print(most);
            }
            return 0;
        }";
    let results = |n: i32| {
        let term = |i: i32| i.wrapping_mul(123_456_789) / 7 - i % 10;
        let sum = (-7..n).map(term).fold(n, i32::wrapping_add);
        let count = (-7..n).filter(|i| i % 3 == 0).count();
        format!("{sum}\n{count}\n{}\n", (-7..n).map(|i| i * n % 17).max().unwrap())
    };
    let ir = optimised("a.turbo", source, &(0..40).map(results).collect::<String>(), "main");
    assert!(one_block_loop(&ir).contains("vector.max"), "{ir}");
}

#[test]
fn a_loop_with_a_formula_starts_at_its_last_turn() {
    let source = "fn show(low: int, high: int) -> void {
            let product: int = 1; let sum: int = 2;
            for i in low .. high { product = product + low; sum = sum + i; }
            print(product); print(sum);
        }
        fn main() -> int { CALLS return 0; }";
    let spans = [(3, 3), (9, -9), (4, 5), (-7, 100_001), (i32::MIN, i32::MAX), (1, i32::MAX)];
    let calls = spans.map(|(low, high)| format!("show({low}, {high});")).concat();
    let expected = spans.map(|(low, high)| {
        let (low, turns) = (i128::from(low), (i128::from(high) - i128::from(low)).max(0));
        let (product, sum) = (1 + turns * low, 2 + turns * low + turns * (turns - 1) / 2);
        format!("{}\n{}\n", product as i32, sum as i32)
    });
    let scratch = Scratch::with("a.turbo", source.replace("CALLS", &calls));
    let run = scratch.polyemu(&["run", "a.turbo", "--max-instructions", "5000"]);
    assert_eq!(run.succeeds().stdout, expected.concat());
}

#[test]
fn loops_of_a_few_known_turns_are_written_out() {
    let source = "fn main() -> int {
            for start in 0 .. 30 {
                let x: int = start;
                for i in 0 .. 3 { for j in -1 .. 1 { x = x * x + i - j; } }
                print(x);
            }
            return 0;
        }";
    let turns = || (0..3).flat_map(|i| (-1..1).map(move |j| i - j));
    let mix = |x: i32| format!("{}\n", turns().fold(x, |x, by| x.wrapping_mul(x).wrapping_add(by)));
    let ir = optimised("a.turbo", source, &(0..30).map(mix).collect::<String>(), "main");
    assert_eq!(one_block_loop(&ir).matches(" mul ").count(), 6, "{ir}");
}

#[test]
fn a_call_that_some_paths_have_made_is_not_made_again() {
    let source = "fn choose(n: int, k: int) -> int {
            if k == 0 || k == n { return 1; }
            return choose(n - 1, k - 1) + choose(n - 1, k);
        }
        fn main() -> int { print(choose(24, 12)); return 0; }";
    // As written, it makes two calls for each unit of its result.
    let scratch = Scratch::with("a.turbo", source);
    let run = scratch.polyemu(&["run", "a.turbo", "--max-instructions", "2704156"]);
    assert_eq!(run.succeeds().stdout, "2704156\n");
}

#[test]
fn a_search_branches_only_if_its_targets_lie_close_together() {
    let source = "fn main() -> int {
            let total: int = 0;
            for i in 0 .. 99 {
                let n: int = TARGET; let low: int = 0; let high: int = 46341;
                while low + 1 < high {
                    let middle: int = (low + high) / 2;
                    if middle * middle <= n { low = middle; } else { high = middle; }
                }
                total = total + low;
            }
            print(total);
            return 0;
        }";
    for (factor, selects) in [(7, false), (20_000_003, true)] {
        let total: i32 = (0..99).map(|i: i32| (i * factor).isqrt()).sum();
        let source = source.replace("TARGET", &format!("i * {factor}"));
        let ir = optimised("a.turbo", &source, &format!("{total}\n"), "main");
        assert_eq!(ir.contains("select"), selects, "{ir}");
    }
}

#[test]
fn with_cells_live_in_registers() {
    let source = "import stdlib/stdlib.sl
        word triangle 0 with n total in
            while n 0 > do total n + total ! n 1 - n ! end total
        end end
        word main 100 triangle puti cr 4 triangle puti cr 0 triangle puti cr end";
    let ir = optimised("a.sl", source, "5050\n10\n0\n", "main");
    assert!(
        !one_block_loop(&ir).contains("load") && !one_block_loop(&ir).contains("store"),
        "{ir}"
    );
}

#[test]
fn a_last_call_becomes_a_loop_that_still_overflows() {
    let source =
        "fn down(n: int, k: int) -> int { if n == 0 { return 0; } return down(n - k, k) + n; }
        fn main() -> int { print(down(1000, 1)); print(down(10, 2)); return 0; }";
    let ir = optimised("a.turbo", source, "500500\n30\n", "main");
    assert!(!ir.contains("call down"), "{ir}");
    let endless = Scratch::with("a.turbo", source.replace("10, 2", "11, 2"));
    endless.build_and_run("a.turbo", &[]).exits_with(1).stderr_has("stack overflow");
}

#[test]
fn a_chain_of_tests_that_picks_a_constant_becomes_a_table() {
    let lengths = [31, 28, 31, 30, 31, 30, 29];
    let mut source = String::from("fn length(month: int) -> int {\n");
    for (month, days) in (1..).zip(lengths) {
        writeln!(source, "if month == {month} {{ return {days}; }}").unwrap();
    }
    source +=
        "return -1; }\nfn main() -> int { for m in -1 .. 10 { print(length(m)); } return 0; }";
    let days = |month: i32| lengths.get((month - 1) as usize).unwrap_or(&-1);
    let expected: String = (-1..10).map(|month| format!("{}\n", days(month))).collect();
    let ir = optimised("a.turbo", &source, &expected, "main");
    assert!(ir.contains("load") && !ir.contains(" eq "), "{ir}");
}

#[test]
fn a_constant_that_all_callers_pass_reaches_the_callee() {
    let source = "fn power(b: int, e: int, m: int) -> int {
            if e == 0 { return 1; }
            let half: int = power(b, e / 2, m);
            if e % 2 == 0 { return half * half % m; }
            return half * half % m * b % m;
        }
        fn main() -> int { print(power(3, 1008, 1009)); print(power(2, 10, 1009)); return 0; }";
    let ir = optimised("a.turbo", source, "1\n15\n", "power");
    assert!(!ir.contains(" rem "), "{ir}");
}

#[test]
fn thousands_of_values_live_across_thousands_of_blocks() {
    const COUNT: i32 = 1500;
    let mut source = String::from("fn main() -> int { let x: int = 1; for pass in 0 .. 2 {\n");
    for n in 0..COUNT {
        writeln!(
            source,
            "let v{n}: int = x * {n} + pass; if x % 3 == 0 {{ x = x / (v{n} * 2 + 1) + {n}; }}"
        )
        .unwrap();
    }
    (0..COUNT).for_each(|n| writeln!(source, "x = x * 3 + v{n};").unwrap());
    let mut x = 1i32;
    for pass in 0..2 {
        let step = |n: i32| {
            let value = x.wrapping_mul(n).wrapping_add(pass);
            if x % 3 == 0 {
                x = x.wrapping_div(value.wrapping_mul(2).wrapping_add(1)).wrapping_add(n);
            }
            value
        };
        let values: Vec<i32> = (0..COUNT).map(step).collect();
        x = values.into_iter().fold(x, |x, value| x.wrapping_mul(3).wrapping_add(value));
    }
    let scratch = Scratch::with("a.turbo", source + "} print(x); return 0; }");
    assert_eq!(scratch.build_and_run("a.turbo", &[]).succeeds().stdout, format!("{x}\n"));
}
