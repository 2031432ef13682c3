//! The code that the user wrote, as against libraries and runtimes.

use std::ops::Range;

use polyemu_emulator::Machine;

use crate::images::{Images, in_memory};

/// The executable's functions whose source `is_own`, by address. Without any such source, they are
/// all of its functions, or all of its code.
pub fn own_code(machine: &Machine, is_own: &dyn Fn(&str) -> bool) -> Vec<Range<u64>> {
    let images = Images::of(machine);
    let Some(mapping) = images.space(machine.thread().process).mapping(machine.entry_point())
    else {
        return Vec::new();
    };
    let symbols = &mapping.object.symbols;
    let has_source = |start| symbols.line_at(start).is_some_and(|line| is_own(&line.file));
    let mut own: Vec<_> =
        symbols.functions().iter().filter(|it| has_source(it.addresses.start)).collect();
    if own.is_empty() {
        own.extend(symbols.functions().iter().filter(|it| !it.raw_name.ends_with("@plt")));
    }
    let own: Vec<_> = own.iter().map(|it| in_memory(&it.addresses, mapping.bias)).collect();
    if own.is_empty() { vec![mapping.addresses.clone()] } else { own }
}

/// `code` is sorted.
pub fn covers(code: &[Range<u64>], address: u64) -> bool {
    code[..code.partition_point(|range| range.start <= address)]
        .last()
        .is_some_and(|range| range.contains(&address))
}
