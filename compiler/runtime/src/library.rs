//! The runtime's source files, by library.

/// A part of the runtime that a language asks for. The base library is always there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Library {
    Turbo,
    /// The collector, strings and big integers.
    Managed,
    /// Needs [`Library::Managed`].
    Greyalien,
    /// Needs [`Library::Managed`].
    Sid,
}

/// A file's name, as debuggers and traces show it, and its text.
pub type File = (&'static str, &'static str);

macro_rules! files {
    ($folder:literal: $($name:literal),* $(,)?) => {
        &[$((
            concat!("<runtime>/", $folder, "/", $name, ".tsys"),
            include_str!(concat!("../source/", $folder, "/", $name, ".tsys")),
        )),*]
    };
}

pub const BASE: &[File] = files!("base": "linux", "start", "memory", "output", "error", "math");

/// The text of the file that debug data names so.
pub fn source_text(name: &str) -> Option<&'static str> {
    let libraries = [Library::Turbo, Library::Managed, Library::Greyalien, Library::Sid];
    let mut files = BASE.iter().chain(libraries.into_iter().flat_map(Library::files));
    files.find(|file| file.0 == name).map(|file| file.1)
}

impl Library {
    pub(crate) fn files(self) -> &'static [File] {
        match self {
            Library::Turbo => files!("turbo": "support"),
            Library::Greyalien => {
                files!("greyalien": "errors", "integers", "joining", "text", "values")
            }
            Library::Sid => files!(
                "sid": "blocks", "cluster_classes", "clusters", "collections", "compare", "errors",
                "floats", "foreign", "format", "io", "list_versions", "lists", "names", "numbers",
                "sorting", "stack", "table_versions", "tables", "text", "types", "values"
            ),
            Library::Managed => {
                files!("managed": "allocator", "area", "collector", "limb_division", "limbs", "pages", "strings")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use polyemu_diagnostics::SourceMap;

    use super::Library;
    use crate::{Runtime, Settings};

    /// A build checks only what it reaches, so this is what guards the rest.
    fn assert_well_typed(libraries: &[Library]) {
        let mut sources = SourceMap::new();
        let errors = Runtime::load(&mut sources, libraries, &Settings::default())
            .map_or_else(|errors| errors, |runtime| runtime.library.check_all());
        let report: String = errors.iter().map(|error| error.render(&sources, false)).collect();
        assert!(errors.is_empty(), "{report}");
    }

    #[test]
    fn greyalien_is_well_typed() {
        assert_well_typed(&[Library::Managed, Library::Greyalien]);
    }

    #[test]
    fn sid_is_well_typed() {
        assert_well_typed(&[Library::Managed, Library::Sid]);
    }

    #[test]
    fn turbo_is_well_typed() {
        assert_well_typed(&[Library::Turbo]);
    }
}
