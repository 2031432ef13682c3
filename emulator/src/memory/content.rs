//! The pages of files and of shared memory.
//!
//! An in-memory file lives here whole. For a host file this is only a cache of the pages that were
//! mapped, and the place where stores through a shared mapping wait to be written back.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::rc::Rc;
use std::sync::Arc;

use super::frames::{Frame, OutOfMemory, Pool};
use super::held::{Held, Resource};
use super::{PAGE, pieces};

/// Where a page that was never written comes from.
#[derive(Clone, Default)]
pub enum Origin {
    #[default]
    Zero,
    Bytes(Arc<[u8]>),
    Host(Rc<File>),
}

#[derive(Clone, Default)]
pub struct Content {
    /// The guest path under which it was created or first opened.
    pub name: String,
    pub origin: Origin,
    /// The host file that receives stores through shared mappings.
    pub sink: Option<Rc<File>>,
    size: u64,
    /// Past this, the origin has been cut off by truncation.
    origin_size: u64,
    pages: BTreeMap<u64, Frame>,
    dirty: BTreeSet<u64>,
}

/// Reads until `buffer` is full or the file ends.
pub fn read_at(mut file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
    file.seek(SeekFrom::Start(offset))?;
    read_fully(&mut file, buffer)
}

pub fn read_fully(input: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match input.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

pub fn write_at(mut file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}

impl Content {
    pub fn new(name: String, origin: Origin, size: u64) -> Content {
        Content { name, origin, size, origin_size: size, ..Content::default() }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    fn read_origin(&self, offset: u64, buffer: &mut [u8]) {
        buffer.fill(0);
        match &self.origin {
            Origin::Bytes(bytes) if offset < self.origin_size => {
                let rest =
                    bytes.get(offset as usize..self.origin_size as usize).unwrap_or_default();
                let count = rest.len().min(buffer.len());
                buffer[..count].copy_from_slice(&rest[..count]);
            }
            // A mapped file that cannot be read any more shows zeroes.
            Origin::Host(file) => drop(read_at(file, offset, buffer)),
            _ => {}
        }
    }

    /// Fills `buffer`, with zeroes past the end.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) {
        self.read_origin(offset, buffer);
        self.overlay(offset, buffer);
    }

    /// Copies the pages that are in memory over `buffer`.
    pub fn overlay(&self, offset: u64, buffer: &mut [u8]) {
        for (page, within, part) in pieces(offset, buffer.len()) {
            if let Some(frame) = self.pages.get(&page) {
                frame.read(within, &mut buffer[part]);
            }
        }
    }

    pub fn bytes(&self) -> Arc<[u8]> {
        match &self.origin {
            Origin::Bytes(bytes) if self.pages.is_empty() && self.size == bytes.len() as u64 => {
                Arc::clone(bytes)
            }
            _ => {
                let mut bytes = vec![0; self.size as usize];
                self.read(0, &mut bytes);
                bytes.into()
            }
        }
    }

    pub(super) fn resident(&self, page: u64) -> Option<&Frame> {
        self.pages.get(&page)
    }

    /// How many pages of `range` are in memory.
    pub fn resident_in(&self, range: std::ops::Range<u64>) -> u64 {
        self.pages.range(range).count() as u64
    }

    pub(super) fn drop_pages(&mut self, range: std::ops::Range<u64>) {
        self.pages.extract_if(range, |_, _| true).for_each(drop);
    }

    pub(super) fn frame(&mut self, page: u64, pool: &Rc<Pool>) -> Result<&mut Frame, OutOfMemory> {
        if !self.pages.contains_key(&page) {
            let frame = pool.allocate()?;
            if !matches!(self.origin, Origin::Zero) {
                let mut bytes = [0; PAGE as usize];
                self.read_origin(page, &mut bytes);
                frame.write(0, &bytes);
            }
            self.pages.insert(page, frame);
        }
        Ok(self.pages.get_mut(&page).expect("just inserted"))
    }

    pub(super) fn mark_dirty(&mut self, page: u64) {
        if self.sink.is_some() {
            self.dirty.insert(page);
        }
    }

    /// Changes the size, and tells whether frames were dropped.
    pub(super) fn resize(&mut self, size: u64) -> bool {
        self.size = size;
        self.origin_size = self.origin_size.min(size);
        self.dirty.split_off(&size);
        !self.pages.split_off(&size).is_empty()
    }

    pub fn write_back(&self) -> io::Result<()> {
        let Some(sink) = &self.sink else { return Ok(()) };
        self.dirty.iter().try_for_each(|&page| {
            let mut bytes = vec![0; PAGE.min(self.size - page) as usize];
            self.read(page, &mut bytes);
            write_at(sink, page, &bytes)
        })
    }
}

/// Shared by a machine and its snapshots, so that no id is ever used twice.
#[derive(Default)]
struct Registry {
    last_id: Cell<u64>,
    unreferenced: RefCell<BTreeSet<u64>>,
}

pub struct Token {
    id: u64,
    registry: Rc<Registry>,
}

impl Token {
    pub fn id(&self) -> u64 {
        self.id
    }
}

impl Resource for Token {
    fn set_live(&self, is_live: bool) {
        let mut unreferenced = self.registry.unreferenced.borrow_mut();
        _ = if is_live { unreferenced.remove(&self.id) } else { unreferenced.insert(self.id) };
    }
}

/// Keeps a [`Content`] alive.
pub type Handle = Held<Token>;

#[derive(Clone, Default)]
pub struct Contents {
    table: BTreeMap<u64, Content>,
    registry: Rc<Registry>,
}

impl Contents {
    pub fn add(&mut self, content: Content) -> Handle {
        let id = self.registry.last_id.get() + 1;
        self.registry.last_id.set(id);
        self.table.insert(id, content);
        Held::new(Token { id, registry: Rc::clone(&self.registry) })
    }

    pub fn all(&self) -> impl Iterator<Item = &Content> {
        self.table.values()
    }

    /// Removes and returns those that nothing refers to.
    pub fn sweep(&mut self) -> Vec<Content> {
        let ids = self.registry.unreferenced.take();
        ids.iter().filter_map(|id| self.table.remove(id)).collect()
    }
}

impl std::ops::Index<&Handle> for Contents {
    type Output = Content;

    fn index(&self, handle: &Handle) -> &Content {
        &self.table[&handle.id]
    }
}

impl std::ops::IndexMut<&Handle> for Contents {
    fn index_mut(&mut self, handle: &Handle) -> &mut Content {
        self.table.get_mut(&handle.id).expect("a handle keeps its content")
    }
}
