//! Each built-in that exists in both phases does the same under `@!` and under `!`.

use polyemu_sid::{Availability, BUILTINS, BuiltinInfo};

use super::{compile_error, interpret, kind_of_error};
use crate::random::{Random, seeds};
use crate::support::Scratch;

/// Operands of each sort, between `|`.
const OPERANDS: &[&str] = &[
    "0|1|2|3|-1|5|20|63|64|65|955|-7|4611686018427387904|9223372036854775807|-9223372036854775808",
    "0|1|2|3",
    "0.0|-0.0|1.0|2.5|-2.5|0.1|123456789.125|9223372036854775808.0|0.0 0 div!|1.0 0 div!",
    "true|false",
    "'a'|','|'é'|'👮‍♀️'|'7'|' '",
    r#"""|"a"|"a,b,,c"|" Mixed é "|"-42"|"2.50"|"née 👮‍♀️🇸🇪"|"banana"|"an"|"1."|"9223372036854775808""#,
    r#"[]|[3 1 2]|[1 "a" 2.0]|[[1 2] [1] []]|["b" "a" "ab"]|0 12 range!|[int str]|[2.5 1 -3]"#,
    r#"{}|{1 2 3}|{"a" 'a' [1]}|{int str}|0 12 range! to_set!|{red green}"#,
    r#"{:}|{x: 1, y: 2}|{1: "one", "a": [2]}|{x: int, y: Any}|{true: (1), Any: (2)}|{int: (1), red: (2)}"#,
    "red quote!|x quote!|add quote!",
    "int get!|Any get!|types.value get!|int list!|str int map!|int 0 exclude!|types.null get!|fn!",
    r#"()|(1)|(dup! mul!)|(drop! false)|(add!)|(to_str!)|(2 lt!)|"" {n: int} (n 1 add!) int fn!"#,
];

/// How many calls that succeed, and how many that fail, are tried for each word.
const SUCCESSES: usize = 2;
const FAILURES: usize = 1;
const ATTEMPTS: usize = 3000;

struct Case {
    /// Each leaves one list: the call as written, and with operands that the compiler cannot see.
    forms: [String; 2],
    expected: Result<String, String>,
}

/// The sorts of operand that a word of a signature suggests.
fn operand(random: &mut Random, hint: &str) -> &'static str {
    let sort = match hint {
        _ if random.chance(10) => random.below(OPERANDS.len()),
        "int" | "count" | "decimals" | "from" | "to" => random.below(2),
        "number" => random.below(3),
        "bool" => 3,
        "str" | "description" => 5,
        "text" | "char" => 4 + random.below(2),
        "xs" => 5 + random.below(4),
        "map" | "struct" | "args" | "cases" => 8,
        "label" => 9,
        "pointer" | "ret" => 10,
        "f" | "then" | "else" | "block" | "target" => 11,
        "condition" => return random.pick(&["(false)", "(1)"]),
        "body" => return random.pick(&["()", "(1)"]),
        _ => random.below(OPERANDS.len()),
    };
    random.pick(&OPERANDS[sort].split('|').collect::<Vec<_>>())
}

fn call(random: &mut Random, info: &BuiltinInfo) -> [String; 2] {
    let hints = info.signature.split(' ').take_while(|word| *word != "->");
    let operands: Vec<&str> = hints.map(|hint| operand(random, hint)).collect();
    let operands = operands.join(" ");
    let after = if info.group == "Scope" { "x get!" } else { "" };
    let word = format!("{}! {after}", info.name);
    [
        format!("<x 4 local! [5 {operands} {word}]>"),
        format!("<x 4 local! [5 [{operands}] reverse! reverse! () each! {word}]>"),
    ]
}

/// Whether the call would take long, which is no use here.
fn is_endless(call: &str) -> bool {
    let is_huge = call.contains("4611686018427387904") || call.contains("922337203685477580");
    is_huge && ["times!", "range! ]"].iter().any(|word| call.contains(word))
}

fn cases(random: &mut Random, info: &BuiltinInfo) -> Vec<Case> {
    let mut wanted = [SUCCESSES, FAILURES];
    let mut cases = Vec::new();
    for attempt in 0..ATTEMPTS {
        let forms = call(random, info);
        if is_endless(&forms[0]) || compile_error(&forms[0]).is_some() {
            continue;
        }
        let expected = interpret("", &format!("{} @!", forms[0]));
        let left = &mut wanted[usize::from(expected.is_err())];
        let is_alike = || interpret("", &format!("{} @!", forms[1])) == expected;
        if *left > 0 && is_alike() {
            *left -= 1;
            cases.push(Case { forms, expected });
        }
        // Some words cannot fail, and `fail` cannot succeed.
        if wanted == [0, 0] || attempt > 20 && (wanted[0] == 0 || info.name == "fail") {
            return cases;
        }
    }
    panic!("found too few calls of `{}` that succeed", info.name);
}

#[test]
fn both_phases_give_the_same_value_or_error() {
    for seed in seeds(1) {
        let mut random = Random::new(seed);
        let words = BUILTINS.iter().filter(|info| info.availability == Availability::Both);
        let cases: Vec<Case> = words.flat_map(|info| cases(&mut random, info)).collect();
        let (mut source, mut expected, mut failures) = (String::new(), Vec::new(), Vec::new());
        for case in &cases {
            for form in &case.forms {
                match &case.expected {
                    Ok(value) => {
                        source += &format!("{form} ! print!\n");
                        expected.push((form, value));
                    }
                    Err(message) => failures.push((form, message)),
                }
            }
        }
        let choices =
            failures.iter().zip(0..).map(|((form, _), at)| format!("\"{at}\": ({form} !),\n"));
        let choices: String = choices.collect();
        let source = format!("args! ({{{choices}}} match!) each!\n{source}");
        let scratch = Scratch::with("words.sid", source);
        let printed = scratch.build_and_run("words.sid", &["-O0", "--gc-stress"]).succeeds().stdout;
        assert_eq!(printed.lines().count(), expected.len());
        for (line, (form, value)) in printed.lines().zip(expected) {
            assert_eq!(line, value, "seed {seed}: {form}");
        }
        for (at, (form, message)) in failures.iter().enumerate() {
            let stderr = scratch.run("./a.out", &[&at.to_string()]).stderr;
            let found =
                stderr.split_once("runtime error: ").map(|(_, rest)| kind_of_error(rest).trim());
            assert_eq!(found, Some(kind_of_error(message).trim()), "seed {seed}: {form}");
        }
    }
}
