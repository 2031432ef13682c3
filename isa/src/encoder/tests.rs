use iced_x86::{Decoder, DecoderOptions, MemoryOperand, Mnemonic};
use proptest::prelude::*;

use super::*;
use crate::object::{Binding, Object, Relocation, SectionId, SymbolKind, Target};

fn encode(body: impl FnOnce(&mut Encoder, SymbolId)) -> Result<Object, EncodeError> {
    let mut object = Object::new("test");
    let symbol = object.declare("f", Binding::Global, SymbolKind::Function);
    let mut encoder = Encoder::new();
    body(&mut encoder, symbol);
    encoder.finish(&mut object, symbol, 1).map(|_| object)
}

fn decode(object: &Object) -> Vec<Instruction> {
    Decoder::new(64, &object.sections[0].data, DecoderOptions::NONE).into_iter().collect()
}

fn filler(encoder: &mut Encoder, bytes: usize) {
    (0..bytes).for_each(|_| encoder.push(Instruction::with(Code::Int3)));
}

#[test]
fn a_branch_is_short_exactly_while_its_target_is_in_reach() {
    for (forward, bytes, size) in [(true, 127, 2), (true, 128, 5), (false, 126, 2), (false, 127, 5)]
    {
        let object = encode(|encoder, _| {
            let label = encoder.label();
            if forward {
                encoder.jump(label)
            } else {
                encoder.bind(label)
            }
            filler(encoder, bytes);
            if forward { encoder.bind(label) } else { encoder.jump(label) }
        });
        assert_eq!(object.unwrap().sections[0].data.len(), bytes + size);
    }
}

#[test]
fn growth_cascades_through_a_long_chain() {
    const BRANCHES: usize = 20_000;
    let object = encode(|encoder, _| {
        let mut previous = None;
        for _ in 0..BRANCHES {
            let label = encoder.label();
            encoder.jump(label);
            previous.replace(label).into_iter().for_each(|label| encoder.bind(label));
            filler(encoder, 125);
        }
        filler(encoder, 3);
        encoder.bind(previous.unwrap());
    });
    assert_eq!(object.unwrap().sections[0].data.len(), BRANCHES * 130 + 3);
}

#[test]
fn padding_is_made_of_nops() {
    for bytes in 1..32 {
        let object = encode(|encoder, _| {
            filler(encoder, bytes);
            encoder.align(32, 31);
        });
        let object = object.unwrap();
        assert_eq!((object.sections[0].size(), object.sections[0].alignment), (32, 32));
        let padding = &decode(&object)[bytes..];
        assert_eq!(padding.len(), (32 - bytes).div_ceil(9));
        assert!(padding.iter().all(|nop| nop.mnemonic() == Mnemonic::Nop));
    }
}

#[test]
fn addresses_become_relocations() {
    let object = encode(|encoder, symbol| {
        let label = encoder.label();
        let table = encoder.jump_table([label]);
        let relative = MemoryOperand::with_base_displ(Register::RIP, 16);
        let store = Instruction::with2(Code::Mov_rm64_imm32, relative, 0).unwrap();
        encoder.push_with(store, Some(symbol.into()), Some(label.into()));
        let indexed = MemoryOperand::with_index_scale_displ_size(Register::RAX, 8, 0, 0);
        encoder.push_with_displacement(Instruction::with1(Code::Jmp_rm64, indexed).unwrap(), table);
        encoder.bind(label);
        encoder.call(symbol);
    });
    let fields = |r: &Relocation| (r.offset, r.kind, r.target, r.addend);
    let sections = object.unwrap().sections;
    let all: Vec<_> =
        sections.iter().flat_map(|section| &section.relocations).map(fields).collect();
    let (f, code) = (Target::Symbol(SymbolId(0)), Target::Section(SectionId(0)));
    let expected = [
        (3, RelocationKind::Relative32, f, 8),
        (7, RelocationKind::Absolute32Signed, code, 18),
        (14, RelocationKind::Absolute32Signed, Target::Section(SectionId(1)), 0),
        (19, RelocationKind::Branch32, f, -4),
        (0, RelocationKind::Absolute64, code, 18),
    ];
    assert_eq!(all, expected);
}

#[test]
fn an_unbound_label_is_reported() {
    let outcome = encode(|encoder, _| {
        let label = encoder.label();
        encoder.jump(label);
    });
    let message = outcome.unwrap_err().to_string();
    assert_eq!(message, "cannot encode Label(0), which is never bound in `f`");
}

proptest! {
    /// Each block is `ret`, filler and a branch, so a label's offset can be read from the code.
    #[test]
    fn every_branch_reaches_its_label(
        blocks in prop::collection::vec((0..40usize, -8..8isize, any::<bool>(), 0..8u32), 1..60)
    ) {
        let target = |block: usize| block.saturating_add_signed(blocks[block].1) % blocks.len();
        let object = encode(|encoder, _| {
            let labels: Vec<_> = blocks.iter().map(|_| encoder.label()).collect();
            for (block, &(bytes, _, conditional, alignment)) in blocks.iter().enumerate() {
                encoder.align(if alignment == 0 { 16 } else { 1 }, 10);
                encoder.bind(labels[block]);
                encoder.push(Instruction::with(Code::Retnq));
                filler(encoder, bytes);
                let condition = if conditional { ConditionCode::l } else { ConditionCode::None };
                encoder.jump_if(condition, labels[target(block)]);
            }
        });
        let code = decode(&object.unwrap());
        let starts: Vec<_> = code.iter().filter(|i| i.code() == Code::Retnq).collect();
        let branches = code.iter().filter(|i| i.op0_kind() == OpKind::NearBranch64);
        let reached: Vec<_> = branches.map(Instruction::near_branch64).collect();
        let expected: Vec<_> = (0..blocks.len()).map(|block| starts[target(block)].ip()).collect();
        prop_assert_eq!(reached, expected);
    }
}
