//! The pages of files and of shared memory.
//!
//! An in-memory file lives here whole. For a host file this is only a cache of the pages that were
//! mapped, and the place where stores through a shared mapping wait to be written back.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use super::frames::{Frame, OutOfMemory, Pool};
use super::held::{Held, Resource};
use super::{PAGE, pieces};
use crate::host::File;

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
    /// Every write goes to the origin too, so that only pages in memory need to get it.
    pub is_cache: bool,
    size: u64,
    /// Past this, the origin has been cut off by truncation.
    origin_size: u64,
    pages: BTreeMap<u64, Frame>,
    dirty: BTreeSet<u64>,
    /// The pages that mappings have stored to since the kernel last asked.
    stored: BTreeSet<u64>,
}

impl Content {
    pub fn new(name: String, origin: Origin, size: u64) -> Content {
        Content { name, origin, size, origin_size: size, ..Content::default() }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// False if the host has failed, which stops the run.
    fn read_origin(&self, offset: u64, buffer: &mut [u8]) -> bool {
        buffer.fill(0);
        let count = self.origin_size.saturating_sub(offset).min(buffer.len() as u64) as usize;
        match &self.origin {
            Origin::Bytes(bytes) => {
                let rest = bytes.get(offset as usize..).unwrap_or_default();
                let count = count.min(rest.len());
                buffer[..count].copy_from_slice(&rest[..count]);
                true
            }
            Origin::Host(file) => file.read_mapped(offset, &mut buffer[..count]),
            Origin::Zero => true,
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
    pub fn resident_in(&self, range: Range<u64>) -> u64 {
        self.pages.range(range).count() as u64
    }

    pub(super) fn frame(&mut self, page: u64, pool: &Rc<Pool>) -> Result<&mut Frame, OutOfMemory> {
        if !self.pages.contains_key(&page) {
            let frame = pool.allocate()?;
            if !matches!(self.origin, Origin::Zero) {
                let mut bytes = [0; PAGE as usize];
                self.read_origin(page, &mut bytes).then_some(()).ok_or(OutOfMemory)?;
                frame.write(0, &bytes);
            }
            self.pages.insert(page, frame);
        }
        Ok(self.pages.get_mut(&page).expect("just inserted"))
    }

    pub(super) fn mark_dirty(&mut self, page: u64) {
        self.stored.insert(page);
        if self.sink.is_some() {
            self.dirty.insert(page);
        }
    }

    pub fn take_stored(&mut self) -> BTreeSet<u64> {
        std::mem::take(&mut self.stored)
    }

    /// Frees the frames that lie wholly within `bytes`, if zeroes show in their place.
    pub(super) fn drop_pages(&mut self, bytes: Range<u64>) {
        let is_within = |&page: &u64, _: &mut Frame| page + PAGE <= bytes.end;
        if matches!(self.origin, Origin::Zero) {
            self.pages.extract_if(bytes.clone(), is_within).for_each(drop);
        }
    }

    /// Changes the size, and tells whether frames were dropped.
    pub(super) fn resize(&mut self, size: u64) -> bool {
        self.size = size;
        // A host file is cut too, and is all that a cache has of later writes.
        self.origin_size = if self.is_cache { size } else { self.origin_size.min(size) };
        self.dirty.split_off(&size);
        !self.pages.split_off(&size).is_empty()
    }

    fn write_page(&self, page: u64, file: &Rc<File>) -> io::Result<()> {
        let mut bytes = vec![0; PAGE.min(self.size - page) as usize];
        self.read(page, &mut bytes);
        file.write_at(page, &bytes)
    }

    pub fn write_back(&self) -> io::Result<()> {
        let Some(sink) = &self.sink else { return Ok(()) };
        self.dirty.iter().try_for_each(|&page| self.write_page(page, sink))
    }

    /// Copies a file that has no origin to an empty one of the host.
    pub fn store(&self, file: &Rc<File>) -> io::Result<()> {
        file.set_size(self.size)?;
        self.pages.keys().try_for_each(|&page| self.write_page(page, file))
    }

    /// Makes it the cache of the file that it was stored in.
    pub fn back_with(&mut self, file: &Rc<File>) {
        (self.origin, self.sink) = (Origin::Host(Rc::clone(file)), Some(Rc::clone(file)));
        (self.is_cache, self.origin_size) = (true, self.size);
        self.dirty = self.pages.keys().copied().collect();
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
