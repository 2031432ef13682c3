//! Vector moves and simple integer operations, emitted as host code, since a call to their
//! definitions would take several times as long as they do.

use iced_x86::{EncodingKind, Instruction, Mnemonic, OpKind, Register};
use polyemu_definitions::OPERAND;

use super::classify::alignment;
use super::unicorn::{Emitter, End, LANE, Lanewise, Place, Shift};

/// The numbers are the bytes of an element.
#[derive(Clone, Copy)]
enum Form {
    Move,
    /// Into or out of the lowest element; the rest of a vector is cleared.
    MoveElement(u32),
    /// One element, by its indices in the destination and the source. The rest stays.
    Part {
        size: u32,
        to: u32,
        from: u32,
    },
    Lanes(Lanewise, u32),
    ShiftBy(Shift, u32),
    Broadcast(u32),
    InsertLane,
    ExtractLane,
    ZeroUpper,
}

fn form(instruction: &Instruction) -> Option<Form> {
    use {Form::*, Lanewise as L, Mnemonic::*};
    let has_memory = instruction.op_kinds().any(|kind| kind == OpKind::Memory);
    let stores = instruction.op0_kind() == OpKind::Memory;
    let index = |size| u32::from(instruction.immediate8()) % (LANE / size);
    let insert = |size| Part { size, to: index(size), from: 0 };
    let extract = |size| Part { size, to: 0, from: index(size) };
    let form = match instruction.mnemonic() {
        Movaps | Movapd | Movups | Movupd | Movdqa | Movdqu | Lddqu => Move,
        Movntps | Movntpd | Movntdq | Movntdqa => Move,
        Vmovaps | Vmovapd | Vmovups | Vmovupd | Vmovdqa | Vmovdqu | Vlddqu => Move,
        Vmovntps | Vmovntpd | Vmovntdq | Vmovntdqa => Move,
        Movsd if instruction.is_string_instruction() => return None,
        Movss if !has_memory => Part { size: 4, to: 0, from: 0 },
        Movsd if !has_memory => Part { size: 8, to: 0, from: 0 },
        Movd | Vmovd | Movss | Vmovss if instruction.op_count() == 2 => MoveElement(4),
        Movq | Vmovq | Movsd | Vmovsd if instruction.op_count() == 2 => MoveElement(8),
        Movlps | Movlpd => Part { size: 8, to: 0, from: 0 },
        Movhps | Movhpd | Vmovhps | Vmovhpd if stores => Part { size: 8, to: 0, from: 1 },
        Movhps | Movhpd | Movlhps => Part { size: 8, to: 1, from: 0 },
        Punpcklqdq | Unpcklpd if !has_memory => Part { size: 8, to: 1, from: 0 },
        Movhlps => Part { size: 8, to: 0, from: 1 },
        Pinsrb => insert(1),
        Pinsrw => insert(2),
        Pinsrd => insert(4),
        Pinsrq => insert(8),
        Pextrb | Vpextrb => extract(1),
        Pextrw | Vpextrw => extract(2),
        Pextrd | Vpextrd | Extractps | Vextractps => extract(4),
        Pextrq | Vpextrq => extract(8),

        Pand | Vpand | Andps | Vandps | Andpd | Vandpd => Lanes(L::And, 8),
        Pandn | Vpandn | Andnps | Vandnps | Andnpd | Vandnpd => Lanes(L::AndNot, 8),
        Por | Vpor | Orps | Vorps | Orpd | Vorpd => Lanes(L::Or, 8),
        Pxor | Vpxor | Xorps | Vxorps | Xorpd | Vxorpd => Lanes(L::Xor, 8),
        Paddb | Vpaddb => Lanes(L::Add, 1),
        Paddw | Vpaddw => Lanes(L::Add, 2),
        Paddd | Vpaddd => Lanes(L::Add, 4),
        Paddq | Vpaddq => Lanes(L::Add, 8),
        Psubb | Vpsubb => Lanes(L::Subtract, 1),
        Psubw | Vpsubw => Lanes(L::Subtract, 2),
        Psubd | Vpsubd => Lanes(L::Subtract, 4),
        Psubq | Vpsubq => Lanes(L::Subtract, 8),
        Pmullw | Vpmullw => Lanes(L::Multiply, 2),
        Pmulld | Vpmulld => Lanes(L::Multiply, 4),
        Paddsb | Vpaddsb => Lanes(L::AddSaturating, 1),
        Paddsw | Vpaddsw => Lanes(L::AddSaturating, 2),
        Paddusb | Vpaddusb => Lanes(L::AddSaturatingUnsigned, 1),
        Paddusw | Vpaddusw => Lanes(L::AddSaturatingUnsigned, 2),
        Psubsb | Vpsubsb => Lanes(L::SubtractSaturating, 1),
        Psubsw | Vpsubsw => Lanes(L::SubtractSaturating, 2),
        Psubusb | Vpsubusb => Lanes(L::SubtractSaturatingUnsigned, 1),
        Psubusw | Vpsubusw => Lanes(L::SubtractSaturatingUnsigned, 2),
        Pminsb | Vpminsb => Lanes(L::Minimum, 1),
        Pminsw | Vpminsw => Lanes(L::Minimum, 2),
        Pminsd | Vpminsd => Lanes(L::Minimum, 4),
        Pminub | Vpminub => Lanes(L::MinimumUnsigned, 1),
        Pminuw | Vpminuw => Lanes(L::MinimumUnsigned, 2),
        Pminud | Vpminud => Lanes(L::MinimumUnsigned, 4),
        Pmaxsb | Vpmaxsb => Lanes(L::Maximum, 1),
        Pmaxsw | Vpmaxsw => Lanes(L::Maximum, 2),
        Pmaxsd | Vpmaxsd => Lanes(L::Maximum, 4),
        Pmaxub | Vpmaxub => Lanes(L::MaximumUnsigned, 1),
        Pmaxuw | Vpmaxuw => Lanes(L::MaximumUnsigned, 2),
        Pmaxud | Vpmaxud => Lanes(L::MaximumUnsigned, 4),
        Pcmpeqb | Vpcmpeqb => Lanes(L::Equal, 1),
        Pcmpeqw | Vpcmpeqw => Lanes(L::Equal, 2),
        Pcmpeqd | Vpcmpeqd => Lanes(L::Equal, 4),
        Pcmpeqq | Vpcmpeqq => Lanes(L::Equal, 8),
        Pcmpgtb | Vpcmpgtb => Lanes(L::Greater, 1),
        Pcmpgtw | Vpcmpgtw => Lanes(L::Greater, 2),
        Pcmpgtd | Vpcmpgtd => Lanes(L::Greater, 4),
        Pcmpgtq | Vpcmpgtq => Lanes(L::Greater, 8),

        Psllw | Vpsllw => ShiftBy(Shift::Left, 2),
        Pslld | Vpslld => ShiftBy(Shift::Left, 4),
        Psllq | Vpsllq => ShiftBy(Shift::Left, 8),
        Psrlw | Vpsrlw => ShiftBy(Shift::Right, 2),
        Psrld | Vpsrld => ShiftBy(Shift::Right, 4),
        Psrlq | Vpsrlq => ShiftBy(Shift::Right, 8),
        Psraw | Vpsraw => ShiftBy(Shift::RightSigned, 2),
        Psrad | Vpsrad => ShiftBy(Shift::RightSigned, 4),

        Vpbroadcastb => Broadcast(1),
        Vpbroadcastw => Broadcast(2),
        Vpbroadcastd | Vbroadcastss => Broadcast(4),
        Vpbroadcastq | Vbroadcastsd => Broadcast(8),
        Vinsertf128 | Vinserti128 => InsertLane,
        Vextractf128 | Vextracti128 => ExtractLane,
        Vzeroupper => ZeroUpper,
        _ => return None,
    };
    let has_immediate = instruction.op_kinds().any(|kind| kind == OpKind::Immediate8);
    let is_inline = matches!(instruction.encoding(), EncodingKind::Legacy | EncodingKind::VEX)
        && !(instruction.op0_register().is_mm() || instruction.op1_register().is_mm())
        && (has_immediate || !matches!(form, ShiftBy(..)));
    is_inline.then_some(form)
}

/// False if the instruction is none of these.
pub fn emit(instruction: &Instruction, emitter: &Emitter) -> bool {
    form(instruction).map(|form| Inliner { instruction, emitter }.emit(form)).is_some()
}

struct Inliner<'a> {
    instruction: &'a Instruction,
    emitter: &'a Emitter<'a>,
}

impl Inliner<'_> {
    fn end(&self, operand: u32) -> End {
        match self.instruction.op_register(operand) {
            Register::None => End::Memory,
            register if register.is_gpr() => End::General(register),
            register => End::Vector(Place::vector(register.number())),
        }
    }

    /// The size of the operand in memory, and its alignment.
    fn extent(&self) -> (u32, u32) {
        (self.instruction.memory_size().size() as u32, alignment(self.instruction) as u32)
    }

    /// Where an operand is, after it has been loaded if need be.
    fn source(&self, operand: u32) -> Place {
        if let End::Vector(place) = self.end(operand) {
            return place;
        }
        let (size, alignment) = self.extent();
        self.emitter.load(Place::vector(OPERAND), size, alignment);
        Place::vector(OPERAND)
    }

    fn emit(&self, form: Form) {
        let Inliner { instruction, emitter } = *self;
        emitter.address(instruction);
        if let Form::Part { size, to, from } = form {
            let element = |operand, index: u32| match self.end(operand) {
                End::Vector(place) => End::Vector(place.plus(index * size)),
                end => end,
            };
            return emitter.move_bytes(element(0, to), element(1, from), size);
        }
        let End::Vector(to) = self.end(0) else { return self.emit_without_vector_result(form) };
        let is_wide = instruction.op0_register().is_ymm();
        let lanes: &[u32] = if is_wide { &[0, LANE] } else { &[0] };
        // The legacy encodings take their first source from the destination.
        let is_vex = instruction.encoding() == EncodingKind::VEX;
        let first = u32::from(is_vex);
        match form {
            Form::Move if self.end(1) == End::Memory => {
                let (size, alignment) = self.extent();
                emitter.load(to, size, alignment);
            }
            Form::Move => {
                let from = self.source(1);
                lanes.iter().for_each(|&lane| emitter.copy_lane(to.plus(lane), from.plus(lane)));
            }
            Form::MoveElement(size) => {
                emitter.extend(End::Vector(to), 8, self.end(1), size);
                emitter.move_bytes(End::Vector(to.plus(8)), End::Zero, 8);
            }
            Form::Lanes(operation, size) => {
                let (a, b) = (self.source(first), self.source(first + 1));
                let (a, b) = if operation == Lanewise::AndNot { (b, a) } else { (a, b) };
                for &lane in lanes {
                    emitter.lanewise(operation, size, to.plus(lane), a.plus(lane), b.plus(lane));
                }
            }
            Form::ShiftBy(shift, size) => {
                let (from, count) = (self.source(first), u32::from(instruction.immediate8()));
                for &lane in lanes {
                    let (to, from) = (to.plus(lane), from.plus(lane));
                    if count < 8 * size || shift == Shift::RightSigned {
                        emitter.shift(shift, size, to, from, count.min(8 * size - 1));
                    } else {
                        self.clear(to);
                    }
                }
            }
            Form::Broadcast(size) => {
                emitter.fill(to, self.end(1), size);
                lanes[1..].iter().for_each(|&lane| emitter.copy_lane(to.plus(lane), to));
            }
            Form::InsertLane => {
                let (rest, inserted) = (self.source(1), self.source(2));
                let other = LANE - self.chosen_lane();
                emitter.copy_lane(to.plus(self.chosen_lane()), inserted);
                emitter.copy_lane(to.plus(other), rest.plus(other));
            }
            Form::ExtractLane => emitter.copy_lane(to, self.source(1).plus(self.chosen_lane())),
            Form::ZeroUpper | Form::Part { .. } => unreachable!("they were emitted above"),
        }
        if is_vex && !is_wide {
            self.clear(to.plus(LANE));
        }
    }

    fn emit_without_vector_result(&self, form: Form) {
        let (size, alignment) = self.extent();
        match form {
            Form::Move => self.emitter.store(self.source(1), size, alignment),
            Form::MoveElement(size) => self.emitter.move_bytes(self.end(0), self.end(1), size),
            Form::ExtractLane => {
                self.emitter.store(self.source(1).plus(self.chosen_lane()), size, alignment);
            }
            Form::ZeroUpper => {
                (0..16).for_each(|number| self.clear(Place::vector(number).plus(LANE)))
            }
            _ => unreachable!("its first operand is a vector"),
        }
    }

    fn chosen_lane(&self) -> u32 {
        u32::from(self.instruction.immediate8() & 1) * LANE
    }

    fn clear(&self, lane: Place) {
        self.emitter.fill(lane, End::Zero, 8);
    }
}
