//! The files that builds leave in the temporary folder, which may also hold the user's own.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use polyemu_driver::ASSEMBLY_MARK;

use crate::failure::Failure;

const GRAPH_ENDING: &str = ".cfg.dot";
const ASSEMBLY_ENDING: &str = ".asm";

pub fn graph(folder: &Path, source: &Path) -> Result<PathBuf, Failure> {
    path(folder, source, GRAPH_ENDING)
}

pub fn assembly(folder: &Path, source: &Path) -> Result<PathBuf, Failure> {
    let path = path(folder, source, ASSEMBLY_ENDING)?;
    if path.exists() && !is_one(&path) {
        return Err(Failure::usage(format!("refusing to overwrite {}", path.display())));
    }
    Ok(path)
}

/// `FOLDER/NAME` with an ending; the folder is made if it is missing.
fn path(folder: &Path, source: &Path, ending: &str) -> Result<PathBuf, Failure> {
    fs::create_dir_all(folder).map_err(|error| Failure::writing(folder.display(), error))?;
    let stem = source.file_stem().filter(|stem| *stem != "-");
    let mut name = stem.map_or(OsString::from("stdin"), OsString::from);
    name.push(ending);
    Ok(folder.join(name))
}

pub fn is_one(path: &Path) -> bool {
    let name = path.to_string_lossy();
    let is_marked = |text: String| text.lines().take(1).any(|line| line.contains(ASSEMBLY_MARK));
    name.ends_with(GRAPH_ENDING)
        || name.ends_with(ASSEMBLY_ENDING) && fs::read_to_string(path).is_ok_and(is_marked)
}

/// Removes the by-products, and the folder if they were all that it held.
pub fn clean(folder: &Path) -> Result<(), Failure> {
    let Ok(entries) = fs::read_dir(folder) else { return Ok(()) };
    for path in entries.flatten().map(|entry| entry.path()).filter(|path| is_one(path)) {
        fs::remove_file(&path).map_err(|error| {
            Failure::error(format!("cannot remove {}: {error}", path.display()))
        })?;
    }
    // This fails, as it should, if other files are left.
    let _ = fs::remove_dir(folder);
    Ok(())
}
