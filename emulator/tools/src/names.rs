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
    let marks = CLONE_MARKS.iter().filter_map(|mark| function.find(mark));
    let original = &function[..marks.min().unwrap_or(function.len())];
    // Greyalien's version of a function for big integers.
    let original = original.strip_suffix(".big").unwrap_or(original);
    let bare = original.rfind(')').and_then(|end| opening(original, end));
    let bare = bare.map_or(original, |start| &original[..start]);
    [function, original, bare].iter().any(|name| {
        name.strip_suffix(wanted).is_some_and(|rest| rest.is_empty() || rest.ends_with("::"))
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
    use super::matches;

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
