//! System V shared memory. An attachment is a mapping like any other, so attachments are counted by
//! looking at the address spaces.

use std::collections::BTreeSet;

use polyemu_isa::linux::errno::*;

use super::table::*;
use crate::Protection;
use crate::kernel::fs::{MAY_EXECUTE, MAY_READ, MAY_WRITE};
use crate::kernel::user::pair;
use crate::kernel::{Kernel, Outcome, ensure};
use crate::memory::{Backing, Content, Handle, Origin, PAGE, page_floor, page_range};

const SHM_HUGETLB: u32 = 0o4000;
const SHM_RDONLY: u32 = 0o10000;
const SHM_RND: u32 = 0o20000;
const SHM_REMAP: u32 = 0o40000;
const SHM_EXEC: u32 = 0o100000;

const SHM_LOCK: i32 = 11;
const SHM_UNLOCK: i32 = 12;
const SHM_STAT: i32 = 13;
const SHM_INFO: i32 = 14;
const SHM_STAT_ANY: i32 = 15;

/// Bits of the mode.
const SHM_DEST: u32 = 0o1000;
const SHM_LOCKED: u32 = 0o2000;

pub const LARGEST_SEGMENT: u64 = 1 << 44;

#[derive(Clone)]
pub struct Segment {
    content_id: u64,
    /// `None` once it is removed: then only its attachments keep the pages.
    content: Option<Handle>,
    size: u64,
    attached: u64,
    detached: u64,
    creator: u32,
    last_user: u32,
}

impl Kernel {
    fn attachments(&self, segment: &Segment) -> impl Iterator<Item = &Backing> {
        let living = self.processes.values().filter(|process| !process.has_ended());
        let spaces: BTreeSet<_> = living.map(|process| process.space).collect();
        let content_id = segment.content_id;
        (spaces.into_iter().filter_map(|space| self.memory.space(space)))
            .flat_map(|space| space.regions(0..u64::MAX))
            .filter_map(|(_, region)| region.backing.as_ref())
            .filter(move |backing| backing.content.id() == content_id)
    }

    /// Drops the segments that were removed and have since lost their last attachment.
    fn drop_dead_segments(&mut self) {
        let removed = self.ipc.segments.all().filter(|segment| segment.content.is_none());
        let dead = removed.filter(|segment| self.attachments(segment).next().is_none());
        for id in dead.map(|segment| segment.id).collect::<Vec<_>>() {
            let _ = self.ipc.segments.remove(id);
        }
    }

    pub(in crate::kernel) fn get_segment(&mut self, key: i32, size: u64, flags: u32) -> Outcome {
        self.drop_dead_segments();
        if let Some(segment) = self.ipc.segments.find(key, flags)? {
            return Ok(ensure(size <= segment.size, EINVAL).and(Ok(segment.id as u64))?);
        }
        ensure((1..=LARGEST_SEGMENT).contains(&size), EINVAL)?;
        ensure(flags & SHM_HUGETLB == 0, EPERM)?;
        let name = format!("/SYSV{key:08x} (deleted)");
        let content = self.memory.contents.add(Content::new(name, Origin::Zero, size));
        let segment = Segment {
            content_id: content.id(),
            content: Some(content),
            size,
            attached: 0,
            detached: 0,
            creator: self.current.process,
            last_user: 0,
        };
        Ok(self.ipc.segments.create(key, flags, self.real_seconds(), segment))
    }

    pub(in crate::kernel) fn attach_segment(&mut self, id: i32, at: u64, flags: u32) -> Outcome {
        self.drop_dead_segments();
        let at = if flags & SHM_RND != 0 { page_floor(at) } else { at };
        ensure(at.is_multiple_of(PAGE) && (at != 0 || flags & SHM_REMAP == 0), EINVAL)?;
        let (write, execute) = (flags & SHM_RDONLY == 0, flags & SHM_EXEC != 0);
        let access = MAY_READ | (u32::from(write) * MAY_WRITE) | (u32::from(execute) * MAY_EXECUTE);
        let segment = Segment::clone(self.ipc.segments.get(id, access)?);
        let attached = || Some(self.attachments(&segment).next()?.content.clone());
        let content = segment.content.clone().or_else(attached).ok_or(EINVAL)?;
        let length = segment.size.next_multiple_of(PAGE);
        let is_free = page_range(at, length).is_some_and(|range| self.memory.space.is_free(range));
        ensure(at == 0 || flags & SHM_REMAP != 0 || is_free, EINVAL)?;
        let range = self.place_mapping((at != 0).then_some(at), length)?;
        let start = range.start;
        let backing =
            Backing { shared: true, may_write: write, ..Backing::private(&content, start, 0) };
        self.add_mapping(range, Protection { read: true, write, execute }, Some(backing))?;
        let (now, process) = (self.real_seconds(), self.current.process);
        let segment = self.ipc.segments.get(id, 0)?;
        (segment.attached, segment.last_user) = (now, process);
        Ok(start)
    }

    pub(in crate::kernel) fn detach_segment(&mut self, at: u64) -> Outcome {
        // Calls such as `munmap` may have left only pieces of the attachment.
        let pieces = || {
            self.memory.space.regions(at..u64::MAX).filter_map(|(start, region)| {
                let backing = region.backing.as_ref().filter(|backing| backing.offset(at) == 0)?;
                Some((backing.content.id(), start..region.end))
            })
        };
        let segment_of = |content| self.ipc.segments.all().find(|s| s.content_id == content);
        let segment = pieces().find_map(|(content, _)| segment_of(content)).ok_or(EINVAL)?;
        let own: Vec<_> = pieces().filter(|(content, _)| *content == segment.content_id).collect();
        let (id, now, process) = (segment.id, self.real_seconds(), self.current.process);
        own.into_iter().for_each(|(_, range)| self.memory.unmap(range));
        let segment = self.ipc.segments.get(id, 0)?;
        (segment.detached, segment.last_user) = (now, process);
        Ok(0)
    }

    pub(in crate::kernel) fn control_segment(&mut self, id: i32, command: i32, at: u64) -> Outcome {
        self.drop_dead_segments();
        let (now, table) = (self.real_seconds(), &self.ipc.segments);
        let (words, result) = match command {
            IPC_INFO => {
                let most = MAX_OBJECTS as u64;
                let limits = [LARGEST_SEGMENT, 1, most, most, LARGEST_SEGMENT / PAGE * most];
                ([&limits[..], &[0; 4]].concat(), table.highest_index())
            }
            SHM_INFO => {
                let pages = table.all().map(|segment| segment.size.div_ceil(PAGE)).sum();
                let resident = table.all().map(|segment| self.segment_pages(segment)).sum();
                (vec![table.all().count() as u64, pages, resident, 0, 0, 0], table.highest_index())
            }
            IPC_STAT | SHM_STAT | SHM_STAT_ANY => {
                let access = if command == SHM_STAT_ANY { 0 } else { MAY_READ };
                let (segment, result) = table.inspect(command, id, access)?;
                let Segment { size, attached, detached, creator, last_user, .. } = **segment;
                let (users, count) = (pair(creator, last_user), self.attachments(segment).count());
                let rest = [size, attached, detached, segment.changed, users, count as u64, 0, 0];
                (segment.status(&rest), result)
            }
            IPC_SET => {
                let given = self.read_words::<14>(at)?;
                return Ok(self
                    .ipc
                    .segments
                    .get(id, 0)?
                    .set_permissions(&given, now)
                    .and(Ok(0))?);
            }
            IPC_RMID => {
                let segment = self.ipc.segments.get(id, 0)?;
                (segment.key, segment.content) = (IPC_PRIVATE, None);
                segment.mode |= SHM_DEST;
                return Ok(0);
            }
            SHM_LOCK | SHM_UNLOCK => {
                let segment = self.ipc.segments.get(id, 0)?;
                segment.mode &= !SHM_LOCKED;
                segment.mode |= if command == SHM_LOCK { SHM_LOCKED } else { 0 };
                return Ok(0);
            }
            _ => return Err(EINVAL.into()),
        };
        Ok(self.write_words(at, &words).and(Ok(result))?)
    }

    fn segment_pages(&self, segment: &Segment) -> u64 {
        let attached = || self.attachments(segment).next().map(|backing| &backing.content);
        let content = segment.content.as_ref().or_else(attached);
        content.map_or(0, |content| self.memory.contents[content].resident_in(0..u64::MAX))
    }

    /// /proc/sysvipc/shm.
    pub(in crate::kernel) fn list_segments(&mut self) -> String {
        self.drop_dead_segments();
        let rows = self.ipc.segments.all().map(|segment| {
            let Segment { size, attached, detached, creator, last_user, .. } = **segment;
            let count = self.attachments(segment).count() as u64;
            let rest = [attached, detached, segment.changed, self.segment_pages(segment) * PAGE, 0];
            segment.row(&[size, creator.into(), last_user.into(), count], &rest)
        });
        let head =
            "key shmid perms size cpid lpid nattch uid gid cuid cgid atime dtime ctime rss swap";
        format!("{head}\n{}", rows.collect::<String>())
    }
}
