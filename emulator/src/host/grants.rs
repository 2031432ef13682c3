//! Which of the host's files the guest may change.
//!
//! That belongs to the file and not to the way to it: the narrowest grant around a file decides,
//! and of two for the same folder, the read-only one.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use cap_std::fs::Metadata;

use super::native::{self, Identity};
use crate::Mount;

pub struct Grant {
    pub mount: Mount,
    /// Canonical.
    pub root: PathBuf,
    identity: Identity,
}

#[derive(Default)]
pub struct Grants {
    all: Vec<Grant>,
    /// The read-only grants and the folders above them, which have to stay where they are.
    fixed: BTreeSet<Identity>,
    /// The read-only files that have more than one name.
    linked: OnceCell<BTreeSet<Identity>>,
}

fn examine(path: &Path) -> io::Result<(Identity, Metadata)> {
    let found = Metadata::from_just_metadata(path.symlink_metadata()?);
    Ok((Identity::of(path, &found), found))
}

impl Grants {
    pub fn add(&mut self, mount: &Mount) -> io::Result<()> {
        let root = mount.host.canonicalize()?;
        if !mount.writable {
            self.fixed.extend(root.ancestors().filter_map(|path| Some(examine(path).ok()?.0)));
        }
        self.all.push(Grant { identity: examine(&root)?.0, mount: mount.clone(), root });
        Ok(())
    }

    /// Whether the file or folder is granted as writable, if it is granted by itself.
    pub(super) fn verdict(&self, identity: &Identity) -> Option<bool> {
        let own = self.all.iter().filter(|grant| grant.identity == *identity);
        own.map(|grant| grant.mount.writable).min()
    }

    pub(super) fn is_fixed(&self, identity: &Identity) -> bool {
        self.fixed.contains(identity)
    }

    /// The grants that make a canonical path read-only.
    pub fn protecting(&self, path: &Path) -> Vec<&Grant> {
        let around = || self.all.iter().filter(|grant| path.starts_with(&grant.root));
        let narrowest = around().map(|grant| &grant.root).max();
        around().filter(|grant| Some(&grant.root) == narrowest && !grant.mount.writable).collect()
    }

    /// Whether a file that has several names has one in a read-only folder. Only a search of
    /// those can tell, so this is asked no sooner than the guest wants to change such a file.
    pub fn protects_link(&self, file: &Identity) -> bool {
        self.verdict(file).is_none() && self.linked.get_or_init(|| self.find_links()).contains(file)
    }

    fn find_links(&self) -> BTreeSet<Identity> {
        let mut linked = BTreeSet::new();
        let read_only = self.all.iter().filter(|grant| !grant.mount.writable);
        let mut remaining: Vec<_> = read_only.map(|grant| grant.root.clone()).collect();
        // A link cannot cross devices, so /proc and its kin need no search.
        let here = examine(Path::new(".")).map(|found| found.0).into_iter();
        let devices: Vec<_> =
            self.all.iter().map(|grant| grant.identity.clone()).chain(here).collect();
        while let Some(path) = remaining.pop() {
            let Ok((identity, found)) = examine(&path) else { continue };
            let is_near = devices.iter().any(|other| identity.is_on_device_of(other));
            if !is_near || self.verdict(&identity) == Some(true) {
                continue;
            }
            if found.is_dir() {
                let entries = path.read_dir().into_iter().flatten().flatten();
                remaining.extend(entries.map(|entry| entry.path()));
            } else if native::links(&found) > Some(1) {
                linked.insert(identity);
            }
        }
        linked
    }
}
