//! The bytes of regular files, in memory or on the host.

use std::collections::BTreeMap;
use std::fs::File;
use std::rc::Rc;

use polyemu_isa::linux::errno::*;

use super::{InodeId, Kind};
use crate::kernel::{Kernel, ensure};
use crate::memory::{Content, Handle, Origin, read_at, write_at};

const LARGEST_FILE: u64 = 1 << 44;
/// While the host's answers are recorded, a file up to this size that may change is mapped as a
/// copy, which a replay finds as it was.
const LARGEST_RECORDED_MAPPING: u64 = 256 << 20;

#[derive(Clone)]
pub struct HostFile {
    size: u64,
    /// Open while the guest has it open; the flag tells whether for writing too.
    open: Option<(Rc<File>, bool)>,
    /// The pages that mappings use. They are newer than the host's.
    mapped: Option<Handle>,
}

impl HostFile {
    pub fn new(size: u64) -> HostFile {
        HostFile { size, open: None, mapped: None }
    }

    pub fn close(&mut self) {
        self.open = None;
    }
}

impl Kernel {
    pub(in crate::kernel) fn size_of(&self, id: InodeId) -> u64 {
        match &self.tree[id].kind {
            Kind::File(content) => self.memory.contents[content].size(),
            Kind::HostFile(file) => file.size,
            Kind::Link(target) => target.len() as u64,
            Kind::Directory(_) => 4096,
            _ => 0,
        }
    }

    /// Opens the host's file if there is one, and returns it and the pages that are in memory.
    pub(in crate::kernel) fn storage(
        &mut self,
        id: InodeId,
        write: bool,
    ) -> Result<(Option<Rc<File>>, Option<Handle>), Errno> {
        match &self.tree[id].kind {
            Kind::File(content) => return Ok((None, Some(content.clone()))),
            Kind::HostFile(HostFile { open: Some((file, writable)), mapped, .. })
                if *writable || !write =>
            {
                return Ok((Some(file.clone()), mapped.clone()));
            }
            Kind::HostFile(_) => {}
            _ => return Err(EINVAL),
        }
        let (mount, names) =
            self.tree.on_host(id, None).filter(|_| self.tree[id].links > 0).ok_or(ENOENT)?;
        let file = self
            .host
            .attempt(|outside| outside.folders[mount].open_file(&names, write).map(Rc::new))?;
        if let Kind::HostFile(entry) = &mut self.tree[id].kind {
            entry.open = Some((file, write));
        }
        self.storage(id, write)
    }

    fn set_host_size(&mut self, id: InodeId, size: u64) {
        if let Kind::HostFile(file) = &mut self.tree[id].kind {
            file.size = size;
        }
    }

    pub(in crate::kernel) fn read_file(
        &mut self,
        id: InodeId,
        offset: u64,
        count: usize,
    ) -> Result<Vec<u8>, Errno> {
        let mut bytes = vec![0; self.size_of(id).saturating_sub(offset).min(count as u64) as usize];
        match self.storage(id, false)? {
            (Some(file), mapped) => {
                bytes = self.host.attempt(|_| {
                    let count = read_at(&file, offset, &mut bytes)?;
                    bytes.truncate(count);
                    Ok(bytes)
                })?;
                mapped.inspect(|mapped| self.memory.contents[mapped].overlay(offset, &mut bytes));
            }
            (None, content) => content
                .iter()
                .for_each(|content| self.memory.contents[content].read(offset, &mut bytes)),
        }
        Ok(bytes)
    }

    pub(in crate::kernel) fn write_file(
        &mut self,
        id: InodeId,
        offset: u64,
        bytes: &[u8],
    ) -> Result<(), Errno> {
        let end = offset.saturating_add(bytes.len() as u64);
        ensure(end <= LARGEST_FILE, EFBIG)?;
        let (file, content) = self.storage(id, true)?;
        if let Some(file) = file {
            self.host.attempt(|_| write_at(&file, offset, bytes))?;
            self.set_host_size(id, self.size_of(id).max(end));
        }
        if let Some(content) = content {
            let only_resident = matches!(self.memory.contents[&content].origin, Origin::Host(_));
            self.memory.write_content(&content, offset, bytes, only_resident).or(Err(ENOSPC))?;
        }
        self.touch(id);
        Ok(())
    }

    pub(in crate::kernel) fn resize_file(&mut self, id: InodeId, size: u64) -> Result<(), Errno> {
        ensure(size <= LARGEST_FILE, if size as i64 >= 0 { EFBIG } else { EINVAL })?;
        let (file, content) = self.storage(id, true)?;
        if let Some(file) = file {
            self.host.attempt(|_| file.set_len(size))?;
            self.set_host_size(id, size);
        }
        if let Some(content) = content {
            self.memory.resize_content(&content, size).or(Err(ENOSPC))?;
        }
        self.touch(id);
        Ok(())
    }

    /// The pages of a file, for mapping; `write` if stores are to reach the file.
    pub(in crate::kernel) fn pages_of(
        &mut self,
        id: InodeId,
        write: bool,
    ) -> Result<Handle, Errno> {
        let (file, content) = self.storage(id, write)?;
        let Some(file) = file else { return content.ok_or(ENODEV) };
        let (size, may_change) = (self.size_of(id), self.tree[id].is_writable);
        let content = match content {
            Some(content) => content,
            None => {
                let origin = match may_change
                    && self.host.is_recording()
                    && size <= LARGEST_RECORDED_MAPPING
                {
                    true => Origin::Bytes(self.read_file(id, 0, size as usize)?.into()),
                    false => Origin::Host(file.clone()),
                };
                let name = String::from_utf8_lossy(&self.tree.path(id)).into_owned();
                self.memory.contents.add(Content::new(name, origin, size))
            }
        };
        if write {
            self.memory.contents[&content].sink = Some(file);
        }
        if let Kind::HostFile(entry) = &mut self.tree[id].kind {
            entry.mapped = Some(content.clone());
        }
        Ok(content)
    }

    /// Brings host files up to date with what was stored through shared mappings.
    pub fn write_back(&mut self) {
        for content in self.memory.contents.all().filter(|content| content.sink.is_some()) {
            if let Err(errno) = self.host.attempt(|_| content.write_back()) {
                tracing::warn!(
                    "cannot write {}: {}",
                    content.name,
                    errno.message().unwrap_or_default()
                );
            }
        }
    }

    /// Frees the pages of files that nothing refers to any more.
    pub(in crate::kernel) fn free_unused_pages(&mut self) {
        for content in self.memory.contents.sweep() {
            // The guest has no name for it, but the host may have another.
            let _ = content.write_back();
        }
    }

    pub fn files_in_memory(&self) -> BTreeMap<String, Vec<u8>> {
        let (mut files, mut remaining) = (BTreeMap::new(), vec![(String::new(), self.tree.home)]);
        while let Some((path, id)) = remaining.pop() {
            match &self.tree[id].kind {
                Kind::Directory(entries) => {
                    remaining.extend(entries.iter().map(|(name, &id)| {
                        (format!("{path}/{}", String::from_utf8_lossy(name)), id)
                    }))
                }
                // A sparse file may be larger than any buffer.
                Kind::File(content) if self.size_of(id) <= self.max_memory => {
                    files.insert(
                        path[1..].to_owned(),
                        self.memory.contents[content].bytes().to_vec(),
                    );
                }
                _ => {}
            }
        }
        files
    }
}
