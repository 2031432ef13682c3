//! Open files on their way through Unix sockets. Each holds a reference, so sockets that were sent
//! through one another can keep each other open; those are found by marking and sweeping.

use std::collections::{BTreeMap, BTreeSet};

use polyemu_isa::linux::errno::*;

use super::SocketId;
use crate::kernel::files::FileId;
use crate::kernel::kinds::socket::SocketFile;
use crate::kernel::{Kernel, ensure};

#[derive(Clone, Default)]
pub struct InFlight {
    /// How many messages hold each file.
    counts: BTreeMap<FileId, u32>,
    total: usize,
    /// References that have yet to be released. Sockets may lie within sockets to any depth, so
    /// only the outermost call works through these.
    dropped: Vec<FileId>,
    is_dropping: bool,
}

impl InFlight {
    fn land(&mut self, file: FileId) {
        self.total -= 1;
        self.counts.entry(file).and_modify(|count| *count -= 1);
        self.counts.extract_if(file..=file, |_, count| *count == 0).for_each(drop);
    }
}

impl Kernel {
    pub(super) fn send_files(&mut self, files: &[FileId]) -> Result<(), Errno> {
        let has_room = self.network.in_flight.total <= self.descriptor_limit();
        ensure(files.is_empty() || has_room, ETOOMANYREFS)?;
        for &file in files {
            self.files.share(file);
            *self.network.in_flight.counts.entry(file).or_default() += 1;
            self.network.in_flight.total += 1;
        }
        Ok(())
    }

    /// Gives the receiver a reference to each file: that of the message, unless it only peeks.
    pub(super) fn receive_files(&mut self, files: &[FileId], is_peek: bool) {
        for &file in files {
            if is_peek { self.files.share(file) } else { self.network.in_flight.land(file) }
        }
    }

    /// Releases the files of messages that nobody will read.
    pub(super) fn drop_files(&mut self, files: Vec<FileId>) {
        let in_flight = &mut self.network.in_flight;
        files.iter().for_each(|&file| in_flight.land(file));
        in_flight.dropped.extend(files);
        if std::mem::replace(&mut in_flight.is_dropping, true) {
            return;
        }
        while let Some(file) = self.network.in_flight.dropped.pop() {
            self.release_file(file);
        }
        self.network.in_flight.is_dropping = false;
    }

    /// The socket of a file that nothing but messages holds.
    fn stranded_socket(&self, file: FileId) -> Option<SocketId> {
        let count = *self.network.in_flight.counts.get(&file)?;
        let socket = self.files[file].kind::<SocketFile>()?;
        (count == self.files[file].references()).then_some(socket.0)
    }

    /// A socket, and the connections that only it can accept.
    fn with_pending(&self, id: SocketId) -> impl Iterator<Item = SocketId> {
        self.network[id].pending.iter().copied().chain([id])
    }

    fn files_within(&self, id: SocketId) -> impl Iterator<Item = FileId> {
        let messages = self.with_pending(id).flat_map(|id| &self.network[id].inbox.messages);
        messages.flat_map(|message| message.ancillary.files.iter().copied())
    }

    /// Closes the sockets that no process can reach any more, now that `file` has lost a reference.
    pub(in crate::kernel) fn collect_sockets(&mut self, file: FileId) {
        if self.stranded_socket(file).is_none_or(|id| self.files_within(id).next().is_none()) {
            return;
        }
        let mut outside = self.network.in_flight.counts.clone();
        let mut doomed: BTreeMap<_, _> =
            outside.keys().filter_map(|&file| Some((file, self.stranded_socket(file)?))).collect();
        for held in doomed.values().flat_map(|&id| self.files_within(id)) {
            outside.entry(held).and_modify(|count| *count -= 1);
        }
        let mut reached: BTreeSet<_> = outside.keys().copied().filter(|f| outside[f] > 0).collect();
        while let Some(file) = reached.pop_first() {
            reached.extend(doomed.remove(&file).into_iter().flat_map(|id| self.files_within(id)));
        }
        let sockets: Vec<_> = doomed.values().flat_map(|&id| self.with_pending(id)).collect();
        let messages = sockets.into_iter().flat_map(|id| self.empty_inbox(id)).collect();
        self.discard(messages);
    }
}
