//! The library that is embedded in the compiler.

use std::borrow::Cow;
use std::fmt::Write;

use polyemu_isa::linux::syscall;

macro_rules! embed {
    ($($path:literal,)*) => {
        &[$(($path, include_str!(concat!("../library/", $path)))),*]
    };
}

const FILES: &[(&str, &str)] = embed! {
    "stdlib/arr.sl",
    "stdlib/async.sl",
    "stdlib/core.sl",
    "stdlib/debug.sl",
    "stdlib/float.sl",
    "stdlib/hashmap.sl",
    "stdlib/io.sl",
    "stdlib/linux.sl",
    "stdlib/mem.sl",
    "stdlib/private.sl",
    "stdlib/sorting.sl",
    "stdlib/stdlib.sl",
    "stdlib/utils.sl",
    "libs/fn.sl",
    "libs/nob.sl",
};

/// The path of every bundled file, such as `stdlib/core.sl`.
pub fn paths() -> impl Iterator<Item = &'static str> {
    FILES.iter().map(|&(path, _)| path)
}

/// The text of a bundled file.
pub fn text(path: &str) -> Option<Cow<'static, str>> {
    let &(_, text) = FILES.iter().find(|file| file.0 == path)?;
    Some(if path == "stdlib/linux.sl" { with_system_calls(text).into() } else { text.into() })
}

/// The file whose stack-effect comments mention `word`.
pub(crate) fn path_defining(word: &str) -> Option<&'static str> {
    let comment = format!("\n#{word} [");
    paths().find(|path| text(path).is_some_and(|text| text.contains(&comment)))
}

/// Appends three macros for each system call.
fn with_system_calls(head: &str) -> String {
    let aliases = syscall::ALIASES.iter();
    let aliases = aliases.filter_map(|&(name, number)| Some((name, syscall::by_number(number)?)));
    let mut text = head.to_owned();
    for (name, call) in syscall::ALL.iter().map(|call| (call.name, call)).chain(aliases) {
        let (number, count) = (call.number, call.argument_count);
        let arguments: String = (1..=count)
            .map(|index| format!("{} a{index}", if index == count { " |" } else { "," }))
            .collect();
        let _ = write!(
            text,
            "\n#syscall.{name} [*{arguments}] -> [* | result]\n\
             macro syscall.{name} 0 {count} {number} __one-syscall ;\n\
             macro syscall.{name}.num 0 {number} ;\n\
             macro syscall.{name}.argc 0 {count} ;\n"
        );
    }
    text
}
