//! A whole trace in a few characters.

use polyemu_emulator::{Flow, Guest, Interest, Observer, Step};
use sha2::{Digest, Sha256};

use crate::flags;
use crate::per_block::PerBlock;
use crate::registers::Wide;

const CHUNK: usize = 4096;

/// Hashes each instruction's address and bytes, and the registers, flags and memory that it
/// wrote. Names and source lines have no part in it. The guest is single-stepped.
#[derive(Default)]
pub struct TraceDigest {
    hash: Sha256,
    pending: Vec<u8>,
    wide: PerBlock<Vec<Wide>>,
}

impl TraceDigest {
    /// 32 hexadecimal digits.
    pub fn finish(self) -> String {
        let hash = self.hash.chain_update(self.pending).finalize();
        hash[..16].iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

impl Observer for TraceDigest {
    fn interest(&self) -> Interest {
        Interest { instructions: true, ..Interest::default() }
    }

    fn instruction(&mut self, step: &Step, guest: &dyn Guest) -> Flow {
        let pending = &mut self.pending;
        pending.extend(step.block.address.to_le_bytes());
        pending.extend_from_slice(&step.block.bytes);
        pending.extend(((step.after.rflags & flags::ALL) as u16).to_le_bytes());
        for (number, (old, new)) in (0..).zip(step.before.general.iter().zip(step.after.general)) {
            if *old != new {
                pending.push(number);
                pending.extend(new.to_le_bytes());
            }
        }
        for register in self.wide.get_or_learn(step.block, || Wide::written_by(step.instruction()))
        {
            let (low, high) = register.read(guest);
            pending.extend(low.to_le_bytes());
            pending.extend(high.into_iter().flat_map(u128::to_le_bytes));
        }
        for written in
            step.accesses.iter().filter(|access| access.write).map(|access| access.range())
        {
            pending.extend(written.start.to_le_bytes());
            for address in written.clone().step_by(CHUNK) {
                let start = pending.len();
                pending.resize(start + (written.end - address).min(CHUNK as u64) as usize, 0);
                guest.read_memory(address, &mut pending[start..]);
                hash_if_full(pending, &mut self.hash);
            }
        }
        hash_if_full(pending, &mut self.hash);
        Flow::Continue(())
    }
}

fn hash_if_full(pending: &mut Vec<u8>, hash: &mut Sha256) {
    if pending.len() >= CHUNK {
        hash.update(&pending);
        pending.clear();
    }
}
