//! Finds the file that an `import` means, on disk or in the bundled library.

use std::path::{Component, Path, PathBuf};

use polyemu_diagnostics::find_file;

use crate::library;

/// A file or a folder.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    Disk(PathBuf),
    Bundled(PathBuf),
}

impl Place {
    pub fn folder(&self) -> Place {
        let parent = |path: &Path| path.parent().unwrap_or(path).to_owned();
        match self {
            Place::Disk(path) => Place::Disk(parent(path)),
            Place::Bundled(path) => Place::Bundled(parent(path)),
        }
    }

    /// The same for all the ways of spelling one file.
    pub fn identity(&self) -> Place {
        match self {
            Place::Disk(path) => Place::Disk(path.canonicalize().unwrap_or_else(|_| path.clone())),
            Place::Bundled(_) => self.clone(),
        }
    }

    fn file(&self, relative: &str) -> Option<Place> {
        match self {
            Place::Disk(folder) => {
                let path = find_file(folder, relative)?;
                // Through a symbolic link, `..` does not undo the name before it.
                let tidy = normalise(&path);
                let same = tidy.canonicalize().ok() == path.canonicalize().ok();
                Some(Place::Disk(if same { tidy } else { path }))
            }
            Place::Bundled(folder) => {
                let path = normalise(&folder.join(relative));
                let name = bundled_name(&path);
                library::paths().any(|known| known == name).then_some(Place::Bundled(path))
            }
        }
    }
}

pub fn bundled_name(path: &Path) -> String {
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

pub fn find(
    path: &str,
    importer: &Place,
    working: &Path,
    include_dirs: &[PathBuf],
) -> Option<Place> {
    let near =
        [importer.folder(), Place::Disk(working.into()), Place::Disk(working.join("stdlib"))];
    let bundled = [Place::Bundled("".into()), Place::Bundled("stdlib".into())];
    let included = include_dirs.iter().cloned().map(Place::Disk);
    near.into_iter().chain(included).chain(bundled).find_map(|folder| folder.file(path))
}

fn normalise(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if tidy.file_name().is_some() => {
                tidy.pop();
            }
            _ => tidy.push(component),
        }
    }
    tidy
}
