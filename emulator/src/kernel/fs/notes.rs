//! What to tell the user about the paths that a run was refused, and which grant would cure each.
//!
//! This looks at the host outside the grants, but only after the run, and tells the guest nothing.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::refusals::Refusal;
use super::{Home, HostPlace, InodeId, Kind};
use crate::kernel::Kernel;
use crate::{Ending, Mount, Note};

/// Of each kind of note.
const MOST_NAMED: usize = 3;
/// The machine has its own.
const NEVER_GRANTED: [&str; 3] = ["/proc", "/sys", "/dev"];
/// Libraries open these on their own, and do without.
const OPTIONAL: [&str; 6] = [
    "/etc/ld.so.",
    "/etc/localtime",
    "/etc/selinux",
    "/etc/locale",
    "/etc/python",
    "/usr/share/locale",
];
const PRIVATE: [&str; 2] = ["/tmp", "/dev/shm"];

pub(super) fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

pub(super) fn without_last(path: &str, count: usize) -> &str {
    (0..count)
        .fold(path.trim_end_matches('/'), |path, _| path.rsplit_once('/').unwrap_or_default().0)
}

/// Whether `path` stands in `text`, and not as a part of a longer one.
fn mentions(text: &str, path: &str) -> bool {
    let continues = |next: char| next.is_alphanumeric() || "/_".contains(next);
    text.match_indices(path).any(|(at, _)| {
        !text[..at].ends_with(continues) && !text[at + path.len()..].starts_with(continues)
    })
}

fn is_usable(path: &Path) -> bool {
    path.read_dir().is_ok() || path.is_file() && fs::File::open(path).is_ok()
}

impl Kernel {
    pub fn notes(&self) -> Vec<Note> {
        let has_failed = self.ending.as_ref().is_none_or(|ending| *ending != Ending::Exited(0));
        let refused = if has_failed { self.likely_causes() } else { Vec::new() };
        let mut notes = Vec::new();
        let replaced = [self.replaced_files(), self.missed_beside_program(has_failed)].concat();
        for kind in [replaced, self.discarded_files(), refused] {
            let mut cures = BTreeSet::new();
            let is_new = |note: &Note| cures.insert(note.grant().map(|grant| grant.host.clone()));
            notes.extend(kind.into_iter().filter(is_new).take(MOST_NAMED));
        }
        notes
    }

    /// The refusals that the program or its arguments speak of, or else those it did not get over.
    fn likely_causes(&self) -> Vec<Note> {
        let last_words = self.host.last_words();
        let is_named = |refusal: &Refusal| {
            let is_part =
                |path: &[u8]| refusal.missing.is_empty() && path.ends_with(&refusal.given);
            let path = text(&refusal.given);
            mentions(&last_words, &path)
                || last_words
                    .split([' ', '\'', '"', ':', '\n'])
                    .any(|word| is_part(word.as_bytes()))
                || self.refusals.arguments.contains(&refusal.given)
        };
        let is_unresolved = |refusal: &Refusal| {
            !refusal.is_harmless
                && !OPTIONAL.iter().any(|start| refusal.spelling.starts_with(start))
        };
        let explain = |is_chosen: &dyn Fn(&Refusal) -> bool| -> Vec<Note> {
            let chosen = self.refusals.recent.iter().rev().filter(|refusal| is_chosen(refusal));
            chosen.filter_map(|refusal| self.explain(refusal)).collect()
        };
        Some(explain(&is_named))
            .filter(|notes| !notes.is_empty())
            .unwrap_or_else(|| explain(&is_unresolved))
    }

    fn explain(&self, refusal: &Refusal) -> Option<Note> {
        let path = refusal.spelling.clone();
        if !refusal.missing.is_empty() {
            return Some(Note::Refused { path, grant: self.grant_for(refusal)? });
        }
        let host = self.host_path(refusal)?;
        let folders = self.host.folders();
        let is_in_read_only_mount =
            !self.tree[self.tree.roots[refusal.on_host.as_ref()?.0].0].is_writable;
        let narrower = || self.grant_of(&host, &refusal.reached, &refusal.reached);
        Some(match folders.grants.protecting(&host)[..] {
            // Nobody should be told to make a whole system writable.
            [only] if only.mount.guest == "/" => Note::Refused { path, grant: narrower()? },
            [] if is_in_read_only_mount => Note::Refused { path, grant: narrower()? },
            [only] => {
                Note::ReadOnly { path, grant: Some(Mount { writable: true, ..only.mount.clone() }) }
            }
            _ => Note::ReadOnly { path, grant: None },
        })
    }

    /// The path in the guest that the first `count` missing names lead to.
    pub(super) fn guest_path(&self, refusal: &Refusal, count: usize) -> String {
        self.absolute(&format!(
            "{}/{}",
            refusal.reached,
            text(&refusal.missing[..count].join(&b'/'))
        ))
    }

    /// What the refused path stands for on the host.
    pub(super) fn host_path(&self, refusal: &Refusal) -> Option<PathBuf> {
        let in_folder =
            |(mount, names): &HostPlace| self.host.folders().mounted[*mount].host_path(names);
        if let Some(place) = &refusal.on_host {
            return in_folder(place);
        }
        // A program may have made `../x` absolute by itself.
        let is_beside_home = refusal.reached == self.absolute("..") && refusal.reached != "/";
        let home = self.tree.on_host(self.tree.home, Some(b"..")).filter(|_| is_beside_home);
        let beside = home
            .and_then(|(mount, up)| in_folder(&(mount, [up, refusal.missing.clone()].concat())));
        let literal = || Path::new(&refusal.reached).join(text(&refusal.missing.join(&b'/')));
        Some(beside.filter(|path| path.exists()).unwrap_or_else(literal))
    }

    /// The narrowest folder that gives the guest a missing path, or the file if the guest has a
    /// folder of its own there.
    pub(super) fn grant_for(&self, refusal: &Refusal) -> Option<Mount> {
        let (host, count) = (self.host_path(refusal)?, refusal.missing.len());
        let guest = self.guest_path(refusal, count);
        let (host, needs_folder) = match host.canonicalize() {
            Ok(host) => (host.clone(), host.is_file() && count > 1),
            Err(_) if refusal.changes => {
                (host.parent()?.canonicalize().ok()?.join(host.file_name()?), true)
            }
            Err(_) => return None,
        };
        // The grant must also hold the folders that the path leaves again by `..`.
        let first_up = refusal.missing.iter().position(|name| name == b"..").unwrap_or(count);
        let holds_all = |up: &usize| {
            let folder = Path::new(without_last(&guest, *up));
            (first_up..=count)
                .all(|at| Path::new(&self.guest_path(refusal, at)).starts_with(folder))
        };
        let is_alike = host.file_name() == Path::new(&guest).file_name();
        let up = (usize::from(needs_folder && (is_alike || !host.exists()))..count + 1)
            .find(holds_all)?;
        let (host_names, guest_names) = (host.iter().rev().take(up), guest.rsplit('/'));
        host_names.zip(guest_names).all(|(host, guest)| host == guest).then_some(())?;
        let folder = host.ancestors().nth(up)?;
        let is_protected = !self.host.folders().grants.protecting(&host).is_empty();
        let grant =
            self.grant_of(folder, without_last(&guest, up), without_last(&refusal.spelling, up))?;
        let cures = !(is_protected && refusal.changes) && (is_usable(&host) || !host.exists());
        cures.then_some(Mount { writable: !is_protected, ..grant })
    }

    /// A grant of `host` at `guest`, in the words of the guest if they mean the same on the host.
    pub(super) fn grant_of(&self, host: &Path, guest: &str, spelling: &str) -> Option<Mount> {
        let is_within = |folder: &&str| Path::new(guest).starts_with(folder);
        let is_own = NEVER_GRANTED.iter().any(is_within) && !PRIVATE.iter().any(is_within);
        let fits = |word: &&str| {
            self.absolute(word) == guest
                && Path::new(word).canonicalize().is_ok_and(|real| real == host)
        };
        let word = [spelling, guest].into_iter().find(fits);
        (guest.len() > 1 && !is_own && is_usable(host)).then(|| Mount {
            host: word.map_or(host, Path::new).to_owned(),
            guest: word.unwrap_or(guest).to_owned(),
            writable: true,
        })
    }

    /// Files that the guest left in memory unread, where the host has a place for them.
    fn discarded_files(&self) -> Vec<Note> {
        let left = self.tree.inodes.iter().filter(|&(&id, inode)| {
            let is_in_memory = matches!(inode.kind, Kind::File(_)) && inode.mount.is_none();
            is_in_memory && inode.is_unread && inode.links > 0 && self.size_of(id) > 0
        });
        left.filter_map(|(&id, _)| self.explain_loss(id)).collect()
    }

    fn explain_loss(&self, id: InodeId) -> Option<Note> {
        let path = self.path_of_entry(id, b"");
        let Some(private) = PRIVATE.iter().find(|folder| Path::new(&path).starts_with(folder))
        else {
            // It may be in a folder that was made up to lead to a grant, inside another.
            let is_in_grant = self.tree.ancestry(id).any(|up| self.tree[up].home != Home::Memory);
            return is_in_grant.then_some(Note::Discarded { path, grant: None });
        };
        let folder = Path::new(&path).ancestors().skip(1).find(|folder| folder.is_dir())?;
        let mut words = self.refusals.arguments.iter().chain(&self.refusals.environment);
        let is_meant = folder != Path::new(private) || words.any(|word| text(word).contains(&path));
        let guest = folder.to_str().filter(|_| is_meant)?;
        let grant = self.grant_of(&folder.canonicalize().ok()?, guest, guest);
        let is_protected = |grant: &Mount| {
            let real = grant.host.canonicalize().unwrap_or_default();
            !self.host.folders().grants.protecting(&real).is_empty()
        };
        Some(Note::Discarded { grant: grant.filter(|grant| !is_protected(grant)), path })
    }
}
