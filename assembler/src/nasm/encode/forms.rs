//! The ways of writing each instruction, derived from iced-x86's opcode tables.

use std::sync::LazyLock;

use iced_x86::{Code, DecoderOptions, EncodingKind, OpCodeOperandKind, Register};
use indexmap::IndexMap;
use smallvec::SmallVec;

use super::spelling;

pub struct Mnemonic {
    pub name: String,
    /// The preferred one first.
    pub(super) forms: Vec<Form>,
    /// The forms that exist only in 16-bit and 32-bit mode, to explain a refusal.
    pub(super) old_forms: Vec<Form>,
    /// For a jump that has a short form too: the length of its long one.
    pub near_length: Option<u8>,
}

#[derive(Clone)]
pub(super) struct Form {
    pub code: Code,
    /// One for each written operand.
    pub patterns: SmallVec<[Pattern; 4]>,
    /// One for each operand of `code`.
    pub sources: SmallVec<[Source; 4]>,
    /// It yields to any other form that suits.
    pub is_fallback: bool,
    /// For `kmov` and its kin without their last letter: the size that the operands must state.
    pub stated_size: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    /// With its size in bytes.
    General(u8),
    Segment,
    Control,
    Debug,
    Float,
    Mmx,
    Xmm,
    Ymm,
    Zmm,
    Mask,
    Tile,
    Bound,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pattern {
    Register(Class),
    /// Several in a row, which may be written as `zmm4+3`.
    Registers(Class, u8),
    Exactly(Register),
    /// `to st1`
    ToFloat,
    RegisterOrMemory(Class),
    Memory,
    /// Memory with a vector register for an index.
    Gather(Class),
    /// `[qword address]`
    WideAddress,
    /// `size` bytes, sign-extended to `extended`. If `is_shortcut`, a longer form exists, so this one
    /// serves only a value that is known to fit.
    Immediate {
        size: u8,
        extended: u8,
        is_shortcut: bool,
    },
    /// The shortcut of `mov rax, 5` to `mov eax, 5`.
    Unsigned32,
    /// The count of `shl rax, 1`.
    One,
    /// Four bits, which share their byte with a register.
    Nibble,
    /// Of a jump, with the size of the distance.
    Target(u8),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    Written(usize),
    /// A written general register, at the size that the row wants.
    Resized(usize),
    Register(Register),
    Constant(u8),
    /// The memory of a string instruction.
    Implied,
}

pub(super) fn class(register: Register) -> Option<Class> {
    Some(match register.base() {
        _ if register.is_gpr() => Class::General(register.size() as u8),
        Register::ES => Class::Segment,
        Register::CR0 => Class::Control,
        Register::DR0 => Class::Debug,
        Register::ST0 => Class::Float,
        Register::MM0 => Class::Mmx,
        Register::XMM0 => Class::Xmm,
        Register::YMM0 => Class::Ymm,
        Register::ZMM0 => Class::Zmm,
        Register::K0 => Class::Mask,
        Register::TMM0 => Class::Tile,
        Register::BND0 => Class::Bound,
        _ => return None,
    })
}

pub fn is_served(register: Register) -> bool {
    class(register).is_some()
}

/// Whether only EVEX can name it.
pub(super) fn needs_evex(register: Register) -> bool {
    register.is_zmm() || (register.is_vector_register() && register.number() >= 16)
}

/// Whether it came with AVX-512, AMX or MPX.
pub fn is_recent(register: Register) -> bool {
    needs_evex(register) || register.is_k() || register.is_tmm() || register.is_bnd()
}

/// None for the operands that only 16-bit and 32-bit code has.
fn pattern(kind: OpCodeOperandKind) -> Option<Pattern> {
    use Class::*;
    use OpCodeOperandKind as K;
    let immediate = |size, extended| Pattern::Immediate {
        size,
        extended,
        is_shortcut: size == 1 && extended > 1,
    };
    Some(match kind {
        K::mem
        | K::mem_mpx
        | K::mem_mib
        | K::sibmem
        | K::seg_rSI
        | K::es_rDI
        | K::seg_rDI
        | K::seg_rBX_al => Pattern::Memory,
        K::mem_offs => Pattern::WideAddress,
        K::mem_vsib32x | K::mem_vsib64x => Pattern::Gather(Xmm),
        K::mem_vsib32y | K::mem_vsib64y => Pattern::Gather(Ymm),
        K::mem_vsib32z | K::mem_vsib64z => Pattern::Gather(Zmm),
        K::r8_or_mem => Pattern::RegisterOrMemory(General(1)),
        K::r16_or_mem => Pattern::RegisterOrMemory(General(2)),
        K::r32_or_mem => Pattern::RegisterOrMemory(General(4)),
        K::r64_or_mem | K::r64_or_mem_mpx => Pattern::RegisterOrMemory(General(8)),
        K::mm_or_mem => Pattern::RegisterOrMemory(Mmx),
        K::xmm_or_mem => Pattern::RegisterOrMemory(Xmm),
        K::ymm_or_mem => Pattern::RegisterOrMemory(Ymm),
        K::zmm_or_mem => Pattern::RegisterOrMemory(Zmm),
        K::k_or_mem => Pattern::RegisterOrMemory(Mask),
        K::bnd_or_mem_mpx => Pattern::RegisterOrMemory(Bound),
        K::r8_reg | K::r8_opcode => Pattern::Register(General(1)),
        K::r16_reg | K::r16_reg_mem | K::r16_rm | K::r16_opcode => Pattern::Register(General(2)),
        K::r32_reg | K::r32_reg_mem | K::r32_rm | K::r32_opcode | K::r32_vvvv => {
            Pattern::Register(General(4))
        }
        K::r64_reg | K::r64_reg_mem | K::r64_rm | K::r64_opcode | K::r64_vvvv => {
            Pattern::Register(General(8))
        }
        K::seg_reg => Pattern::Register(Segment),
        K::cr_reg => Pattern::Register(Control),
        K::dr_reg => Pattern::Register(Debug),
        K::sti_opcode => Pattern::Register(Float),
        K::mm_reg | K::mm_rm => Pattern::Register(Mmx),
        K::xmm_reg | K::xmm_rm | K::xmm_vvvv | K::xmm_is4 | K::xmm_is5 => Pattern::Register(Xmm),
        K::ymm_reg | K::ymm_rm | K::ymm_vvvv | K::ymm_is4 | K::ymm_is5 => Pattern::Register(Ymm),
        K::zmm_reg | K::zmm_rm | K::zmm_vvvv => Pattern::Register(Zmm),
        K::k_reg | K::k_rm | K::k_vvvv => Pattern::Register(Mask),
        K::tmm_reg | K::tmm_rm | K::tmm_vvvv => Pattern::Register(Tile),
        K::bnd_reg => Pattern::Register(Bound),
        K::kp1_reg => Pattern::Registers(Mask, 2),
        K::xmmp3_vvvv => Pattern::Registers(Xmm, 4),
        K::zmmp3_vvvv => Pattern::Registers(Zmm, 4),
        K::imm4_m2z => Pattern::Nibble,
        K::es => Pattern::Exactly(Register::ES),
        K::cs => Pattern::Exactly(Register::CS),
        K::ss => Pattern::Exactly(Register::SS),
        K::ds => Pattern::Exactly(Register::DS),
        K::fs => Pattern::Exactly(Register::FS),
        K::gs => Pattern::Exactly(Register::GS),
        K::al => Pattern::Exactly(Register::AL),
        K::cl => Pattern::Exactly(Register::CL),
        K::ax => Pattern::Exactly(Register::AX),
        K::dx => Pattern::Exactly(Register::DX),
        K::eax => Pattern::Exactly(Register::EAX),
        K::rax => Pattern::Exactly(Register::RAX),
        K::st0 => Pattern::Exactly(Register::ST0),
        K::imm8_const_1 => Pattern::One,
        K::imm8 => immediate(1, 1),
        K::imm8sex16 => immediate(1, 2),
        K::imm8sex32 => immediate(1, 4),
        K::imm8sex64 => immediate(1, 8),
        K::imm16 => immediate(2, 2),
        K::imm32 => immediate(4, 4),
        K::imm32sex64 => immediate(4, 8),
        K::imm64 => immediate(8, 8),
        K::br64_1 => Pattern::Target(1),
        K::br64_4 | K::xbegin_4 => Pattern::Target(4),
        _ => return None,
    })
}

/// The general register with the number of `register` that an operand of `kind` takes.
pub(super) fn resize(register: Register, kind: OpCodeOperandKind) -> Register {
    let first = match pattern(kind) {
        Some(Pattern::RegisterOrMemory(Class::General(2))) => Register::AX,
        Some(
            Pattern::Register(Class::General(8)) | Pattern::RegisterOrMemory(Class::General(8)),
        ) => Register::RAX,
        _ => Register::EAX,
    };
    first + register.full_register().number() as u32
}

impl Form {
    /// The form with each operand of the table row written out.
    pub fn plain(code: Code) -> Option<Form> {
        let kinds = code.op_code().op_kinds().iter();
        let patterns: SmallVec<_> = kinds.map(|&kind| pattern(kind)).collect::<Option<_>>()?;
        let sources = (0..patterns.len()).map(Source::Written).collect();
        Some(Form { code, patterns, sources, is_fallback: false, stated_size: None })
    }

    /// The form that leaves out written operand `index`, and takes it from `source`.
    pub fn without(mut self, index: usize, source: Source) -> Form {
        self.patterns.remove(index);
        for old in &mut self.sources {
            match *old {
                Source::Written(at) if at == index => *old = source,
                Source::Written(at) if at > index => *old = Source::Written(at - 1),
                Source::Resized(at) if at > index => *old = Source::Resized(at - 1),
                _ => {}
            }
        }
        self
    }

    /// The size of its memory operand in bytes, or 0 if that is of no account.
    pub fn memory_size(&self) -> usize {
        self.code.op_code().memory_size().size()
    }

    pub fn is_evex(&self) -> bool {
        self.code.encoding() == EncodingKind::EVEX
    }

    /// Among the forms that suit, NASM takes EVEX last, and otherwise the shortest immediate, and
    /// then an opcode that needs no ModRM byte. Ties go to the earlier row of the table.
    fn rank(&self) -> impl Ord + use<> {
        let info = self.code.op_code();
        let immediate_bytes = self.patterns.iter().map(|pattern| match *pattern {
            Pattern::Immediate { size, .. } | Pattern::Target(size) => size,
            Pattern::Unsigned32 => 4,
            _ => 0,
        });
        let is_unusual_size = info.operand_size() == 16 || info.address_size() == 32;
        let has_modrm = self
            .patterns
            .iter()
            .any(|it| matches!(it, Pattern::RegisterOrMemory(_) | Pattern::Memory));
        let is_general = info.encoding() == EncodingKind::Legacy
            && info.table() == iced_x86::OpCodeTableKind::Normal;
        (
            self.is_evex(),
            self.is_fallback,
            is_unusual_size,
            immediate_bytes.sum::<u8>(),
            is_general && has_modrm,
        )
    }
}

static MNEMONICS: LazyLock<Vec<Mnemonic>> = LazyLock::new(|| {
    let mut table = IndexMap::<String, Vec<Form>, rustc_hash::FxBuildHasher>::default();
    for code in Code::values() {
        let info = code.op_code();
        let is_current = matches!(
            info.decoder_option(),
            DecoderOptions::NONE | DecoderOptions::MPX | DecoderOptions::PCOMMIT
        );
        if !info.is_instruction() || !is_current || info.encoding() == EncodingKind::MVEX {
            continue;
        }
        if let Some(form) = Form::plain(code) {
            let name = format!("{:?}", code.mnemonic()).to_ascii_lowercase();
            spelling::spell(&name, form, &mut |name, form| match table.get_mut(name) {
                Some(forms) => forms.push(form),
                None => _ = table.insert(name.to_owned(), vec![form]),
            });
        }
    }
    let mnemonic = |(name, mut forms): (String, Vec<Form>)| {
        forms.sort_by_key(Form::rank);
        let (forms, old_forms): (Vec<_>, _) =
            forms.into_iter().partition(|it| it.code.op_code().mode64());
        let jump = |size| forms.iter().find(|form| form.patterns[..] == [Pattern::Target(size)]);
        let near_length =
            jump(1).and(jump(4)).map(|near| if near.code.is_jcc_near() { 6 } else { 5 });
        Mnemonic { name, forms, old_forms, near_length }
    };
    table.into_iter().map(mnemonic).collect()
});

pub fn mnemonics() -> &'static [Mnemonic] {
    &MNEMONICS
}
