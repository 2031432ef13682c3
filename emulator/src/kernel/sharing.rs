//! Processes that share descriptors, a working directory or signal handlers, as `clone` can arrange.
//!
//! Each keeps its own copy, so that the usual process pays nothing. Only the running process can
//! change one, and the others' copies are brought up to date when it stops running. A shared table
//! of descriptors holds one reference for each, however many copies there are.

use super::Kernel;
use super::task::Process;

/// For each part, a number that is the same in all processes that share it.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Sharing {
    pub descriptors: Option<u64>,
    /// The working directory and the umask.
    pub directory: Option<u64>,
    pub handlers: Option<u64>,
}

fn is_common(own: Option<u64>, other: Option<u64>) -> bool {
    own.is_some() && own == other
}

impl Kernel {
    /// Lets the current process's sharers see what it has changed.
    pub(super) fn update_sharers(&mut self) {
        if self.process().sharing == Sharing::default() {
            return;
        }
        let own = self.process().clone();
        for other in self.processes.values_mut() {
            if is_common(own.sharing.descriptors, other.sharing.descriptors) {
                other.descriptors.clone_from(&own.descriptors);
            }
            if is_common(own.sharing.directory, other.sharing.directory) {
                (other.directory, other.umask) = (own.directory, own.umask);
            }
            if is_common(own.sharing.handlers, other.sharing.handlers) {
                other.actions = own.actions;
            }
        }
    }

    /// Gives the current process a table of descriptors of its own.
    pub(super) fn unshare_descriptors(&mut self) {
        self.update_sharers();
        let own = self.process_mut().sharing.descriptors.take();
        let shares = |other: &Process| is_common(own, other.sharing.descriptors);
        if own.is_some() && self.processes.values().any(shares) {
            self.reference_descriptors();
        }
    }

    /// Counts the references of a new copy of the current process's descriptors.
    pub(super) fn reference_descriptors(&mut self) {
        let descriptors = self.processes[&self.current.process].descriptors.iter().flatten();
        descriptors.for_each(|descriptor| self.files.share(descriptor.file));
    }

    pub(super) fn stop_sharing(&mut self) {
        self.unshare_descriptors();
        self.process_mut().sharing = Sharing::default();
    }
}
