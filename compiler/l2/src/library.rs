//! The library that is embedded in the compiler.

use std::borrow::Cow;
use std::fmt::Write;

use polyemu_isa::linux::syscall;

use crate::edition::{Change, Edition};

macro_rules! embed {
    ($($path:literal,)*) => {
        &[$(($path, include_str!(concat!("../library/", $path)))),*]
    };
}

const FILES: &[(&str, &str)] = embed! {
    "stdlib/arr.sl",
    "stdlib/async.sl",
    "stdlib/control.sl",
    "stdlib/core.sl",
    "stdlib/debug.sl",
    "stdlib/defer.sl",
    "stdlib/dyn_arr.sl",
    "stdlib/float.sl",
    "stdlib/gvars.sl",
    "stdlib/hashmap.sl",
    "stdlib/hma.sl",
    "stdlib/io.sl",
    "stdlib/lambda.sl",
    "stdlib/linux.sl",
    "stdlib/mem.sl",
    "stdlib/meta.sl",
    "stdlib/private.sl",
    "stdlib/search.sl",
    "stdlib/sma.sl",
    "stdlib/sorting.sl",
    "stdlib/stdlib.sl",
    "stdlib/termios.sl",
    "stdlib/time.sl",
    "stdlib/utils.sl",
    "libs/fn.sl",
    "libs/fn_dsl.sl",
    "libs/fn_statements.sl",
    "libs/nob.sl",
    "eval/compile.sl",
    "eval/eval.sl",
    "eval/objects.sl",
    "eval/words.sl",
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

/// The same, with the lines left blank that belong to the other edition.
pub fn text_in(path: &str, edition: Edition) -> Option<String> {
    let (mut kept, mut is_hidden, mut is_conditional) = (String::new(), false, false);
    for line in text(path)?.lines() {
        match line.split_once(' ').unwrap_or((line, "")) {
            (test @ ("ifdef" | "ifndef"), Edition::DEFINED_NAME) => {
                (is_hidden, is_conditional) =
                    ((test == "ifdef") != edition.has(Change::Library), true);
            }
            ("elsedef", _) if is_conditional => is_hidden = !is_hidden,
            ("endif", _) if is_conditional => (is_hidden, is_conditional) = (false, false),
            _ if !is_hidden => kept += line,
            _ => {}
        }
        kept.push('\n');
    }
    Some(kept)
}

/// The file whose stack-effect comments mention `word`.
pub(crate) fn path_defining(word: &str, edition: Edition) -> Option<&'static str> {
    let comment = format!("\n#{word} [");
    paths().find(|path| text_in(path, edition).is_some_and(|text| text.contains(&comment)))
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
