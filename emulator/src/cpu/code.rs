//! Guest code, decoded once for as long as the frames that hold it are unchanged.

use std::rc::Rc;

use iced_x86::{Decoder, DecoderError, DecoderOptions, Instruction};
use rustc_hash::FxHashMap;

use super::classify::{Class, branches, classify, repeats};
use super::effects::Effects;
use super::id_table::IdTable;
use crate::Block;
use crate::memory::{Denial, Frame, Intent, Memory, PAGE, page_floor};

const LONGEST_INSTRUCTION: usize = 15;

pub struct Code {
    pub block: Block,
    /// `Plain` if all instructions are, or else the class of one that is not.
    pub class: Class,
    /// It lies in a frame that is writable meanwhile.
    pub volatile: bool,
    pub ends_in_branch: bool,
    /// The address of the last instruction, if that repeats.
    pub repeats_at: Option<u64>,
    /// Only for a single instruction.
    pub effects: Effects,
}

/// The address, the size (0 for a single instruction) and the first and last frame. Processes that
/// share frames thus share blocks.
type Key = (u64, u16, u32, u32);

#[derive(Default)]
pub struct CodeCache {
    by_id: IdTable<Rc<Code>>,
    by_key: FxHashMap<Key, u32>,
    by_frame: FxHashMap<u32, Vec<Key>>,
}

impl CodeCache {
    pub fn get(&self, id: u32) -> Option<&Rc<Code>> {
        self.by_id.get(id)
    }

    pub fn size(&self) -> usize {
        self.by_key.len()
    }

    pub fn forget_frame(&mut self, frame: u32) {
        for key in self.by_frame.remove(&frame).unwrap_or_default() {
            if let Some(id) = self.by_key.remove(&key) {
                self.by_id.remove(id);
            }
        }
    }

    /// The block that the engine translated, unless it has to be stepped through.
    pub fn block(&mut self, memory: &mut Memory, address: u64, size: u16) -> Option<Rc<Code>> {
        let frames = frames(memory, address, size.into()).ok()?;
        if size == 0 || frames.iter().any(Frame::is_volatile) {
            return None;
        }
        let key = (address, size, frames[0].number(), frames[1].number());
        let code = match self.by_key.get(&key) {
            Some(&id) => Rc::clone(self.get(id)?),
            None => {
                let mut bytes = vec![0; size.into()];
                memory.peek(address, &mut bytes).ok()?;
                let instructions = decoder(&bytes, address).into_iter().collect();
                self.add(key, bytes, instructions, false)
            }
        };
        (code.class == Class::Plain).then_some(code)
    }

    /// The instruction at `address`, or the address that cannot be fetched and why.
    pub fn instruction(
        &mut self,
        memory: &mut Memory,
        address: u64,
    ) -> Result<Rc<Code>, (u64, Denial)> {
        let first = memory.code_frame(address).map_err(|denial| (address, denial))?;
        let mut bytes = [0; LONGEST_INSTRUCTION];
        let available = memory.accessible(address, bytes.len(), Intent::Execute);
        memory.peek(address, &mut bytes[..available]).map_err(|denial| (address, denial))?;
        let mut decoder = decoder(&bytes[..available], address);
        let instruction = decoder.decode();
        let cut_short =
            decoder.last_error() == DecoderError::NoMoreBytes && available < bytes.len();
        let length = if cut_short { available + 1 } else { instruction.len().max(1) };
        let frames = frames(memory, address, length as u64)
            .map_err(|denial| (page_floor(address) + PAGE, denial))?;
        let key = (address, 0, first.number(), frames[1].number());
        match self.by_key.get(&key).and_then(|&id| self.get(id)) {
            Some(code) if *code.block.bytes == bytes[..length] => return Ok(Rc::clone(code)),
            // The engine misses stores that reach a volatile frame by another address.
            Some(_) => frames.iter().for_each(Frame::forget_code),
            None => {}
        }
        let volatile = frames.iter().any(Frame::is_volatile);
        Ok(self.add(key, bytes[..length].to_vec(), vec![instruction], volatile))
    }

    fn add(
        &mut self,
        key: Key,
        bytes: Vec<u8>,
        instructions: Vec<Instruction>,
        volatile: bool,
    ) -> Rc<Code> {
        let (address, size, first_frame, last_frame) = key;
        let id = self.by_id.next_id();
        let last = instructions[instructions.len() - 1];
        let unusual = instructions.iter().map(classify).find(|&class| class != Class::Plain);
        let code = Rc::new(Code {
            class: unusual.unwrap_or(Class::Plain),
            volatile,
            ends_in_branch: branches(&last),
            repeats_at: repeats(&last).then_some(last.ip()),
            effects: if size == 0 { Effects::of(&last) } else { Effects::default() },
            block: Block { id, address, bytes: bytes.into(), instructions: instructions.into() },
        });
        self.by_id.push(Rc::clone(&code));
        if let Some(replaced) = self.by_key.insert(key, id) {
            self.by_id.remove(replaced);
        }
        self.by_frame.entry(first_frame).or_default().push(key);
        if last_frame != first_frame {
            self.by_frame.entry(last_frame).or_default().push(key);
        }
        code
    }
}

/// The instruction at `address`, if it is valid and can be fetched. No page is touched.
pub fn decode_at(memory: &Memory, address: u64) -> Option<Instruction> {
    let mut bytes = [0; LONGEST_INSTRUCTION];
    let available = memory.accessible(address, bytes.len(), Intent::Execute);
    let bytes = &mut bytes[..available];
    memory.peek(address, bytes).ok()?;
    Some(decoder(bytes, address).decode()).filter(|instruction| !instruction.is_invalid())
}

fn decoder(bytes: &[u8], address: u64) -> Decoder<'_> {
    Decoder::with_ip(64, bytes, address, DecoderOptions::NONE)
}

/// The first and the last frame of some code.
fn frames(memory: &mut Memory, address: u64, size: u64) -> Result<[Frame; 2], Denial> {
    let first = memory.code_frame(address)?;
    let end = address + size.saturating_sub(1);
    let same_page = page_floor(end) == page_floor(address);
    let last = if same_page { first.clone() } else { memory.code_frame(end)? };
    Ok([first, last])
}
