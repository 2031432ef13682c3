//! Objects as one NASM source file that assembles back into the same program.
//!
//! Every address becomes a label, so the text can be edited. `names` gives the symbols of all the
//! objects their place in NASM's one namespace, `section` decodes a section into lines, and this
//! file puts the directives around them.

mod data;
mod names;
mod section;

use std::fmt::Write;

use crate::object::{Object, Section, SectionKind};
use names::Names;

/// Gives the text of a line of a source file, by the file's portable name.
pub type SourceText<'a> = &'a dyn Fn(&str, u32) -> Option<&'a str>;

/// The NASM text of `objects`, with their source lines as comments.
pub fn to_nasm(objects: &[Object], source: SourceText) -> String {
    let names = Names::new(objects);
    let mut text = String::from("bits 64\n");
    names.declare(&mut text);
    let mut groups: Vec<(String, Vec<(usize, usize)>)> = vec![];
    for (owner, object) in objects.iter().enumerate() {
        for (index, section) in object.sections.iter().enumerate().filter(|it| it.1.kind.loaded) {
            let directive = directive(section);
            match groups.iter_mut().find(|group| group.0 == directive) {
                Some(group) => group.1.push((owner, index)),
                None => groups.push((directive, vec![(owner, index)])),
            }
        }
    }
    for (directive, members) in groups {
        _ = writeln!(text, "\nsection {directive}");
        for (owner, index) in members {
            section::write(&mut text, &names, owner, index, source);
        }
    }
    text
}

/// What follows `section`. As in the linker, `.text.f` joins `.text`.
fn directive(section: &Section) -> String {
    let SectionKind { writable, executable, zeroed, thread_local, .. } = section.kind;
    let usual = section.kind.usual_name();
    let is_part = |rest: &str| rest.is_empty() || rest.starts_with('.');
    let is_usual = section.name.strip_prefix(usual).is_some_and(is_part);
    if is_usual && !(writable && executable) {
        return usual.to_owned();
    }
    let word = |is_so, yes, no| if is_so { yes } else { no };
    format!(
        "{} {} alloc {} {}{}",
        section.name,
        word(zeroed, "nobits", "progbits"),
        word(executable, "exec", "noexec"),
        word(writable, "write", "nowrite"),
        word(thread_local, " tls", ""),
    )
}
