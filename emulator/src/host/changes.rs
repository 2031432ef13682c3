//! The changes that the guest makes in a host folder, other than to the bytes of files.

use std::fs::FileTimes;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::rc::Rc;

use cap_std::fs::OpenOptions;

use super::file::File;
use super::folder::{Folder, Names};
use super::native::{self, Identity};

impl Folder {
    /// Refuses a new name that the host takes for one that is there, in another letter case.
    fn check_new_name(&self, path: &Path) -> io::Result<()> {
        let is_taken = || self.at(path, |near, path| near.symlink_metadata(path)).is_ok();
        if !cfg!(target_os = "linux") && is_taken() && !self.is_spelled_rightly(path)? {
            let why =
                io::Error::other("the host cannot tell it from a name in another letter case");
            return Err(super::at_path(&self.on_host(path), &why));
        }
        Ok(())
    }

    pub fn create_file(self: &Rc<Self>, names: &Names, mode: u32) -> io::Result<Rc<File>> {
        let path = self.path(names)?;
        self.check_new_name(&path)?;
        let options = OpenOptions::new().read(true).write(true).create_new(true).clone();
        let opened = self.at(&path, |near, path| near.open_with(path, &options))?;
        let file = File::new(self, path, opened.into_std(), true)?;
        self.set_first_mode(names, mode).and(Ok(file))
    }

    pub fn create_directory(&self, names: &Names, mode: u32) -> io::Result<()> {
        let path = self.path(names)?;
        self.check_new_name(&path)?;
        self.at(&path, |near, path| near.create_dir(path))?;
        self.set_first_mode(names, mode)
    }

    /// Overrides the host's umask, unless its file system has no modes.
    fn set_first_mode(&self, names: &Names, mode: u32) -> io::Result<()> {
        self.set_mode(names, mode).or_else(|error| match error.kind() {
            ErrorKind::PermissionDenied | ErrorKind::Unsupported => Ok(()),
            _ => Err(error),
        })
    }

    pub fn create_link(&self, names: &Names, target: &[u8]) -> io::Result<()> {
        let path = self.path(names)?;
        self.check_new_name(&path)?;
        self.at(&path, |near, path| native::create_link(near, path, target))
    }

    pub fn hard_link(&self, from: &Names, folder: &Folder, to: &Names) -> io::Result<()> {
        let to = folder.path(to)?;
        folder.check_new_name(&to)?;
        self.at(&self.path(from)?, |source, from| {
            folder.at(&to, |target, to| source.hard_link(from, target, to))
        })
    }

    /// Does what takes the name `path` from whatever has it, which may be an open file.
    fn unname(&self, path: &Path, action: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
        let losers = self.files.below(&self.on_host(path));
        losers.iter().try_for_each(File::pin)?;
        action()?;
        self.forget_spelling(path);
        losers.iter().for_each(|file| file.settle(None));
        Ok(())
    }

    pub fn remove(&self, names: &Names, is_directory: bool) -> io::Result<()> {
        let path = self.path(names)?;
        match is_directory {
            true => self.at(&path, |near, path| near.remove_dir(path)),
            false => self.unname(&path, || self.at(&path, |near, path| near.remove_file(path))),
        }?;
        self.forget_spelling(&path);
        Ok(())
    }

    pub fn rename(self: &Rc<Self>, from: &Names, to: &Names) -> io::Result<()> {
        let (from, to) = (self.path(from)?, self.path(to)?);
        let old = self.on_host(&from);
        if !from.as_os_str().eq_ignore_ascii_case(&to) {
            self.check_new_name(&to)?;
        }
        self.unname(&to, || {
            self.at(&from, |source, from| {
                self.at(&to, |target, to| source.rename(from, target, to))
            })
        })?;
        self.forget_spelling(&from);
        for file in self.files.below(&old) {
            let mut path = to.clone();
            path.extend(file.path().iter().skip(old.iter().count()));
            file.settle(Some((Rc::clone(self), path)));
        }
        Ok(())
    }

    /// Few hosts can do this in one step.
    pub fn exchange(self: &Rc<Self>, a: &Names, b: &Names) -> io::Result<()> {
        let mut aside = a.to_vec();
        aside.pop();
        aside.push(format!(".polyemu-exchange-{}", std::process::id()).into());
        self.rename(a, &aside)?;
        match self.rename(b, a) {
            Ok(()) => self.rename(&aside, b),
            failed => self.rename(&aside, a).and(failed),
        }
    }

    /// Tells a file that has lost one name of another that it has.
    pub fn lead_to(self: &Rc<Self>, file: &Rc<File>, names: &Names) -> io::Result<()> {
        self.path(names).map(|path| file.settle(Some((Rc::clone(self), path))))
    }

    /// Never sets the set-user-id bit or its kin.
    pub fn set_mode(&self, names: &Names, mode: u32) -> io::Result<()> {
        let path = self.path(names)?;
        if path == Path::new(".") {
            return Err(ErrorKind::PermissionDenied.into());
        }
        if mode & 0o700 != 0o700 {
            let found = self.at(&path, |near, path| near.symlink_metadata(path))?;
            if found.is_dir() && mode & 0o100 == 0 {
                self.files.below(&self.on_host(&path)).iter().try_for_each(File::pin)?;
            } else if found.is_file() && mode & 0o600 != 0o600 {
                let identity = Identity::of(&self.on_host(&path), &found);
                self.files.restricted.borrow_mut().insert(identity);
            }
        }
        self.at(&path, |near, path| native::set_mode(near, path, mode & 0o777))
    }

    pub fn set_times(&self, names: &Names, times: FileTimes) -> io::Result<()> {
        self.open_descriptor(&self.path(names)?, cfg!(windows))?.set_times(times)
    }
}
