//! Making pipes, and opening FIFOs.

use polyemu_isa::linux::errno::*;

use crate::kernel::files::*;
use crate::kernel::fs::{InodeId, Kind};
use crate::kernel::kinds::pipe::{Pipe, PipeEnd};
use crate::kernel::{Kernel, Outcome, WAIT, ensure};

impl Kernel {
    pub(super) fn make_pipe(&mut self, address: u64, flags: u32) -> Outcome {
        ensure(flags & !(O_CLOEXEC | O_NONBLOCK | O_DIRECT) == 0, EINVAL)?;
        self.announce_pair(address)?;
        let end = PipeEnd { pipe: self.new_pipe(), alone_since: None };
        self.install(end, None, flags & !O_DIRECT | O_RDONLY)?;
        self.install(end, None, flags | O_WRONLY)?;
        Ok(0)
    }

    /// If that waits, the call holds the new file, and has to go on with `await_partner`.
    pub(super) fn open_fifo(&mut self, id: InodeId, flags: u32) -> Outcome {
        let Kind::Fifo(pipe) = self.tree[id].kind else { return Err(ENXIO.into()) };
        let pipe = pipe.filter(|pipe| self.pipes.contains_key(pipe));
        let sides = pipe.map(|pipe| &self.pipes[&pipe]).map(|pipe| (pipe.readers, pipe.writers));
        let partners = match (flags & O_ACCMODE, sides.unwrap_or_default()) {
            (O_RDONLY, (_, writers)) => Some(writers),
            (O_WRONLY, (readers, _)) => Some(readers),
            (O_RDWR, _) => None,
            _ => return Err(EINVAL.into()),
        };
        let alone_since = partners.filter(|side| side.open == 0).map(|side| side.opened);
        ensure(
            alone_since.is_none() || flags & (O_ACCMODE | O_NONBLOCK) != O_WRONLY | O_NONBLOCK,
            ENXIO,
        )?;
        let pipe = pipe.unwrap_or_else(|| self.new_pipe());
        self.tree[id].kind = Kind::Fifo(Some(pipe));
        let fd = self.install(PipeEnd { pipe, alone_since }, Some(id), flags | O_LARGEFILE)?;
        if flags & O_NONBLOCK != 0 {
            return Ok(fd as u64);
        }
        self.call.progress = fd as u64;
        let file = self.hold_file(fd)?;
        self.await_partner(file)
    }

    pub(super) fn await_partner(&mut self, file: FileId) -> Outcome {
        let (PipeEnd { pipe, alone_since }, fd) = (*self.state(file), self.call.progress);
        let Pipe { readers, writers, .. } = self.pipes[&pipe];
        let partners = if self.files[file].is_readable() { writers } else { readers };
        if alone_since != Some(partners.opened) {
            return Ok(fd);
        }
        if self.interrupting_signal().is_some() {
            self.close_descriptor(fd as usize)?;
        }
        self.wait_on_file(file);
        Err(WAIT)
    }
}
