//! The host as `exec` shows it: its environment, and its files at their own paths.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use polyemu_api::{Setup, paths};
use polyemu_emulator::{FileTimes, Mount};

/// It stands for `--schedule` where a test tool owns the command line. The program never sees it.
pub const SCHEDULE_VARIABLE: &str = "POLYEMU_SCHEDULE";

/// Files that mark a folder which a build tool fills.
const BUILD_MARKS: [&str; 3] = [".rustc_info.json", "CMakeCache.txt", "build.ninja"];
const PROJECT_MARKS: [&str; 5] =
    ["Cargo.toml", "go.mod", "CMakeLists.txt", "meson.build", "Makefile"];

/// Whether cargo or `go test` has started us as its runner.
pub fn is_run_by_test_tool(program: &Path) -> bool {
    let is_in_deps = program.parent().is_some_and(|folder| folder.ends_with("deps"));
    is_in_deps && std::env::var_os("CARGO_MANIFEST_DIR").is_some()
        || program.extension().is_some_and(|it| it == "test") && go_build_folder(program).is_some()
}

/// `go test` keeps the test's log and its coverage beside it.
fn go_build_folder(program: &Path) -> Option<&Path> {
    let is_go_build =
        |it: &Path| it.file_name().is_some_and(|it| it.to_string_lossy().starts_with("go-build"));
    program.parent().filter(|folder| folder.parent().is_some_and(is_go_build))
}

/// The build folder that holds the program, and the project that this belongs to.
fn project_folders(program: &Path) -> Vec<PathBuf> {
    let home = std::env::home_dir().and_then(|it| it.canonicalize().ok());
    let is_shared = |folder: &Path| {
        folder.parent().is_none()
            || home.as_ref().is_some_and(|it| it.starts_with(folder))
            || folder == std::env::temp_dir()
    };
    let above = || program.ancestors().skip(1).take_while(|folder| !is_shared(folder));
    let has = |folder: &Path, marks: &[&str]| marks.iter().any(|mark| folder.join(mark).is_file());
    let is_cargos =
        |folder: &&Path| has(folder, &["CACHEDIR.TAG"]) || has(folder, &BUILD_MARKS[..1]);
    // With `--target`, cargo marks two folders, and its temporary one may be in the outer.
    let build =
        above().filter(is_cargos).last().or_else(|| above().find(|it| has(it, &BUILD_MARKS)));
    let outside = above().skip_while(|folder| build.is_some_and(|build| folder.starts_with(build)));
    let project = { outside }.find(|folder| has(folder, &PROJECT_MARKS));
    let package =
        std::env::var_os("CARGO_MANIFEST_DIR").filter(|_| build.is_some_and(|it| is_cargos(&it)));
    let folders =
        [build, project, go_build_folder(program)].into_iter().flatten().map(Path::to_owned);
    folders.chain(package.map(PathBuf::from).filter(|it| it.is_dir())).collect()
}

/// The guest has a /tmp of its own, in which what other runs have left must not be in the way. Of
/// the host's it gets the entries that these words name.
fn named_in_tmp(words: &[String]) -> BTreeSet<PathBuf> {
    let rests = words.iter().flat_map(|word| word.split("/tmp/").skip(1));
    let names = rests
        .flat_map(|rest| {
            [rest.split('/').next(), rest.split(['/', ' ', ':', ';', '\'', '"']).next()]
        })
        .flatten();
    let entries = names
        .filter(|name| !["", ".", ".."].contains(name))
        .map(|name| Path::new("/tmp").join(name));
    entries.filter(|entry| entry.is_dir() || entry.is_file()).collect()
}

/// `program` is its path on the host. What is `granted` is mounted by the caller.
pub fn share(mut setup: Setup, program: &Path, granted: &[Mount]) -> Setup {
    let here = std::env::current_dir().unwrap_or_default();
    let program = std::path::absolute(program).unwrap_or_default();
    let mut writable = project_folders(&program.canonicalize().unwrap_or(program.clone()));
    writable.push(here.clone());
    let root = here.ancestors().last().unwrap_or(&here);
    setup = setup.dir(root, "/", false);
    let words = setup.config.arguments.iter().map(|it| String::from_utf8_lossy(it).into_owned());
    let words =
        words.chain(writable.iter().chain([&program]).map(|it| it.to_string_lossy().into()));
    let words: Vec<String> =
        words.chain(std::env::vars_os().map(|it| it.1.to_string_lossy().into())).collect();
    let is_granted = |entry: &Path| {
        let others =
            granted.iter().filter(|it| Path::new(&it.guest) == entry).map(|_| entry.to_owned());
        writable.iter().cloned().chain(others).any(|folder| entry.starts_with(folder))
    };
    for entry in named_in_tmp(&words).into_iter().filter(|it| !is_granted(it)) {
        setup = setup.dir(&entry, paths::guest_form(&entry), false);
    }
    for folder in &writable {
        if !writable.iter().any(|other| other != folder && folder.starts_with(other)) {
            setup = setup.dir(folder, paths::guest_form(folder), true);
        }
    }
    setup.config.mounts.dedup_by(|a, b| a.guest == b.guest && a.writable == b.writable);
    // Where it cannot write, the guest's own /tmp takes the place of the host's temporary folder.
    let is_passed = |(name, value): &(OsString, OsString)| {
        name != SCHEDULE_VARIABLE
            && (name != "TMPDIR" || writable.iter().any(|it| Path::new(value).starts_with(it)))
    };
    for (name, value) in std::env::vars_os().filter(is_passed) {
        setup = setup.env(name.as_encoded_bytes(), value.as_encoded_bytes());
    }
    (setup.options.working_directory, setup.options.file_times) =
        (Some(paths::guest_form(&here)), FileTimes::Host);
    setup
}
