//! Moving bytes between open files: `splice`, `tee`, `vmsplice` and `sendfile`.

use polyemu_isa::linux::errno::*;

use super::io::{Buffers, CHUNK, LONGEST_TRANSFER, SMALL_CHUNK};
use crate::kernel::files::{FileId, O_APPEND};
use crate::kernel::fs::S_IFIFO;
use crate::kernel::kinds::directory::Directory;
use crate::kernel::kinds::pipe::{PipeEnd, PipeId};
use crate::kernel::kinds::stream::Output;
use crate::kernel::{Abort, Kernel, Outcome, ensure};

const SPLICE_F_NONBLOCK: u32 = 2;
const SPLICE_F_ALL: u32 = 15;

/// A file, and where in it, if not at its offset.
#[derive(Clone, Copy)]
struct End {
    file: FileId,
    position: Option<u64>,
}

impl End {
    fn after(self, count: u64) -> End {
        End { position: self.position.map(|position| position + count), ..self }
    }
}

impl Kernel {
    fn pipe_of(&self, file: FileId) -> Option<PipeId> {
        self.files[file].kind::<PipeEnd>().map(|end| end.pipe)
    }

    /// The standard streams count.
    fn looks_like_pipe(&self, file: FileId) -> bool {
        self.identity(file).file_type == S_IFIFO
    }

    /// `position` is a pointer, or null.
    fn splice_end(&self, file: FileId, position: u64, count: u64) -> Result<End, Errno> {
        let position = self.read_optional(position)?.map(|[position]| position);
        ensure(position.is_none() || self.files[file].is_seekable(), EINVAL)?;
        let end = (position.unwrap_or(0) as i64).checked_add(count.min(LONGEST_TRANSFER) as i64);
        ensure(position.unwrap_or(0) as i64 >= 0 && count as i64 >= 0 && end.is_some(), EINVAL)?;
        ensure(!self.is_anonymous(file) && !self.files[file].is::<Directory>(), EINVAL)?;
        Ok(End { file, position })
    }

    fn report_position(&mut self, address: u64, end: End) -> Result<(), Errno> {
        self.write_optional(address, &[end.position.unwrap_or(0)])
    }

    fn source_and_target(&self, from: i32, to: i32) -> Result<[FileId; 2], Errno> {
        let (from, to) = (self.usable_file(from)?, self.usable_file(to)?);
        ensure(self.files[from].is_readable() && self.files[to].is_writable(), EBADF)
            .and(Ok([from, to]))
    }

    /// Copies up to `count` bytes, and unless it `keeps` them, takes from the source as many as the
    /// target took. So either the source can be read twice, or the target takes all that it is given.
    fn move_bytes(&mut self, from: End, to: End, count: u64, keeps: bool) -> Outcome {
        let takes_all = self.files[to.file].is_seekable() || self.files[to.file].is::<Output>();
        let mut count = count.min(if takes_all { CHUNK } else { SMALL_CHUNK } as u64) as usize;
        let target_pipe = self.pipe_of(to.file);
        if let Some(pipe) = target_pipe {
            count = count.min(self.after_writing(to.file, self.pipe_room(pipe, 1))?);
        }
        let source_pipe = self.pipe_of(from.file);
        let offset = from.position.unwrap_or(self.files[from.file].offset);
        let is_seekable = self.files[from.file].is_seekable();
        let bytes = match source_pipe {
            Some(pipe) => {
                self.peek_pipe(pipe, count).inspect_err(|_| self.wait_on_file(from.file))?
            }
            None if is_seekable => self.take(from.file, Some(offset), count)?,
            None if (takes_all || target_pipe.is_some()) && !keeps => {
                self.take(from.file, None, count)?
            }
            None => return Err(EINVAL.into()),
        };
        let mut moved = 0;
        while moved < bytes.len() {
            match self.give(to.file, to.after(moved as u64).position, &bytes[moved..]) {
                Ok(count) => moved += count,
                Err(abort) if moved == 0 => return Err(abort),
                Err(_) => break,
            }
        }
        if let Some(pipe) = source_pipe.filter(|_| !keeps) {
            self.drain_pipe(pipe, moved);
        } else if is_seekable && from.position.is_none() {
            self.files[from.file].offset = offset + moved as u64;
        }
        Ok(moved as u64)
    }

    /// One step of `splice` or `tee`.
    fn splice_once(&mut self, from: End, to: End, count: u64, flags: u32, keeps: bool) -> Outcome {
        let pipes = [from.file, to.file].map(|file| self.pipe_of(file));
        ensure(pipes[0].is_none() || pipes[0] != pipes[1], EINVAL)?;
        let is_pipe_stuck = pipes[0].is_some_and(|pipe| self.peek_pipe(pipe, 0).is_err())
            || pipes[1].is_some_and(|pipe| self.pipe_room(pipe, 1).is_err());
        let waits_for = |file| self.may_wait(file) || self.files[file].is_seekable();
        let may_wait = waits_for(from.file)
            && waits_for(to.file)
            && !(is_pipe_stuck && flags & SPLICE_F_NONBLOCK != 0);
        self.move_bytes(from, to, count, keeps).or_else(|abort| self.stop_short(abort, 0, may_wait))
    }

    /// Each end is a descriptor, and a pointer to a position or null.
    pub(super) fn splice(
        &mut self,
        from: (i32, u64),
        to: (i32, u64),
        count: u64,
        flags: u32,
    ) -> Outcome {
        if count == 0 {
            return Ok(0);
        }
        ensure(flags & !SPLICE_F_ALL == 0, EINVAL)?;
        let files = self.source_and_target(from.0, to.0)?;
        let [from_pipe, to_pipe] = files.map(|file| self.looks_like_pipe(file));
        ensure(!(from_pipe && from.1 != 0 || to_pipe && to.1 != 0), ESPIPE)?;
        let (source, target) =
            (self.splice_end(files[0], from.1, count)?, self.splice_end(files[1], to.1, count)?);
        ensure(to_pipe || from_pipe && self.files[target.file].flags & O_APPEND == 0, EINVAL)?;
        let moved = self.splice_once(source, target, count, flags, false)?;
        self.report_position(from.1, source.after(moved))?;
        Ok(self.report_position(to.1, target.after(moved)).and(Ok(moved))?)
    }

    pub(super) fn tee(&mut self, from: i32, to: i32, count: u64, flags: u32) -> Outcome {
        ensure(flags & !SPLICE_F_ALL == 0, EINVAL)?;
        if count == 0 {
            return Ok(0);
        }
        let files = self.source_and_target(from, to)?;
        ensure(files.iter().all(|&file| self.looks_like_pipe(file)), EINVAL)?;
        let [from, to] = files.map(|file| End { file, position: None });
        self.splice_once(from, to, count, flags, true)
    }

    pub(super) fn splice_memory(&mut self, fd: i32, buffers: Buffers, flags: u32) -> Outcome {
        ensure(flags & !SPLICE_F_ALL == 0, EINVAL)?;
        let file = self.hold_file(fd)?;
        let transfer = self.plain_transfer(buffers, flags & SPLICE_F_NONBLOCK == 0)?;
        if transfer.length() == 0 {
            return Ok(0);
        }
        ensure(self.looks_like_pipe(file), EBADF)?;
        if !self.files[file].is_writable() {
            return self.read_in_chunks(file, &transfer);
        }
        let room = self.pipe_of(file).map_or(Ok(CHUNK), |pipe| self.pipe_room(pipe, 1));
        let written = self.after_writing(file, room).and_then(|room| {
            let bytes = self.gather(&transfer.spans, 0, room)?;
            self.give(file, None, &bytes)
        });
        written
            .map(|count| count as u64)
            .or_else(|abort| self.stop_short(abort, 0, transfer.may_wait))
    }

    /// `position` is a pointer, or null.
    pub(super) fn send_file(&mut self, to: i32, from: i32, position: u64, count: u64) -> Outcome {
        self.read_optional::<1>(position)?;
        let [from, to] = self.source_and_target(from, to)?;
        ensure(position == 0 || self.files[from].is_seekable(), ESPIPE)?;
        let (source, target) =
            (self.splice_end(from, position, count)?, self.splice_end(to, 0, count)?);
        let to_pipe = self.pipe_of(to).is_some();
        ensure(
            to_pipe || self.files[from].is_seekable() && self.files[to].flags & O_APPEND == 0,
            EINVAL,
        )?;
        ensure(!self.looks_like_pipe(from), EINVAL)?;
        let count = count.min(LONGEST_TRANSFER);
        while self.call.progress < count {
            let done = self.call.progress;
            match self.move_bytes(source.after(done), target, count - done, false) {
                Ok(0) => break,
                Ok(moved) => self.call.progress += moved,
                Err(abort) => {
                    let abort: Abort = self.limit_wait(to, abort, false);
                    self.stop_short(abort, done, self.may_wait(to) && !(to_pipe && done > 0))?;
                    break;
                }
            }
        }
        let done = self.call.progress;
        Ok(self.report_position(position, source.after(done)).and(Ok(done))?)
    }
}
