//! Ints of every size, against num-bigint. `POLYEMU_RANDOM_PROGRAMS` gives the number of batches.

use num_bigint::{BigInt, BigUint, Sign};

use crate::random::{Random, seeds};
use crate::support::Scratch;

const PAIRS: usize = 400;

/// Lengths in limbs: mostly short, and some on each side of where the algorithms change.
const LENGTHS: [usize; 24] =
    [0, 1, 1, 1, 1, 1, 1, 1, 2, 2, 2, 3, 4, 7, 23, 24, 25, 47, 48, 49, 96, 97, 150, 260];

/// Limbs of all zeros and all ones are what drives carries far and quotient estimates wrong.
fn number(random: &mut Random) -> BigInt {
    let (length, plain_percent) = (random.pick(&LENGTHS), random.pick(&[0, 50, 100]));
    let mut limb = || match random.chance(plain_percent) {
        true => random.bits() >> random.pick(&[0, 0, 0, 1, 2, 33, 60]),
        false => random.pick(&[0, 1, 1 << 31, (1 << 62) - 1, 1 << 62, 1 << 63, u64::MAX, u64::MAX]),
    };
    let bytes: Vec<u8> = (0..length).flat_map(|_| limb().to_le_bytes()).collect();
    BigInt::from_biguint(random.pick(&[Sign::Plus, Sign::Minus]), BigUint::from_bytes_le(&bytes))
}

fn pair(random: &mut Random) -> (BigInt, BigInt) {
    let (other, nudge) = (number(random), random.pick(&[-1, 0, 1]));
    match random.below(8) {
        0 => (&other * number(random) + nudge, other),
        1 => (&other * random.pick(&[1, -1]) + nudge, other),
        2 => (BigInt::from(10).pow(random.below(1500) as u32) + nudge, other),
        _ => (number(random), other),
    }
}

const SHOW: &str = "
fn show(a, b) {
  print(a + b, a - b, a * b, a * a, -a, \"\" + a);
  print(a < b, a <= b, a > b, a >= b, a == b, a + b - b == a);
  if b != 0 { print(a / b, a - a / b * b); }
}";

fn expected_lines(a: &BigInt, b: &BigInt) -> String {
    let sums = format!("{} {} {} {} {} {a}\n", a + b, a - b, a * b, a * a, -a);
    let order = format!("{} {} {} {} {} true\n", a < b, a <= b, a > b, a >= b, a == b);
    let division =
        if b.sign() == Sign::NoSign { String::new() } else { format!("{} {}\n", a / b, a % b) };
    sums + &order + &division
}

#[test]
fn arithmetic_agrees_with_num_bigint() {
    for seed in seeds(1) {
        let mut random = Random::new(seed);
        let least = BigInt::from(-1i64 << 62);
        let corners =
            [-1, 1].into_iter().flat_map(|n| [(least.clone(), n.into()), (-&least - 1, n.into())]);
        let pairs: Vec<(BigInt, BigInt)> =
            corners.chain((0..PAIRS).map(|_| pair(&mut random))).collect();
        let table: Vec<_> = pairs.iter().map(|(a, b)| format!("[{a}, {b}]")).collect();
        let (table, count) = (table.join(",\n"), pairs.len());
        let main =
            format!("let all = [{table}]; for i in 0 .. {count} {{ show(all[i][0], all[i][1]); }}");
        let scratch = Scratch::with("a.grl", super::in_main(&main) + SHOW);
        let expected: Vec<_> = pairs.iter().map(|(a, b)| expected_lines(a, b)).collect();
        for flag in ["-O0", "-O2", "--gc-stress"] {
            let output = scratch.build_and_run("a.grl", &[flag]).succeeds().stdout;
            let mut rest = &*output;
            for ((a, b), lines) in pairs.iter().zip(&expected) {
                rest = rest
                    .strip_prefix(lines)
                    .unwrap_or_else(|| panic!("seed {seed}, {flag}: {a} and {b}"));
            }
            assert_eq!(rest, "");
        }
    }
}
