//! `epoll` files. A watch listens to the queues of its file, and a wake-up makes it a candidate;
//! a wait looks at the candidates alone.

use std::collections::{BTreeMap, BTreeSet};

use polyemu_isa::linux::errno::*;

use super::{FileKind, Identity, POLLIN, events_if};
use crate::kernel::files::FileId;
use crate::kernel::wait::Queue;
use crate::kernel::{Kernel, ensure};

const EPOLLONESHOT: u32 = 1 << 30;
const EPOLLET: u32 = 1 << 31;
/// The longest chain of epoll files that watch each other.
const MAX_NESTING: usize = 5;
/// In all epoll files together.
const MAX_WATCHES: usize = 1 << 18;

/// A descriptor, and the file that it had when it was added.
pub type Target = (i32, FileId);

#[derive(Clone)]
pub struct Watch {
    /// 0 once a one-shot watch has fired.
    pub events: u32,
    pub data: u64,
    queues: Vec<Queue>,
    /// The serial number of the call that last reported it, or 0.
    reported: u64,
}

#[derive(Clone, Default)]
pub struct Epoll {
    pub watches: BTreeMap<Target, Watch>,
    /// What may be ready, by `reported`, so that the files that have waited longest come first.
    candidates: BTreeSet<(u64, Target)>,
    /// The watches of files that have to be asked, which include epoll files.
    sampled: BTreeSet<Target>,
}

/// The watches of all epoll files, each as its epoll file and its target.
#[derive(Clone, Default)]
pub struct Watchers {
    by_queue: BTreeSet<(Queue, FileId, Target)>,
    by_file: BTreeSet<(FileId, FileId, i32)>,
}

impl Watchers {
    fn of_file(&self, file: FileId) -> impl Iterator<Item = (FileId, Target)> {
        let all = (file, 0, 0)..=(file, FileId::MAX, i32::MAX);
        self.by_file.range(all).map(|&(file, epoll, fd)| (epoll, (fd, file)))
    }

    fn of_queue(&self, queue: Queue) -> impl Iterator<Item = (FileId, Target)> {
        let all = (queue, 0, (0, 0))..=(queue, FileId::MAX, (0, 0));
        self.by_queue.range(all).map(|&(_, epoll, target)| (epoll, target))
    }
}

impl FileKind for Epoll {
    const IS_SAMPLED: bool = true;

    fn poll(kernel: &mut Kernel, file: FileId) -> u32 {
        kernel.sample(file);
        events_if(!kernel.ready_watches(file, 1).is_empty(), POLLIN)
    }

    fn identity(_: &Kernel, _: FileId) -> Identity {
        Identity::anonymous("eventpoll")
    }

    fn close(kernel: &mut Kernel, file: FileId) {
        let targets: Vec<_> = kernel.state::<Self>(file).watches.keys().copied().collect();
        targets.into_iter().for_each(|target| kernel.remove_watch(file, target));
    }
}

impl Kernel {
    fn is_epoll(&self, file: FileId) -> bool {
        self.files[file].is::<Epoll>()
    }

    /// The epoll files that `start` reaches by `step`, by their distance, beginning with itself.
    fn epoll_levels(
        &self,
        start: FileId,
        step: impl Fn(FileId) -> Vec<FileId>,
    ) -> Vec<BTreeSet<FileId>> {
        let next = |level: &BTreeSet<FileId>| {
            let reached = level.iter().flat_map(|&file| step(file));
            Some(reached.filter(|&file| self.is_epoll(file)).collect::<BTreeSet<_>>())
                .filter(|level| !level.is_empty())
        };
        std::iter::successors(Some(BTreeSet::from([start])), next).collect()
    }

    fn sampled_files(&self, epoll: FileId) -> Vec<FileId> {
        self.state::<Epoll>(epoll).sampled.iter().map(|target| target.1).collect()
    }

    pub(in crate::kernel) fn check_nesting(
        &self,
        outer: FileId,
        inner: FileId,
    ) -> Result<(), Errno> {
        if !self.is_epoll(inner) {
            return Ok(());
        }
        let below = self.epoll_levels(inner, |file| self.sampled_files(file));
        let above = self
            .epoll_levels(outer, |file| self.watchers.of_file(file).map(|watch| watch.0).collect());
        let is_loop = below.iter().any(|level| level.contains(&outer));
        ensure(!is_loop && above.len() + below.len() <= MAX_NESTING, ELOOP)
    }

    /// Adds a watch, or replaces it.
    pub(in crate::kernel) fn set_watch(
        &mut self,
        epoll: FileId,
        target @ (fd, file): Target,
        events: u32,
        data: u64,
    ) -> Result<(), Errno> {
        self.remove_watch(epoll, target);
        ensure(self.watchers.by_file.len() < MAX_WATCHES, ENOSPC)?;
        let operations = self.operations(file);
        let queues = (operations.queues)(self, file);
        self.watchers.by_file.insert((file, epoll, fd));
        self.watchers.by_queue.extend(queues.iter().map(|&queue| (queue, epoll, target)));
        let state = self.state_mut::<Epoll>(epoll);
        state.watches.insert(target, Watch { events, data, queues, reported: 0 });
        state.candidates.insert((0, target));
        state.sampled.extend(operations.is_sampled.then_some(target));
        self.wake_for(Queue::File(epoll), POLLIN);
        Ok(())
    }

    pub(in crate::kernel) fn remove_watch(&mut self, epoll: FileId, target @ (fd, file): Target) {
        let state = self.state_mut::<Epoll>(epoll);
        let Some(watch) = state.watches.remove(&target) else { return };
        state.candidates.remove(&(watch.reported, target));
        state.sampled.remove(&target);
        self.watchers.by_file.remove(&(file, epoll, fd));
        for queue in watch.queues {
            self.watchers.by_queue.remove(&(queue, epoll, target));
        }
    }

    pub(in crate::kernel) fn remove_watches_of(&mut self, file: FileId) {
        for (epoll, target) in self.watchers.of_file(file).collect::<Vec<_>>() {
            self.remove_watch(epoll, target);
        }
    }

    /// Makes candidates of the watches of `queue` that ask for one of `events`.
    pub(in crate::kernel) fn notify_watchers(&mut self, queue: Queue, events: u32) {
        let (mut pending, mut told) = (vec![(queue, events)], BTreeSet::new());
        while let Some((queue, events)) = pending.pop() {
            for (epoll, target) in self.watchers.of_queue(queue).collect::<Vec<_>>() {
                let Epoll { watches, candidates, .. } = self.state_mut(epoll);
                let watch = &watches[&target];
                if watch.events & events == 0 {
                    continue;
                }
                candidates.insert((watch.reported, target));
                if told.insert(epoll) {
                    self.wake_threads(Queue::File(epoll));
                    pending.push((Queue::File(epoll), POLLIN));
                }
            }
        }
    }

    /// Lets the files that time or the host makes ready wake their queues.
    pub(in crate::kernel) fn sample(&mut self, epoll: FileId) {
        let levels = self.epoll_levels(epoll, |file| self.sampled_files(file));
        let files = levels.into_iter().flatten().flat_map(|epoll| self.sampled_files(epoll));
        for file in files.filter(|&file| !self.is_epoll(file)).collect::<Vec<_>>() {
            self.readiness(file);
        }
    }

    /// The first `most` watches that have events, with those.
    pub(in crate::kernel) fn ready_watches(
        &mut self,
        epoll: FileId,
        most: usize,
    ) -> Vec<(Target, u32)> {
        let (mut ready, mut from) = (Vec::new(), (0, (0, 0)));
        while ready.len() < most {
            let state = self.state::<Epoll>(epoll);
            let Some(&(reported, target)) = state.candidates.range(from..).next() else { break };
            from = (reported, (target.0, target.1 + 1));
            match state.watches[&target].events & self.readiness(target.1) {
                0 => _ = self.state_mut::<Epoll>(epoll).candidates.remove(&(reported, target)),
                events => ready.push((target, events)),
            }
        }
        ready
    }

    /// Notes that the current call has reported a watch.
    pub(in crate::kernel) fn retire_watch(&mut self, epoll: FileId, target: Target) {
        let now = self.system_calls;
        let Epoll { watches, candidates, .. } = self.state_mut(epoll);
        let Some(watch) = watches.get_mut(&target) else { return };
        candidates.remove(&(std::mem::replace(&mut watch.reported, now), target));
        if watch.events & EPOLLONESHOT != 0 {
            watch.events = 0;
        } else if watch.events & EPOLLET == 0 {
            candidates.insert((now, target));
        }
    }
}
