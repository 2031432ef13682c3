//! Directories, links and names.

use std::rc::Rc;

use polyemu_isa::linux::errno::*;

use crate::kernel::fs::watches::IN_ACCESS;
use crate::kernel::fs::*;
use crate::kernel::kinds::directory::Directory;
use crate::kernel::user::{PATH_MAX, to_bytes};
use crate::kernel::{Kernel, Outcome, ensure};

pub const AT_REMOVEDIR: u32 = 0x200;
const AT_SYMLINK_FOLLOW: u32 = 0x400;

/// A directory's descriptor, and the address of a path from there.
type Path = (i32, u64);

/// A `linux_dirent64`, or the older `linux_dirent`, which has the type at its end.
fn directory_record(number: u64, next: u64, file_type: u32, name: &[u8], is_wide: bool) -> Vec<u8> {
    let (length, file_type) = ((20 + name.len()).next_multiple_of(8), (file_type >> 12) as u8);
    let mut record = to_bytes(&[number, next]);
    record.extend((length as u16).to_le_bytes());
    record.extend(is_wide.then_some(file_type));
    record.extend(name);
    record.resize(length - 1, 0);
    record.push(if is_wide { 0 } else { file_type });
    record
}

impl Kernel {
    pub(super) fn read_directory(
        &mut self,
        fd: i32,
        address: u64,
        size: u32,
        is_wide: bool,
    ) -> Outcome {
        let id = self.usable_file(fd)?;
        let Directory { inode: directory, listing } =
            self.files[id].kind().cloned().ok_or(ENOTDIR)?;
        ensure(self.tree[directory].links > 0, ENOENT)?;
        let mut position = self.files[id].offset;
        let names: Rc<[Vec<u8>]> = match listing {
            Some(names) if position > 0 => names,
            _ => [b".".to_vec(), b"..".to_vec()].into_iter().chain(self.list(directory)?).collect(),
        };
        let mut records = Vec::new();
        while let Some(name) = names.get(position as usize) {
            if let Ok(Some(inode)) = self.look_up(directory, name) {
                let record = directory_record(
                    inode,
                    position + 1,
                    self.tree[inode].kind.file_type(),
                    name,
                    is_wide,
                );
                if records.len() + record.len() > size as usize {
                    ensure(!records.is_empty(), EINVAL)?;
                    break;
                }
                records.extend(record);
            }
            position += 1;
        }
        self.write_bytes(address, &records)?;
        self.state_mut::<Directory>(id).listing = Some(names);
        self.files[id].offset = position;
        self.note_access(directory);
        self.notify(directory, IN_ACCESS);
        Ok(records.len() as u64)
    }

    pub(super) fn working_directory(&mut self, address: u64, size: u64) -> Outcome {
        let directory = self.process().directory;
        ensure(self.tree[directory].links > 0, ENOENT)?;
        let path = [self.tree.path(directory), vec![0]].concat();
        ensure(path.len() <= PATH_MAX, ENAMETOOLONG)
            .and(ensure(path.len() as u64 <= size, ERANGE))?;
        self.write_bytes(address, &path)?;
        Ok(path.len() as u64)
    }

    pub(super) fn change_directory(&mut self, id: InodeId) -> Outcome {
        ensure(self.tree[id].is_directory(), ENOTDIR)
            .and(ensure(self.tree[id].permits(MAY_EXECUTE), EACCES))?;
        self.process_mut().directory = id;
        Ok(0)
    }

    fn make(&mut self, (at, path): Path, kind: Option<Kind>, mode: u32) -> Outcome {
        let place = self.place_at(at, path, Goal::NewEntry)?;
        let id = self.create(&place, kind, mode)?;
        self.tree.collect(id);
        Ok(0)
    }

    pub(super) fn make_directory_at(&mut self, at: i32, path: u64, mode: u32) -> Outcome {
        self.make((at, path), Some(Kind::directory()), mode)
    }

    pub(super) fn make_node(&mut self, at: i32, path: u64, mode: u32) -> Outcome {
        match mode & S_IFMT {
            0 | S_IFREG => self.make((at, path), None, mode),
            S_IFIFO => self.make((at, path), Some(Kind::Fifo(None)), mode),
            S_IFSOCK => self.make((at, path), Some(Kind::Socket), mode),
            S_IFCHR | S_IFBLK => {
                let is_taken = self.place_at(at, path, Goal::NewEntry)?.inode.is_some();
                Err(if is_taken { EEXIST } else { EPERM }.into())
            }
            S_IFDIR => Err(EPERM.into()),
            _ => Err(EINVAL.into()),
        }
    }

    pub(super) fn make_link(&mut self, target: u64, at: i32, path: u64) -> Outcome {
        let target = self.read_path(target)?;
        ensure(!target.is_empty(), ENOENT)?;
        self.make((at, path), Some(Kind::Link(target)), 0o777)
    }

    pub(super) fn read_link(&mut self, at: i32, path: u64, address: u64, size: i32) -> Outcome {
        ensure(size > 0, EINVAL)?;
        let may_be_empty = if at == AT_FDCWD { 0 } else { AT_EMPTY_PATH };
        let id = self.inode_at(at, path, AT_SYMLINK_NOFOLLOW | may_be_empty)?;
        let mut target = {
            let is_unnamed = self.read_path(path)?.is_empty();
            let is_link = !is_unnamed || self.file(at)?.inode.is_some();
            self.link_target(id).filter(|_| is_link).ok_or(if is_unnamed {
                ENOENT
            } else {
                EINVAL
            })?
        };
        target.truncate(size as usize);
        self.write_bytes(address, &target)?;
        Ok(target.len() as u64)
    }

    pub(super) fn unlink(&mut self, at: i32, path: u64, flags: u32) -> Outcome {
        ensure(flags & !AT_REMOVEDIR == 0, EINVAL)?;
        let place = self.place_at(at, path, Goal::OldEntry)?;
        Ok(self.remove(&place, flags == AT_REMOVEDIR).and(Ok(0))?)
    }

    pub(super) fn rename_at(&mut self, old: Path, new: Path, flags: u32) -> Outcome {
        Kernel::check_rename_flags(flags)?;
        let old = self.place_at(old.0, old.1, Goal::OldEntry)?;
        let new = self.place_at(new.0, new.1, Goal::NewEntry)?;
        Ok(self.rename(&old, &new, flags).and(Ok(0))?)
    }

    pub(super) fn link_at(&mut self, old: Path, new: Path, flags: u32) -> Outcome {
        ensure(flags & !(AT_SYMLINK_FOLLOW | AT_EMPTY_PATH) == 0, EINVAL)?;
        let follow = if flags & AT_SYMLINK_FOLLOW == 0 { AT_SYMLINK_NOFOLLOW } else { 0 };
        let id = self.inode_at(old.0, old.1, follow | flags & AT_EMPTY_PATH)?;
        let new = self.place_at(new.0, new.1, Goal::NewEntry)?;
        Ok(self.link(id, &new).and(Ok(0))?)
    }
}
