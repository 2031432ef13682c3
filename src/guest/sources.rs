//! What the tools need to know of a program's source.

use std::path::Path;

use polyemu_diagnostics::{SourceMap, closest};
use polyemu_driver::bundled_source;
use polyemu_emulator::Machine;
use polyemu_tools::Sources;

use crate::failure::Failure;

/// Looks for a source file where the executable says it is, then beside `program`, and then among
/// the sources that are part of polyemu.
pub fn sources(program: &Path) -> Sources {
    let folder = program.parent().unwrap_or(program).to_owned();
    Sources::new(move |name| {
        let path = Path::new(name);
        let places = [path.to_owned(), folder.join(path), folder.join(path.file_name()?)];
        // A pipe or a device could keep us waiting.
        let Some(found) = places.into_iter().find(|place| place.is_file()) else {
            return bundled_source(name);
        };
        let mut sources = SourceMap::new();
        let file = sources.load(&found).ok()?;
        Some(sources.file(file).text().to_owned())
    })
}

/// Whether the user wrote it, and not we or the makers of a toolchain.
pub fn is_own_source(name: &str) -> bool {
    polyemu_tools::is_users(name) && !polyemu_driver::is_bundled(name)
}

/// Fails if the program certainly has no such function.
pub fn check_function(machine: &Machine, name: &str) -> Result<(), Failure> {
    let Some(others) = polyemu_tools::functions_other_than(machine, name) else { return Ok(()) };
    let hint = match closest(name, others.iter().map(String::as_str)) {
        Some(other) => format!("; did you mean `{other}`?"),
        None if others.is_empty() => "; it has no symbols".to_owned(),
        None => "; it may have been optimised away".to_owned(),
    };
    Err(Failure::usage(format!("the program has no function `{name}`{hint}")))
}
