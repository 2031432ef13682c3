//! Values by ids that count up and are never used again. Memory is kept only where values are left,
//! for code that rewrites itself takes new ids without end.

const CHUNK: usize = 256;

struct Chunk<T> {
    values: [Option<T>; CHUNK],
    removed: usize,
}

pub struct IdTable<T> {
    chunks: Vec<Option<Box<Chunk<T>>>>,
    next_id: u32,
}

impl<T> Default for IdTable<T> {
    fn default() -> Self {
        IdTable { chunks: Vec::new(), next_id: 0 }
    }
}

impl<T> IdTable<T> {
    pub fn next_id(&self) -> u32 {
        self.next_id
    }

    pub fn get(&self, id: u32) -> Option<&T> {
        self.chunks.get(id as usize / CHUNK)?.as_ref()?.values[id as usize % CHUNK].as_ref()
    }

    pub fn push(&mut self, value: T) {
        let id = self.next_id as usize;
        self.next_id += 1;
        self.chunks.resize_with(id / CHUNK + 1, || None);
        let empty = || Box::new(Chunk { values: std::array::from_fn(|_| None), removed: 0 });
        self.chunks[id / CHUNK].get_or_insert_with(empty).values[id % CHUNK] = Some(value);
    }

    pub fn remove(&mut self, id: u32) {
        let slot = &mut self.chunks[id as usize / CHUNK];
        let Some(chunk) = slot else { return };
        chunk.removed += usize::from(chunk.values[id as usize % CHUNK].take().is_some());
        if chunk.removed == CHUNK {
            *slot = None;
        }
    }
}
