//! Walking a stack: by call frame information, and where there is none, by looking for the address
//! that a call of this very function has left.

use iced_x86::{Decoder, DecoderOptions, FlowControl, Instruction, Mnemonic, OpKind};
use polyemu_emulator::{Machine, Registers};
use polyemu_isa::symbols::{Caller, FrameRegisters};

use crate::images::Space;

const WORDS_SEARCHED: u64 = 2048;
/// How many instructions of a function are searched for a tail call.
const LONGEST_WRAPPER: usize = 200;
const RSP: usize = 7;
const RIP: usize = 16;

struct Walker<'a> {
    machine: &'a Machine,
    space: Space<'a>,
}

/// A call that has not returned.
#[derive(Clone, Copy)]
pub struct LiveFrame {
    /// Within the instruction that it is at.
    pub address: u64,
    pub registers: FrameRegisters,
}

impl LiveFrame {
    pub fn stack_pointer(&self) -> u64 {
        self.registers[RSP]
    }
}

/// The innermost first.
pub fn live_frames<'a>(
    machine: &'a Machine,
    registers: &Registers,
    space: Space<'a>,
) -> impl Iterator<Item = LiveFrame> + use<'a> {
    let (walker, address) = (Walker { machine, space }, registers.rip);
    let registers: FrameRegisters = std::array::from_fn(|number| match number {
        ..8 => registers.general[[0, 2, 1, 3, 6, 7, 5, 4][number]],
        RIP => registers.rip,
        _ => registers.general[number],
    });
    std::iter::successors(Some(LiveFrame { address, registers }), move |frame| {
        let (registers, back) = match walker.caller(frame.address, &frame.registers) {
            Caller::None => return None,
            Caller::Called(caller) => (caller, 1),
            Caller::Interrupted(caller) => (caller, 0),
        };
        let has_moved =
            (registers[RIP], registers[RSP]) != (frame.registers[RIP], frame.stack_pointer());
        has_moved.then_some(LiveFrame { address: registers[RIP].wrapping_sub(back), registers })
    })
}

impl Walker<'_> {
    fn word(&self, address: u64) -> Option<u64> {
        let mut bytes = [0; 8];
        self.machine.read_memory(address, &mut bytes).ok().map(|()| u64::from_le_bytes(bytes))
    }

    fn caller(&self, address: u64, frame: &FrameRegisters) -> Caller {
        let described = self.space.mapping(address).and_then(|mapping| {
            mapping
                .object
                .symbols
                .caller(address.wrapping_sub(mapping.bias), frame, &|at| self.word(at))
        });
        match described {
            // A frame below that had no description may have left a wrong rbp.
            Some(Caller::Called(caller)) if self.space.mapping(caller[RIP]).is_none() => {}
            Some(caller) => return caller,
            None => {}
        }
        let Some(slot) = self.search(address, frame[RSP]) else { return Caller::None };
        let mut caller = *frame;
        (caller[RSP], caller[RIP]) = (slot + 8, self.word(slot).unwrap_or(0));
        Caller::Called(caller)
    }

    /// The slot of the return address. Older calls have left theirs too, so a direct call must be
    /// one of this function; an indirect one has to be believed.
    fn search(&self, address: u64, stack_pointer: u64) -> Option<u64> {
        let own = self.space.function(address).addresses;
        let is_lost = self.space.mapping(address).is_none();
        let slots = (0..if is_lost { 1 } else { WORDS_SEARCHED })
            .map(|it| stack_pointer.wrapping_add(8 * it));
        let calls = slots.map_while(|slot| Some((slot, self.word(slot)?)));
        let calls = calls.filter_map(|(slot, word)| Some((slot, self.call_before(word)?)));
        let (mut indirect, own) = (None, own.as_ref());
        for (slot, call) in calls {
            if call.op0_kind() != OpKind::NearBranch64 {
                indirect = indirect.or(Some(slot));
            } else if own.is_none_or(|own| self.leads_to(call.near_branch_target(), own, 2)) {
                return Some(slot);
            }
        }
        indirect
    }

    /// Whether a call of `target` can come to the function `own`, by at most so many tail calls.
    fn leads_to(&self, target: u64, own: &std::ops::Range<u64>, jumps: u32) -> bool {
        if own.contains(&target) {
            return true;
        }
        let function = self.space.function(target);
        let Some(range) = function.addresses.filter(|_| jumps > 0) else { return false };
        let mut bytes =
            vec![0; (range.end.saturating_sub(target) as usize).min(LONGEST_WRAPPER * 8)];
        let _ = self.machine.read_memory(target, &mut bytes);
        let mut code = Decoder::with_ip(64, &bytes, target, DecoderOptions::NONE).into_iter();
        function.name.ends_with("@plt")
            || code.any(|it| {
                let is_tail_call = it.flow_control() == FlowControl::UnconditionalBranch
                    && !range.contains(&it.near_branch_target());
                is_tail_call && self.leads_to(it.near_branch_target(), own, jumps - 1)
            })
    }

    fn call_before(&self, address: u64) -> Option<Instruction> {
        let mut bytes = [0; 7];
        self.space.mapping(address)?;
        self.space.function(address.wrapping_sub(1)).addresses?;
        self.machine.read_memory(address.wrapping_sub(7), &mut bytes).ok()?;
        [5, 6, 2, 3, 7, 4].into_iter().find_map(|length| {
            let start = address - length as u64;
            let found =
                Decoder::with_ip(64, &bytes[7 - length..], start, DecoderOptions::NONE).decode();
            (found.mnemonic() == Mnemonic::Call && found.len() == length).then_some(found)
        })
    }
}
