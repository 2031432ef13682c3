//! Putting folders of the host into the tree.

use std::io::{self, ErrorKind};
use std::path::Path;

use super::{Home, Inode, Kind};
use crate::kernel::Kernel;
use crate::{Mount, System, WORKING_DIRECTORY};

/// What a dynamic program sees of an x86-64 Linux host, read-only.
pub const SYSTEM_PATHS: [&str; 7] =
    ["/usr", "/bin", "/sbin", "/lib", "/lib64", "/etc/alternatives", "/etc/ld.so.cache"];

fn cannot_open(path: &Path, error: &io::Error) -> String {
    format!("cannot open {}: {error}", path.display())
}

/// Whether it is the mount that every command gives unasked, which yields to those asked for.
fn is_implicit(mount: &Mount) -> bool {
    mount.host == Path::new(".") && mount.guest == WORKING_DIRECTORY
}

impl Kernel {
    /// Settles what is read-only, which must come before any lookup.
    pub(in crate::kernel) fn grant(
        &mut self,
        mounts: &[Mount],
        system: &System,
    ) -> Result<(), String> {
        let real = |mount: &Mount| mount.host.canonicalize().ok();
        let is_repeat = |a: &Mount, b: &Mount| {
            self.absolute(&a.guest) == self.absolute(&b.guest) && real(a) == real(b)
        };
        let stands = |&(index, mount): &(usize, &Mount)| {
            !is_implicit(mount) && !mounts[index + 1..].iter().any(|later| is_repeat(mount, later))
        };
        let mut grants: Vec<_> =
            mounts.iter().enumerate().filter(stands).map(|(_, mount)| mount.clone()).collect();
        if let System::Root(folder) = system
            && let Ok(root) = folder.canonicalize()
            && !mounts.iter().filter_map(real).any(|path| path.starts_with(&root))
        {
            grants.push(Mount { host: folder.clone(), guest: "/".to_owned(), writable: false });
        }
        self.host.ask(|outside| {
            let mut add = |mount| outside.folders.grants.add(mount);
            grants
                .iter()
                .try_for_each(|mount| add(mount).map_err(|why| cannot_open(&mount.host, &why)))
        })
    }

    pub(super) fn mount(&mut self, mount: &Mount, is_system: bool) -> Result<(), String> {
        let (index, entry, root, is_protected) = self.host.ask(|outside| {
            let mut open = || {
                let (host, root) = (&mut outside.folders, mount.host.canonicalize()?);
                let index = host.mount(&root)?;
                let entry =
                    host.mounted[index].entry(&[], &host.grants)?.ok_or(ErrorKind::NotFound)?;
                let is_protected = !host.grants.protecting(&root).is_empty();
                Ok((index, entry, root, is_protected))
            };
            open().map_err(|error| cannot_open(&mount.host, &error))
        })?;
        let is_writable = mount.writable && !is_protected;
        let access = if is_writable { "writable" } else { "read-only" };
        tracing::info!("granted {} as {}, {access}", root.display(), self.absolute(&mount.guest));
        let inode = Inode {
            mount: Some(index),
            home: Home::At(index, Vec::new()),
            shared: entry.shared.clone().filter(|_| is_writable),
            is_fixed: true,
            is_writable,
            is_system,
            ..self.host_inode(entry)
        };
        // The list of roots holds it, even if a later mount hides it.
        let id = self.graft(&mount.guest, Inode { holds: 1, ..inode })?;
        let names = root.iter().map(|name| name.as_encoded_bytes().to_vec()).collect();
        self.tree.roots.push((id, names));
        Ok(())
    }

    fn mount_system(&mut self, host: &Path, guest: &str) -> Result<(), String> {
        self.mount(&Mount { host: host.into(), guest: guest.into(), writable: false }, true)
    }

    pub(in crate::kernel) fn mount_host_system(&mut self) -> Result<(), String> {
        for path in SYSTEM_PATHS {
            match std::fs::read_link(path) {
                Ok(target) => {
                    let link = Kind::Link(target.into_os_string().into_encoded_bytes());
                    self.graft(path, Inode::new(link, 0o777))?;
                }
                Err(_) if Path::new(path).exists() => self.mount_system(Path::new(path), path)?,
                Err(_) => {}
            }
        }
        Ok(())
    }

    pub(in crate::kernel) fn mount_system_root(&mut self, folder: &Path) -> Result<(), String> {
        self.mount_system(folder, "/")
    }
}
