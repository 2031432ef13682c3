//! Renaming, with Linux's checks in Linux's order.

use polyemu_isa::linux::errno::*;

use super::watches::*;
use super::{InodeId, MAY_WRITE, Place};
use crate::kernel::{Kernel, ensure};

const RENAME_NOREPLACE: u32 = 1;
const RENAME_EXCHANGE: u32 = 2;
const RENAME_WHITEOUT: u32 = 4;

impl Kernel {
    pub(in crate::kernel) fn check_rename_flags(flags: u32) -> Result<(), Errno> {
        // No file system here has whiteouts.
        ensure(flags & RENAME_WHITEOUT == 0 && flags <= RENAME_EXCHANGE, EINVAL)
    }

    pub(in crate::kernel) fn rename(
        &mut self,
        from: &Place,
        to: &Place,
        flags: u32,
    ) -> Result<(), Errno> {
        let exchanges = flags == RENAME_EXCHANGE;
        ensure(self.device_of(from.directory) == self.device_of(to.directory), EXDEV)?;
        ensure(from.is_entry(), EBUSY)?;
        ensure(to.is_entry(), if flags == RENAME_NOREPLACE { EEXIST } else { EBUSY })?;
        let id = from.inode.ok_or(ENOENT)?;
        ensure(flags != RENAME_NOREPLACE || to.inode.is_none(), EEXIST)?;
        // What the new name is or will be.
        let other = if exchanges { to.inode.ok_or(ENOENT)? } else { id };
        let [is_directory, other_is_directory] = [id, other].map(|id| self.tree[id].is_directory());
        ensure(is_directory || !from.wants_directory, ENOTDIR)?;
        ensure(other_is_directory || !to.wants_directory, ENOTDIR)?;
        let is_above = |id, place: &Place| self.tree.ancestry(place.directory).any(|up| up == id);
        ensure(!is_above(id, to), EINVAL)?;
        let encloses = to.inode.is_some_and(|target| is_above(target, from));
        ensure(!encloses, if exchanges { EINVAL } else { ENOTEMPTY })?;
        if to.inode == Some(id) {
            return Ok(());
        }
        self.check_removable(from, is_directory)?;
        match to.inode {
            Some(_) => self.check_removable(to, other_is_directory)?,
            None => self.check_changeable(to)?,
        }
        // The `..` of a directory that moves has to change.
        let may_move = |id| !self.tree[id].is_directory() || self.tree[id].permits(MAY_WRITE);
        ensure(from.directory == to.directory || may_move(id) && may_move(other), EACCES)?;
        if exchanges { self.exchange(from, id, to, other) } else { self.replace(from, id, to) }
    }

    /// Makes the move on the host, if the file is there.
    fn move_on_host(&mut self, from: &Place, to: &Place) -> Result<bool, Errno> {
        let places = self.entry_to_change(from).zip(self.to_change(to.directory, Some(&to.name)));
        let Some(((mount, old), (_, new))) = places else { return Ok(false) };
        self.host.use_files(|host| host.mounted[mount].rename(&old, &new)).and(Ok(true))
    }

    fn replace(&mut self, from: &Place, id: InodeId, to: &Place) -> Result<(), Errno> {
        to.inode.map_or(Ok(()), |replaced| self.check_empty(replaced))?;
        if !self.move_on_host(from, to)?
            && let Some((mount, names)) = self.entry_to_change(to)
        {
            let is_directory = self.tree[id].is_directory();
            self.host.use_files(|host| host.mounted[mount].remove(&names, is_directory))?;
        }
        self.notify_move(from, to, id, to.inode);
        if let Some(replaced) = to.inode {
            self.unname(to.directory, &to.name, replaced);
        }
        self.move_entries(&[(from, to, id)]);
        Ok(())
    }

    fn exchange(
        &mut self,
        a: &Place,
        in_a: InodeId,
        b: &Place,
        in_b: InodeId,
    ) -> Result<(), Errno> {
        match self.entry_to_change(a).zip(self.entry_to_change(b)) {
            Some(((mount, a), (_, b))) => {
                self.host.use_files(|host| host.mounted[mount].exchange(&a, &b))?
            }
            None => _ = self.move_on_host(a, b)? || self.move_on_host(b, a)?,
        }
        self.notify_move(a, b, in_a, None);
        self.notify_move(b, a, in_b, None);
        self.move_entries(&[(a, b, in_a), (b, a, in_b)]);
        Ok(())
    }

    /// Makes the moves in the tree, all at once.
    fn move_entries(&mut self, moves: &[(&Place, &Place, InodeId)]) {
        let mut arrivals = Vec::new();
        for &(from, to, id) in moves {
            self.keep_home(id);
            self.count_entry(to.directory, id, 1);
            arrivals.push((to.directory, &to.name, id));
            // The twin of a directory goes along, as something below it may be in use.
            let targets = self.tree.twins(to.directory);
            for twin in self.tree.twins(from.directory) {
                let tree = &self.tree;
                let moved = tree.entry(twin, &from.name).filter(|&id| tree[id].is_directory());
                let target = targets.iter().find(|&&id| tree[id].mount == tree[twin].mount);
                arrivals.extend(moved.zip(target).map(|(id, &target)| (target, &to.name, id)));
            }
        }
        // Meanwhile each has a link without a name.
        arrivals.iter().for_each(|&(_, _, id)| self.tree[id].links += 1);
        moves.iter().for_each(|&(from, _, id)| self.unname(from.directory, &from.name, id));
        arrivals.iter().for_each(|&(directory, name, id)| self.tree.attach(directory, name, id));
    }

    fn notify_move(&mut self, from: &Place, to: &Place, id: InodeId, replaced: Option<InodeId>) {
        let cookie = self.watches.new_cookie();
        self.notify_entry(from, id, IN_MOVED_FROM, cookie);
        self.notify_entry(to, id, IN_MOVED_TO, cookie);
        replaced.inspect(|&replaced| self.notify_self(replaced, IN_ATTRIB));
        self.notify_self(id, IN_MOVE_SELF);
    }
}
