//! Finds the tests under some paths, in an order that is the same on every host.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use polyemu_diagnostics::{ReadError, SourceMap, is_misspelt};
use polyemu_driver::Language;

use crate::l2_layout;

const GOLDEN_EXTENSIONS: [&str; 2] = ["yaml", "yml"];
/// Top-level keys that tell a golden file which has lost its program from other YAML.
const TELLING_KEYS: [&str; 6] =
    ["program:", "cases:", "stdout", "stderr", "exit:", "compile_error"];

#[derive(Debug, thiserror::Error)]
pub enum FindError {
    #[error(transparent)]
    Read(#[from] ReadError),
    #[error("{0} is neither a golden file nor a program")]
    NotATest(String),
    #[error("{0} has no golden file; record one with --update")]
    NotRecorded(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Golden,
    L2Layout,
    /// A program without a golden file. One that was only met on a walk may be another's module.
    New {
        was_named: bool,
    },
}

#[derive(Clone)]
pub struct Entry {
    /// The golden file, or else the program.
    pub path: PathBuf,
    pub kind: Kind,
    /// From `PATH::CASE`.
    pub case: Option<String>,
    /// It is tested in the place of the file's own.
    pub program: Option<PathBuf>,
}

/// A path as reports show it.
pub fn shown(path: &Path) -> String {
    let path = path.strip_prefix(".").unwrap_or(path);
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}

pub fn find(paths: &[PathBuf], with_new: bool) -> Result<Vec<Entry>, FindError> {
    let mut entries = vec![];
    for path in paths {
        let selector = path.to_str().and_then(|it| it.split_once("::")).filter(|_| !path.exists());
        let (path, case) =
            selector.map_or((&**path, None), |it| (it.0.as_ref(), Some(it.1.into())));
        if fs::metadata(path).map_err(|cause| unreadable(path, cause))?.is_dir() && case.is_none() {
            walk(path, with_new, &mut entries)?;
        } else {
            entries.push(Entry { case, ..named(path, with_new)? });
        }
    }
    if paths.len() > 1 {
        let whole = entries.iter().filter(|entry| entry.case.is_none());
        let whole: BTreeSet<String> = whole.map(|entry| shown(&entry.path)).collect();
        let mut seen = BTreeSet::new();
        entries.retain(|entry| {
            let is_covered = entry.case.is_some() && whole.contains(&shown(&entry.path));
            !is_covered && seen.insert((shown(&entry.path), entry.case.clone()))
        });
    }
    Ok(entries)
}

fn unreadable(path: &Path, cause: io::Error) -> FindError {
    ReadError { name: shown(path), cause }.into()
}

fn named(path: &Path, with_new: bool) -> Result<Entry, FindError> {
    let (path, kind) = if is_yaml(path) {
        (path.to_owned(), Kind::Golden)
    } else if Language::of_path(path).is_none() && !is_elf(path) {
        return Err(FindError::NotATest(shown(path)));
    } else if let Some(golden) = golden_file(path) {
        (golden, Kind::Golden)
    } else if l2_layout::is_test(path) {
        (path.to_owned(), Kind::L2Layout)
    } else if with_new {
        (path.to_owned(), Kind::New { was_named: true })
    } else if l2_layout::is_example(path) {
        (path.to_owned(), Kind::L2Layout)
    } else {
        return Err(FindError::NotRecorded(shown(path)));
    };
    Ok(Entry { path, kind, case: None, program: None })
}

/// Leaves out hidden entries, build caches, and links to folders, which could form a loop.
fn walk(folder: &Path, with_new: bool, entries: &mut Vec<Entry>) -> Result<(), FindError> {
    let child = |found: io::Result<fs::DirEntry>| {
        found.and_then(|found| Ok((found.file_name(), found.file_type()?.is_dir())))
    };
    let listing = fs::read_dir(folder).and_then(|listing| listing.map(child).collect());
    let mut children: Vec<_> = listing.map_err(|cause| unreadable(folder, cause))?;
    children.retain(|(name, _)| !name.as_encoded_bytes().starts_with(b"."));
    children.sort();
    for (name, is_folder) in children {
        let path = folder.join(name);
        if !is_folder {
            let kind = path.is_file().then(|| kind_of(&path, with_new)).flatten();
            entries.extend(kind.map(|kind| Entry { path, kind, case: None, program: None }));
        } else if !path.join("CACHEDIR.TAG").exists() {
            walk(&path, with_new, entries)?;
        }
    }
    Ok(())
}

fn kind_of(path: &Path, with_new: bool) -> Option<Kind> {
    if is_yaml(path) {
        return (!programs_of(path).is_empty() || looks_golden(path)).then_some(Kind::Golden);
    }
    if l2_layout::is_test(path) || !with_new && l2_layout::is_example(path) {
        return (golden_file(path).is_none() && !l2_layout::is_helper(path))
            .then_some(Kind::L2Layout);
    }
    let is_program = || {
        Language::of_path(path).is_some()
            || programs_of(&path.with_extension("yaml")) == [path] && is_elf(path)
    };
    (with_new && is_program() && golden_file(path).is_none())
        .then_some(Kind::New { was_named: false })
}

/// A file belongs with another only if their names match in letter case too.
pub fn is_there(path: &Path) -> bool {
    path.is_file() && !is_misspelt(path)
}

fn is_yaml(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    GOLDEN_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
}

fn looks_golden(path: &Path) -> bool {
    let mut sources = SourceMap::new();
    let file = sources.add("", fs::read(path).unwrap_or_default());
    let text = sources.file(file).text();
    let has = |key: &str| text.lines().any(|line| line.replace(['"', '\''], "").starts_with(key));
    has("version:") && TELLING_KEYS.into_iter().any(has)
}

pub fn is_elf(path: &Path) -> bool {
    let mut magic = [0; 4];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && magic == *b"\x7fELF"
}

/// The programs that `NAME.yaml` can stand beside: `NAME.EXT`, or else `NAME` or `NAME.elf`.
pub fn programs_of(golden: &Path) -> Vec<PathBuf> {
    let bare = golden.with_extension("");
    if Language::of_path(&bare).is_some() && is_there(&bare) {
        return vec![bare];
    }
    let extensions = Language::ALL.into_iter().flat_map(Language::extensions);
    let sources = extensions.map(|extension| bare.with_added_extension(extension));
    let sources: Vec<PathBuf> = sources.filter(|path| is_there(path)).collect();
    if !sources.is_empty() {
        return sources;
    }
    [bare.with_added_extension("elf"), bare]
        .into_iter()
        .filter(|path| is_there(path) && is_elf(path))
        .collect()
}

fn golden_file(program: &Path) -> Option<PathBuf> {
    let short = GOLDEN_EXTENSIONS.map(|extension| program.with_extension(extension));
    let long = GOLDEN_EXTENSIONS.map(|extension| program.with_added_extension(extension));
    let is_its =
        |golden: &PathBuf| is_there(golden) && programs_of(golden).iter().any(|it| it == program);
    long.into_iter().chain(short).find(is_its)
}

/// Where a new program's golden file goes: `NAME.yaml`, or `NAME.EXT.yaml` if that is ambiguous.
pub fn new_golden_file(program: &Path) -> PathBuf {
    let short = program.with_extension("yaml");
    if programs_of(&short) == [program] { short } else { program.with_added_extension("yaml") }
}
