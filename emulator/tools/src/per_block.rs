//! What an observer has worked out about each block, found again by the block's id.

use polyemu_emulator::Block;

pub struct PerBlock<T>(Vec<Option<T>>);

impl<T> Default for PerBlock<T> {
    fn default() -> Self {
        PerBlock(Vec::new())
    }
}

impl<T> PerBlock<T> {
    #[inline(always)]
    pub fn get_or_learn(&mut self, block: &Block, learn: impl FnOnce() -> T) -> &mut T {
        let id = block.id as usize;
        if id >= self.0.len() {
            self.0.resize_with(id + 1, || None);
        }
        self.0[id].get_or_insert_with(learn)
    }

    pub fn get(&self, id: u32) -> Option<&T> {
        self.0.get(id as usize)?.as_ref()
    }
}
