//! What gdb asks about the program: its path, its auxiliary vector, its memory map, and the ELF files that it has
//! mapped. With these `target remote` is all it needs, even for a program built in memory. No
//! other file is served.

use gdbstub::common::Pid;
use gdbstub::target::TargetResult;
use gdbstub::target::ext::auxv::Auxv;
use gdbstub::target::ext::exec_file::ExecFile;
use gdbstub::target::ext::host_io::*;

use super::target::Stub;
use crate::text::file_name;

fn copy_part(bytes: &[u8], offset: u64, length: usize, buffer: &mut [u8]) -> usize {
    let rest = bytes.get(offset as usize..).unwrap_or_default();
    let length = length.min(rest.len()).min(buffer.len());
    buffer[..length].copy_from_slice(&rest[..length]);
    length
}

impl Auxv for Stub<'_> {
    fn get_auxv(&self, offset: u64, length: usize, buffer: &mut [u8]) -> TargetResult<usize, Self> {
        Ok(copy_part(self.machine().auxiliary_vector(), offset, length, buffer))
    }
}

impl ExecFile for Stub<'_> {
    fn get_exec_file(
        &self,
        _: Option<Pid>,
        offset: u64,
        length: usize,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        Ok(copy_part(self.program_path.as_bytes(), offset, length, buffer))
    }
}

impl HostIo for Stub<'_> {
    fn support_open(&mut self) -> Option<HostIoOpenOps<'_, Self>> {
        Some(self)
    }

    fn support_close(&mut self) -> Option<HostIoCloseOps<'_, Self>> {
        Some(self)
    }

    fn support_pread(&mut self) -> Option<HostIoPreadOps<'_, Self>> {
        Some(self)
    }

    fn support_fstat(&mut self) -> Option<HostIoFstatOps<'_, Self>> {
        Some(self)
    }
}

impl HostIoOpen for Stub<'_> {
    fn open(
        &mut self,
        path: &[u8],
        flags: HostIoOpenFlags,
        _: HostIoOpenMode,
    ) -> HostIoResult<u32, Self> {
        if flags.intersects(HostIoOpenFlags::O_WRONLY | HostIoOpenFlags::O_RDWR) {
            return Err(HostIoError::Errno(HostIoErrno::EROFS));
        }
        let (path, images) =
            (String::from_utf8_lossy(path), self.machine().images(self.machine().thread().process));
        if path.starts_with("/proc/") && path.ends_with("/maps") {
            self.open_files.push(self.machine().memory_map().into_bytes().into());
            return Ok(self.open_files.len() as u32 - 1);
        }
        // The dynamic linker knows a library by a link to it, such as libm.so.6 for libm.so.6.1.
        let is_linked_to = |image: &&polyemu_emulator::Image| {
            let rest = file_name(&image.path).strip_prefix(file_name(&path));
            path.contains(".so")
                && rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        let image =
            images.iter().find(|image| image.path == path).or(images.iter().find(is_linked_to));
        self.open_files.push(image.ok_or(HostIoError::Errno(HostIoErrno::ENOENT))?.bytes.clone());
        Ok(self.open_files.len() as u32 - 1)
    }
}

impl Stub<'_> {
    fn open_file(&self, descriptor: u32) -> HostIoResult<&[u8], Self> {
        self.open_files
            .get(descriptor as usize)
            .map(|bytes| &**bytes)
            .ok_or(HostIoError::Errno(HostIoErrno::EBADF))
    }
}

impl HostIoClose for Stub<'_> {
    fn close(&mut self, descriptor: u32) -> HostIoResult<(), Self> {
        self.open_file(descriptor).map(drop)
    }
}

impl HostIoPread for Stub<'_> {
    fn pread(
        &mut self,
        descriptor: u32,
        length: usize,
        offset: u64,
        buffer: &mut [u8],
    ) -> HostIoResult<usize, Self> {
        Ok(copy_part(self.open_file(descriptor)?, offset, length, buffer))
    }
}

impl HostIoFstat for Stub<'_> {
    fn fstat(&mut self, descriptor: u32) -> HostIoResult<HostIoStat, Self> {
        let size = self.open_file(descriptor)?.len() as u64;
        Ok(HostIoStat {
            st_dev: 0,
            st_ino: descriptor,
            st_mode: HostIoOpenMode::S_IFREG | HostIoOpenMode::S_IRUSR,
            st_nlink: 1,
            st_uid: 0,
            st_gid: 0,
            st_rdev: 0,
            st_size: size,
            st_blksize: 512,
            st_blocks: size.div_ceil(512),
            st_atime: 0,
            st_mtime: 0,
            st_ctime: 0,
        })
    }
}
