//! One program with its cases, loaded from a golden file or from L2's layout.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use polyemu_diagnostics::{SourceMap, note_input};

use crate::build::{self, Build, Purpose};
use crate::find::{self, Entry, Kind, shown};
use crate::format::{self, Case, Input};
use crate::{Settings, l2_layout};

pub enum Origin {
    /// The bytes of the golden file, which a new program lacks.
    Golden(Option<Vec<u8>>),
    L2Layout(Box<l2_layout::Companions>),
}

type Builds = Vec<((Vec<String>, Purpose), Arc<OnceLock<Result<Build, String>>>)>;

pub struct Suite {
    /// The golden file, or the program of L2's layout.
    pub path: PathBuf,
    pub program: PathBuf,
    /// The working directory of the build, and where the cases' paths start. It is absolute.
    pub folder: PathBuf,
    pub top: Case,
    pub origin: Origin,
    /// Whole messages about what is doubtful in its files, each ending in a newline.
    pub warnings: Vec<String>,
    /// The cases that have the same flags share a build.
    builds: Mutex<Builds>,
}

impl Suite {
    /// An error is a whole message.
    pub fn load(entry: &Entry) -> Result<Suite, String> {
        let folder = folder_of(&entry.path).map_err(|error| error.to_string())?;
        let absolute = folder.join(entry.path.file_name().unwrap_or_default());
        let (path, builds) = (entry.path.clone(), Mutex::default());
        let top = Case { version: Some(format::VERSION), ..Case::default() };
        let origin = Origin::Golden(None);
        let new = Suite { path, program: absolute, folder, top, origin, warnings: vec![], builds };
        match entry.kind {
            Kind::New { .. } => Ok(Suite { path: find::new_golden_file(&entry.path), ..new }),
            Kind::L2Layout => {
                let (top, companions) = l2_layout::read(&entry.path)?;
                let warnings = companions.warnings();
                let (folder, origin) =
                    (l2_layout::root(&new.program), Origin::L2Layout(companions));
                Ok(Suite { folder, top, origin, warnings, ..new })
            }
            Kind::Golden => {
                let bytes = read(&entry.path)?;
                let mut sources = SourceMap::new();
                let file =
                    sources.read(shown(&entry.path), &*bytes).map_err(|it| it.to_string())?;
                let top =
                    format::read(sources.file(file)).map_err(|it| it.render(&sources, false))?;
                let program = match (&entry.program, &top.program) {
                    (Some(other), _) => std::path::absolute(other).map_err(|it| it.to_string())?,
                    (None, Some(program)) => new.folder.join(program),
                    (None, None) => only_program(&new.program)?,
                };
                let doubts = format::doubts(sources.file(file), &top);
                let warnings = doubts.iter().map(|it| it.render(&sources, false)).collect();
                Ok(Suite { program, top, origin: Origin::Golden(Some(bytes)), warnings, ..new })
            }
        }
    }

    pub fn companions(&self) -> Option<&l2_layout::Companions> {
        if let Origin::L2Layout(companions) = &self.origin { Some(companions) } else { None }
    }

    /// A case with all its inputs.
    pub fn case(&self, index: usize) -> Case {
        self.top.own_cases()[index].with_shared(&self.top)
    }

    /// A case of a list is known by its number if it has no name.
    pub fn case_name(&self, index: usize) -> Option<String> {
        let number = || self.top.cases.as_ref().map(|_| (index + 1).to_string());
        self.top.own_cases()[index].name.clone().or_else(number)
    }

    /// Notes the files that the cases name as inputs, whether or not the cases come to run.
    pub fn note_inputs(&self) {
        let cases = self.top.cases.iter().flatten().chain([&self.top]);
        for input in cases.flat_map(|case| case.files.values().chain(&case.stdin)) {
            if let Input::File(path) = input {
                note_input(&self.folder.join(path));
            }
        }
        note_input(&self.program);
    }

    pub fn input(&self, input: &Input) -> Result<Vec<u8>, String> {
        match input {
            Input::Text(bytes) => Ok(bytes.clone()),
            Input::File(path) => read(&self.folder.join(path)),
        }
    }

    /// Builds the program for `case` unless that has been done, and lends the result to `then`.
    pub fn with_build<T>(
        &self,
        case: &Case,
        purpose: Purpose,
        settings: &Settings,
        then: impl FnOnce(&Build) -> Result<T, String>,
    ) -> Result<T, String> {
        let flags = (case.build_flags(settings), purpose);
        let mut builds = self.builds.lock().expect("nothing panics under the lock");
        let cell = builds.iter().find(|it| it.0 == flags).map(|it| it.1.clone());
        let cell = cell.unwrap_or_else(|| {
            builds.push((flags, Arc::default()));
            builds[builds.len() - 1].1.clone()
        });
        drop(builds);
        then(cell.get_or_init(|| build::build(self, case, purpose, settings)).as_ref()?)
    }
}

/// Absolute and without `..`. On Windows a canonical path would no longer take `/` or `..`.
fn folder_of(file: &Path) -> std::io::Result<PathBuf> {
    let mut folder = std::path::absolute(file)?;
    folder.pop();
    if cfg!(windows) { Ok(folder) } else { folder.canonicalize() }
}

fn only_program(golden: &Path) -> Result<PathBuf, String> {
    let name = |path: &Path| path.file_name().unwrap_or_default().display().to_string();
    match &*find::programs_of(golden) {
        [only] => Ok(only.clone()),
        [] => Err(format!("no program stands beside {}; name one with `program:`", name(golden))),
        [a, b, ..] => Err(format!("both {} and {} fit; choose with `program:`", name(a), name(b))),
    }
}

/// Reads a regular file: a pipe or a device could be endless.
pub fn read(path: &Path) -> Result<Vec<u8>, String> {
    let name = shown(path);
    if path.exists() && !path.is_file() {
        return Err(format!("cannot read {name}: it is not a regular file"));
    }
    note_input(path);
    fs::read(path).map_err(|cause| polyemu_diagnostics::ReadError { name, cause }.to_string())
}
