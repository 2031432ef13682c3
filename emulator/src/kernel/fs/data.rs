//! The bytes of regular files, in memory or on the host.

use std::collections::BTreeMap;
use std::rc::Rc;

use polyemu_isa::linux::errno::*;

use super::holes::Extents;
use super::{Home, HostPlace, InodeId, Kind};
use crate::host::File;
use crate::kernel::clock::SECOND;
use crate::kernel::{Kernel, ensure};
use crate::memory::{Content, Handle, Origin};

pub const LARGEST_FILE: u64 = 1 << 44;
/// While the host's answers are recorded, a file up to this size that may change is mapped as a
/// copy, which a replay finds as it was.
const LARGEST_RECORDED_MAPPING: u64 = 256 << 20;

#[derive(Clone)]
pub struct HostFile {
    size: u64,
    /// Open while the guest has it open or mapped; the flag tells whether for writing too.
    open: Option<(Rc<File>, bool)>,
    /// The pages that mappings use. They are newer than the host's.
    mapped: Option<Handle>,
}

impl HostFile {
    pub fn new(size: u64) -> HostFile {
        HostFile { size, open: None, mapped: None }
    }

    pub fn created(file: Rc<File>) -> HostFile {
        HostFile { open: Some((file, true)), ..HostFile::new(0) }
    }

    pub fn close(&mut self) {
        self.open.take_if(|_| self.mapped.is_none());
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

    /// An empty file in memory, whose place is what /proc/self/maps shows.
    pub(in crate::kernel) fn new_file(&mut self, directory: InodeId, name: &[u8]) -> Kind {
        let name = self.path_of_entry(directory, name);
        Kind::File(self.memory.contents.add(Content::new(name, Origin::Zero, 0)))
    }

    pub(super) fn path_of_entry(&self, directory: InodeId, name: &[u8]) -> String {
        self.absolute(&String::from_utf8_lossy(&[&self.tree.path(directory), name].join(&b'/')))
    }

    /// The pages of a file that are in memory.
    pub(super) fn content_of(&self, id: InodeId) -> Option<Handle> {
        match &self.tree[id].kind {
            Kind::File(content) => Some(content.clone()),
            Kind::HostFile(file) => file.mapped.clone(),
            _ => None,
        }
    }

    /// Opens the host's file if there is one, and returns it and the pages that are in memory.
    pub(in crate::kernel) fn storage(
        &mut self,
        id: InodeId,
        write: bool,
    ) -> Result<(Option<Rc<File>>, Option<Handle>), Errno> {
        let open = match &self.tree[id].kind {
            Kind::File(content) => return Ok((None, Some(content.clone()))),
            Kind::HostFile(file) => file.open.clone(),
            _ => return Err(EINVAL),
        };
        let file = match open {
            _ if write && self.options.keeps_host_files => {
                let content = self.pages_of(id, false)?;
                self.memory.contents[&content].is_cache = false;
                self.tree[id].kind = Kind::File(content.clone());
                return Ok((None, Some(content)));
            }
            Some((file, writable)) if writable || !write => {
                return Ok((Some(file), self.content_of(id)));
            }
            Some((file, _)) => self.host.use_files(|_| file.allow_writing()).and(Ok(file))?,
            None => {
                let (mount, names) = self.tree.on_host(id, None).ok_or(ENOENT)?;
                let is_input = !self.tree[id].is_system && !self.tree[id].is_unread;
                let listener = self.options.on_host_file.filter(|_| is_input);
                self.host.use_files(|host| {
                    let folder = &host.mounted[mount];
                    listener
                        .and_then(|listener| folder.host_path(&names).map(|path| listener(&path)));
                    folder.open_file(&names, write)
                })?
            }
        };
        if let Kind::HostFile(entry) = &mut self.tree[id].kind {
            entry.open = Some((Rc::clone(&file), write));
        }
        Ok((Some(file), self.content_of(id)))
    }

    /// Lets the host's file be found again, if it is open and has lost one name of several.
    pub(super) fn find_other_name(&mut self, id: InodeId) {
        let inode = &self.tree[id];
        if let Kind::HostFile(HostFile { open: Some((file, _)), .. }) = &inode.kind
            && self.tree.entry(inode.parent, &inode.name) == Some(id)
            && let Some((mount, names)) = self.to_change(id, None)
        {
            let _ = self.host.use_files(|host| host.mounted[mount].lead_to(file, &names));
        }
    }

    /// Copies a file of `O_TMPFILE`, which was in memory while it had no name, to the host.
    pub(super) fn store_on_host(&mut self, id: InodeId, place: HostPlace) -> Result<(), Errno> {
        let (content, mode) = (self.content_of(id).ok_or(EXDEV)?, self.tree[id].mode);
        let pages = &mut self.memory.contents[&content];
        let file = self.host.use_files(|host| {
            let file = host.mounted[place.0].create_file(&place.1, mode)?;
            pages.store(&file).and(Ok(file))
        })?;
        pages.back_with(&file);
        let size = pages.size();
        let mapped = self.memory.is_mapped(&content, |_| true).then_some(content);
        self.tree[id].kind = Kind::HostFile(HostFile { size, mapped, ..HostFile::created(file) });
        self.tree[id].home = Home::InParent;
        Ok(())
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
            _ if bytes.is_empty() => {}
            (Some(file), mapped) => {
                bytes = self.host.use_files(|_| {
                    let count = file.read_at(offset, &mut bytes)?;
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

    /// Moves the time of the last access on, as `relatime` does.
    pub(in crate::kernel) fn note_access(&mut self, id: InodeId) {
        const DAY: i128 = 86400 * SECOND as i128;
        let now = self.real_time().into();
        let inode = &mut self.tree[id];
        if inode.is_writable && inode.accessed <= inode.modified.max(inode.changed).max(now - DAY) {
            inode.accessed = now;
        }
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
        if let Some(file) = &file {
            self.host.use_files(|_| file.write_at(offset, bytes))?;
            self.set_host_size(id, self.size_of(id).max(end));
        }
        if let Some(content) = content {
            let only_resident = self.memory.contents[&content].is_cache;
            self.memory.write_content(&content, offset, bytes, only_resident).or(Err(ENOSPC))?;
        }
        self.tree[id].extents.fill(offset..end);
        Ok(())
    }

    pub(in crate::kernel) fn resize_file(&mut self, id: InodeId, size: u64) -> Result<(), Errno> {
        ensure(size <= LARGEST_FILE, EFBIG)?;
        let (file, content) = self.storage(id, true)?;
        if size <= self.size_of(id) {
            self.extents(id).empty(size..u64::MAX);
        }
        if let Some(file) = file {
            self.host.use_files(|_| file.set_size(size))?;
            self.set_host_size(id, size);
        }
        content.map_or(Ok(()), |pages| self.memory.resize_content(&pages, size).or(Err(ENOSPC)))
    }

    /// Which pages of a file hold data, with those that were stored to through mappings.
    pub(in crate::kernel) fn extents(&mut self, id: InodeId) -> &mut Extents {
        let stored = self.content_of(id).map(|pages| self.memory.contents[&pages].take_stored());
        let extents = &mut self.tree[id].extents;
        stored.into_iter().flatten().for_each(|page| extents.fill(page..page + 1));
        extents
    }

    /// The pages of a file, for mapping; `write` if stores are to reach the file.
    pub(in crate::kernel) fn pages_of(
        &mut self,
        id: InodeId,
        write: bool,
    ) -> Result<Handle, Errno> {
        let (file, content) = self.storage(id, write)?;
        let Some(file) = file else { return content.ok_or(ENODEV) };
        let size = self.size_of(id);
        let may_change = self.tree[id].is_writable && !self.options.keeps_host_files;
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
                let mut content = Content::new(name, origin, size);
                content.is_cache = matches!(content.origin, Origin::Host(_));
                self.memory.contents.add(content)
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
            // A failure stops the run.
            let _ = self.host.use_files(|_| content.write_back());
        }
    }

    /// The same for one file.
    pub(in crate::kernel) fn flush(&mut self, id: InodeId) -> Result<(), Errno> {
        let Some(content) = self.content_of(id) else { return Ok(()) };
        self.host.use_files(|_| self.memory.contents[&content].write_back())
    }

    /// Frees the pages of files that nothing refers to any more.
    pub(in crate::kernel) fn free_unused_pages(&mut self) {
        for content in self.memory.contents.sweep().iter().filter(|pages| pages.sink.is_some()) {
            // The guest has no name for it, but the host may have another.
            let _ = self.host.use_files(|_| content.write_back());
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
