//! Finding the functions that a user means by a name.

use std::collections::BTreeSet;
use std::ops::Range;

use polyemu_emulator::Machine;
use polyemu_isa::symbols::Symbols;

/// What compilers append to the name of a function that they split or specialise.
const CLONE_MARKS: [&str; 6] =
    [".cold", ".constprop.", ".isra.", ".part.", ".lto_priv.", " [clone"];

/// Whether `wanted` names `function`. It may leave out namespaces, parameters and clone marks.
pub fn matches(function: &str, wanted: &str) -> bool {
    spellings(function).any(|name| name == wanted)
}

/// [`matches`] with `*` and `?`. A closure is a part of its function, unless it is asked for.
pub fn matches_glob(function: &str, glob: &str) -> bool {
    let is_part = function.ends_with("@plt") || function.contains('{') && !glob.contains('{');
    !is_part && spellings(function).any(|name| fits(name, glob))
}

/// Whether all of `text` fits a pattern in which `*` is any text and `?` any character.
pub fn fits(text: &str, glob: &str) -> bool {
    // Where to go on if what follows the latest `*` does not fit.
    let (mut text, mut glob, mut retry) = (text.chars(), glob.chars(), None);
    loop {
        match (glob.next(), text.clone().next()) {
            (Some('*'), _) => retry = Some((glob.clone(), text.clone())),
            (None, None) => return true,
            (Some(wanted), Some(found)) if wanted == '?' || wanted == found => _ = text.next(),
            _ => {
                let Some((after_star, rest)) = &mut retry else { return false };
                if rest.next().is_none() {
                    return false;
                }
                (glob, text) = (after_star.clone(), rest.clone());
            }
        }
    }
}

/// The name of the function that a compiler has made this one of.
pub fn original(function: &str) -> &str {
    let marks = CLONE_MARKS.iter().filter_map(|mark| function.find(mark));
    let original = &function[..marks.min().unwrap_or(function.len())];
    // Greyalien's version of a function for big integers.
    original.strip_suffix(".big").unwrap_or(original)
}

fn spellings(function: &str) -> impl Iterator<Item = &str> {
    let original = original(function);
    let bare = original.rfind(')').and_then(|end| opening(original, end));
    let bare = bare.map_or(original, |start| &original[..start]);
    // What stands in brackets belongs to a type or to a parameter.
    let is_outside = |before: &str| {
        let depth = |open, close| before.matches(open).count() > before.matches(close).count();
        !depth('<', '>') && !depth('(', ')')
    };
    [function, original, bare].into_iter().flat_map(move |name| {
        let inner = name.match_indices("::").filter(move |(at, _)| is_outside(&name[..*at]));
        inner.map(move |(at, _)| &name[at + 2..]).chain([name])
    })
}

/// The parenthesis that the one at `end` closes.
fn opening(text: &str, end: usize) -> Option<usize> {
    let mut depth = 0;
    text.as_bytes()[..=end].iter().rposition(|&byte| {
        depth += i32::from(byte == b')') - i32::from(byte == b'(');
        depth == 0
    })
}

/// Every stretch of a file's code with the function it belongs to: first whole functions, then,
/// at much greater cost, their inlined copies.
pub fn stretches(symbols: &Symbols) -> impl Iterator<Item = (String, Range<u64>)> {
    let whole = symbols.functions().iter().map(|symbol| (symbol.name(), symbol.addresses.clone()));
    let rows = std::iter::once(0..u64::MAX).flat_map(|all| symbols.line_ranges(all));
    whole.chain(rows.flat_map(|row| {
        symbols.inlined_at(row.start).into_iter().map(move |call| (call.callee, row.clone()))
    }))
}

/// If the program is static and has no function `wanted`, the names that it does have. A dynamic
/// program may yet load one.
pub fn functions_other_than(machine: &Machine, wanted: &str) -> Option<BTreeSet<String>> {
    let [image] = machine.images(machine.thread().process).try_into().ok()?;
    let symbols = Symbols::read(image.bytes);
    stretches(&symbols).map(|(name, _)| (!matches(&name, wanted)).then_some(name)).collect()
}

#[cfg(test)]
mod tests {
    use super::{matches, matches_glob};

    #[test]
    fn a_glob_names_whole_functions() {
        for function in ["bench_a", "suite::bench_", "bench_sort(int)", "bench_b.cold"] {
            assert!(matches_glob(function, "bench_*"), "{function}");
        }
        for function in
            ["my_bench_a", "bench_a::{{closure}}", "drop<suite::bench_a>", "bench_a@plt"]
        {
            assert!(!matches_glob(function, "bench_*"), "{function}");
        }
        assert!(matches_glob("abcbd", "a*b?") && !matches_glob("abcb", "a*b?"));
    }

    #[test]
    fn decorations_may_be_left_out() {
        for function in ["area", "area.constprop.0", "area.cold", "shape::area(int (*)(int)) const"]
        {
            assert!(matches(function, "area"), "{function}");
        }
        assert!(matches("geometry::shape::area", "shape::area"));
        assert!(matches("area(int)", "area(int)"));
    }

    #[test]
    fn a_part_of_a_name_is_not_enough() {
        for function in ["subarea", "area2", "area::of", "area.loop", "f(area)", "area)"] {
            assert!(!matches(function, "area"), "{function}");
        }
    }
}
