//! The runtime's floats and grapheme clusters, against Rust's.

use unicode_segmentation::UnicodeSegmentation;

use crate::random::{Random, seeds};
use crate::support::{Scratch, finish};

/// Runs `body` for each input as `line`, and compares what it prints.
fn assert_lines(body: &str, inputs: &[String], expected: impl Fn(&str) -> String) {
    let source = format!("(line read_line! def! line str is!) ({body}) while_do!");
    let scratch = Scratch::with("lines.sid", source);
    scratch.polyemu(&["build", "lines.sid"]).succeeds();
    let printed = finish(&mut scratch.command("./a.out", &[]), inputs.join("\n")).succeeds().stdout;
    assert_eq!(printed.lines().count(), inputs.len());
    for (input, line) in inputs.iter().zip(printed.lines()) {
        assert_eq!(line, expected(input), "for {input:?}");
    }
}

fn shortest(number: f64) -> String {
    let digits = number.to_string();
    if digits.contains('.') || !number.is_finite() { digits } else { digits + ".0" }
}

#[test]
fn floats_read_and_print_as_in_rust() {
    let powers_of_two =
        (1..2047u64).step_by(3).flat_map(|e| [(e << 52) - 1, e << 52, (e << 52) + 1]);
    let edges = powers_of_two.chain([0, 1, 2, f64::MAX.to_bits()]).map(f64::from_bits);
    let powers_of_ten = (-30..30).map(|power| 10f64.powi(power));
    let mut inputs: Vec<String> = edges.chain(powers_of_ten).map(shortest).collect();
    for seed in seeds(2000) {
        let mut random = Random::new(seed);
        let any = f64::from_bits(random.bits());
        inputs.extend(any.is_finite().then(|| shortest(any)));
        let (whole, decimals) =
            (random.bits() >> random.below(64), random.bits() >> random.below(64));
        inputs.push(format!("{whole}.{decimals}"));
        // Halfway between two floats, and between two roundings.
        inputs.push(format!("{}.5", (1u64 << 52) + (random.bits() >> 12)));
        inputs.push(shortest(random.below(4000) as f64 / 16.0));
    }
    let body = r#"x line to_float! def! [x, x 0 fixed!, x 3 fixed!, x 20 fixed!] " " join! print!"#;
    assert_lines(body, &inputs, |input| {
        let x: f64 = input.parse().unwrap();
        format!("{} {x:.0} {x:.3} {x:.20}", shortest(x))
    });
}

/// One character of each class that the rules for clusters tell apart.
const CLASSES: &str = "a\r\u{1}\u{301}\u{200C}\u{200D}\u{903}\u{600}🇸👮\u{915}\u{94D}\u{1CF5}\u{1100}\u{1161}\u{11A8}가각";

#[test]
fn clusters_split_as_in_rust() {
    let classes: Vec<char> = CLASSES.chars().collect();
    let mut inputs = Vec::new();
    for seed in seeds(5000) {
        let mut random = Random::new(seed);
        inputs.push((0..12).map(|_| random.pick(&classes)).chain(['.']).collect());
    }
    // Ideographs, syllables and private characters are sampled; the rest of what is assigned is all here.
    let dense = [0xB..0x3400, 0xA000..0xAC80, 0xD780..0xD800, 0xFB00..0x20000, 0xE0000..0xE1001];
    let codes = dense.into_iter().flatten().chain((0x3400..0x11_0000).step_by(997));
    let probe = |c| format!("a{c}a{c}{c}\u{1161}{c}\u{11A8}\u{94D}{c}\u{915}👮\u{200D}{c}.");
    inputs.extend(codes.filter_map(char::from_u32).map(probe));
    let body = "line (bytes! len! emit! ' ' emit!) each! line len! print!";
    assert_lines(body, &inputs, |input| {
        let lengths: Vec<usize> = input.graphemes(true).map(str::len).collect();
        lengths.iter().map(|length| format!("{length} ")).collect::<String>()
            + &lengths.len().to_string()
    });
}

#[test]
fn a_byte_that_is_not_utf8_is_a_cluster() {
    let scratch = Scratch::with("bytes.sid", "read_line! (bytes!) transform! print!");
    scratch.polyemu(&["build", "bytes.sid"]).succeeds();
    let input = b"\xFF\xCC\x81e\xCC\x81\xE2\x82\xC0\x80";
    let printed = finish(&mut scratch.command("./a.out", &[]), input).succeeds().stdout;
    assert_eq!(printed, "[[255], [204, 129], [101, 204, 129], [226], [130], [192], [128]]\n");
}
