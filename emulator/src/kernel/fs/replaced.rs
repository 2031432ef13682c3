//! Finding the files of the system that a run used only because a search, such as the loader's,
//! could not see the host's first choice.

use std::fs;
use std::path::{Path, PathBuf};

use super::SYSTEM_PATHS;
use super::notes::{text, without_last};
use super::refusals::{APART, Refusal};
use crate::Note;
use crate::kernel::Kernel;

fn last_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

fn is_library(name: &str) -> bool {
    name.ends_with(".so") || name.contains(".so.")
}

impl Kernel {
    /// The system's files that were used and that `folder` has others of, after a search for `name`
    /// there, or for anything.
    fn rivals<'a>(
        &'a self,
        folder: &'a Path,
        name: Option<&'a str>,
    ) -> impl Iterator<Item = &'a String> {
        self.tree.system_paths_used.iter().filter(move |used| {
            let (own, wanted) = (last_name(used), folder.join(last_name(used)));
            // The loader gives up a missing folder after one library, and Python before any module.
            name.is_none_or(|name| own == name || is_library(own) && is_library(name))
                && wanted.is_file()
                && wanted.canonicalize().ok() != fs::canonicalize(used).ok()
        })
    }

    pub(super) fn replaced_files(&self) -> Vec<Note> {
        let variables: Vec<_> = self.refusals.environment.iter().map(|entry| text(entry)).collect();
        let lists = variables.iter().filter_map(|entry| entry.split_once('='));
        let lists = lists.filter(|(name, _)| name.ends_with("PATH") || name.ends_with("LIB"));
        let searched: Vec<_> = lists.flat_map(|(_, list)| list.split(':')).collect();
        let mut notes = Vec::new();
        for refusal in self.refusals.first.values().filter(|refusal| !refusal.changes) {
            let guest = PathBuf::from(self.guest_path(refusal, refusal.missing.len()));
            let is_systems = SYSTEM_PATHS.iter().chain(&["/etc"]).any(|own| guest.starts_with(own));
            let Some(host) = self.host_path(refusal).filter(|_| !is_systems) else { continue };
            let is_folder = searched.contains(&refusal.spelling.as_str());
            let name = (!is_folder).then(|| last_name(&refusal.spelling));
            let folder = if is_folder { Some(&*host) } else { host.parent() };
            for used in
                folder.into_iter().filter(|it| it.is_dir()).flat_map(|it| self.rivals(it, name))
            {
                let mut rival = refusal.clone();
                rival.turn_to(last_name(used), !is_folder);
                let (grant, wanted, used) = (self.grant_for(&rival), rival.spelling, used.clone());
                notes.extend(grant.map(|grant| Note::Replaced { wanted, used, grant }));
            }
        }
        notes
    }

    /// The libraries that a program missed beside itself, as by `$ORIGIN`, since its place on the
    /// host is hidden. A grant around both it and them lets it keep that place.
    pub(super) fn missed_beside_program(&self, has_failed: bool) -> Vec<Note> {
        let program = self.options.program_on_host.as_ref().and_then(|it| it.canonicalize().ok());
        let Some(home) = program.as_deref().and_then(Path::parent) else { return Vec::new() };
        let mut notes = Vec::new();
        for sought in self.refusals.beside_program.iter().filter(|it| is_library(last_name(it))) {
            let path = home.join(&sought[APART.len()..]);
            let Some(folder) = path.parent().and_then(|it| it.canonicalize().ok()) else {
                continue;
            };
            let around = home.ancestors().find(|around| folder.starts_with(around));
            let around =
                around.and_then(Path::to_str).and_then(|it| self.grant_of(Path::new(it), it, it));
            let Some(grant) = around else { continue };
            let on_host = |name| folder.join(last_name(name)).display().to_string();
            notes.extend(self.rivals(&folder, Some(last_name(sought))).map(|used| {
                Note::Replaced { wanted: on_host(used), used: used.clone(), grant: grant.clone() }
            }));
            if has_failed && path.is_file() {
                notes.push(Note::Refused { path: on_host(sought), grant });
            }
        }
        notes
    }
}

impl Refusal {
    /// Makes it a refusal of `name` below the path, or with `is_beside`, next to it.
    fn turn_to(&mut self, name: &str, is_beside: bool) {
        self.spelling = format!("{}/{name}", without_last(&self.spelling, is_beside.into()));
        let on_host = self.on_host.as_mut().map(|place| &mut place.1);
        for names in on_host.into_iter().chain([&mut self.missing]) {
            names.truncate(names.len().saturating_sub(is_beside.into()));
            names.push(name.into());
        }
    }
}
