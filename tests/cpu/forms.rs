//! Every user-mode encoding in iced-x86's tables that the emulated CPU has, and random instances.

use iced_x86::{
    Code, CpuidFeature, Decoder, EncodingKind, Instruction, MandatoryPrefix, Mnemonic, OpCodeInfo,
    OpCodeOperandKind, OpCodeTableKind, OpKind,
};

use crate::random::Random;

/// An encoding, with a register or with memory where it allows both.
#[derive(Clone, Copy, Debug)]
pub struct Form {
    pub code: Code,
    pub has_memory: bool,
}

fn is_emulated(feature: &CpuidFeature) -> bool {
    use CpuidFeature::*;
    let base = [
        INTEL8086,
        INTEL186,
        INTEL286,
        INTEL386,
        INTEL486,
        X64,
        CMOV,
        CX8,
        MULTIBYTENOP,
        PAUSE,
        CLFSH,
        PREFETCHW,
        FPU,
        FPU287,
        FPU387,
        FXSR,
        MMX,
        SSE,
        SSE2,
    ];
    let v2 = [SSE3, SSSE3, SSE4_1, SSE4_2, POPCNT, CMPXCHG16B];
    let v3 = [AVX, AVX2, FMA, F16C, BMI1, BMI2, LZCNT, MOVBE, XSAVE];
    let beyond = [XSAVEC, XSAVEOPT, ADX, SHA, AES, PCLMULQDQ, VAES, VPCLMULQDQ];
    [&base[..], &v2, &v3, &beyond].iter().any(|features| features.contains(feature))
}

fn is_compared(code: Code) -> bool {
    use Mnemonic::*;
    let info = code.op_code();
    let is_for_users =
        info.is_instruction() && info.mode64() && info.cpl3() && !info.is_privileged();
    let is_encoded = matches!(info.encoding(), EncodingKind::Legacy | EncodingKind::VEX);
    let is_refused = code.is_call_far_indirect()
        || code.is_jmp_far_indirect()
        || code.mnemonic() == Mov && info.op0_kind() == OpCodeOperandKind::seg_reg
        || code.mnemonic() == Pop
            && matches!(info.op0_kind(), OpCodeOperandKind::fs | OpCodeOperandKind::gs)
        || [
            Iret, Iretd, Iretq, Retf, Lfs, Lgs, Lss, Lar, Lsl, Verr, Verw, Sgdt, Sidt, Sldt, Smsw,
            Str,
        ]
        .contains(&code.mnemonic());
    let asks_the_machine = matches!(code.mnemonic(), Cpuid | Xgetbv | Int);
    // An undefined result; a no-op that is invalid on AMD's CPUs; and branches that have 16 bits
    // only there.
    let is_disputed = code == Code::Bswap_r16
        || code.mnemonic() == Reservednop && info.op_code() == 0x0d
        || !(info.intel_decoder64() && info.amd_decoder64());
    // `fstsw` and its kin are two instructions: `wait` and another.
    let needs_more = info.fwait() || info.decoder_option() != 0;
    is_for_users
        && is_encoded
        && code.cpuid_features().iter().all(is_emulated)
        && !(is_refused || asks_the_machine || is_disputed || needs_more)
}

pub fn all() -> Vec<Form> {
    let forms_of = |code: Code| {
        let kinds: Vec<_> =
            code.op_code().op_kinds().iter().map(|kind| format!("{kind:?}")).collect();
        let needs_memory = kinds.iter().any(|kind| kind.starts_with("mem"));
        let allows_both = kinds.iter().any(|kind| kind.ends_with("_or_mem"));
        let choices =
            [false, true].into_iter().filter(move |&choice| allows_both || choice == needs_memory);
        choices.map(move |has_memory| Form { code, has_memory })
    };
    Code::values().filter(|&code| is_compared(code)).flat_map(forms_of).collect()
}

impl Form {
    pub fn has_byte_immediate(self) -> bool {
        self.code.op_code().op_kinds().contains(&OpCodeOperandKind::imm8)
    }

    /// Random bytes that begin with an instruction of this form, unless luck is bad.
    pub fn attempt(self, random: &mut Random) -> Option<Vec<u8>> {
        let info = self.code.op_code();
        let mut bytes = prefixes(info, self.has_memory, random);
        match info.encoding() {
            EncodingKind::VEX => bytes.extend(vex(info, random)),
            _ => bytes.extend(legacy(info, random)),
        }
        let opcode = &info.op_code().to_be_bytes()[4 - info.op_code_len() as usize..];
        bytes.extend(opcode);
        let kinds = format!("{:?}", info.op_kinds());
        if kinds.contains("_opcode") {
            *bytes.last_mut().unwrap() += random.below(8) as u8;
        }
        let mode = if self.has_memory { random.below(3) } else { 3 };
        let register = if info.is_group() { info.group_index() as usize } else { random.below(8) };
        let mut rest = [random.bits(), random.bits()].map(u64::to_le_bytes).concat();
        if info.op_code_len() == 1 && (info.is_group() || kinds.contains("_reg") || self.has_memory)
        {
            rest[0] = (mode << 6 | register << 3 | random.below(8)) as u8;
        }
        bytes.extend(rest);
        let instruction = decode(&bytes, 0);
        bytes.truncate(instruction.len());
        let has_memory = instruction.op_kinds().any(|kind| kind == OpKind::Memory);
        (instruction.code() == self.code
            && (has_memory == self.has_memory || kinds.contains("seg_rBX_al")))
        .then_some(bytes)
    }
}

pub fn decode(bytes: &[u8], address: u64) -> Instruction {
    Decoder::with_ip(64, bytes, address, 0).decode()
}

fn prefixes(info: &OpCodeInfo, has_memory: bool, random: &mut Random) -> Vec<u8> {
    let has_address = has_memory || info.code().is_string_instruction();
    let choices = [
        (0x65, has_address && random.below(8) == 0),
        (0x67, info.address_size() == 32 || has_address && random.below(8) == 0),
        (0xf0, has_memory && info.can_use_lock_prefix() && random.below(3) == 0),
        (0xf3, info.can_use_rep_prefix() && random.below(2) == 0),
        (0xf2, info.can_use_repne_prefix() && random.below(3) == 0),
    ];
    choices.into_iter().filter(|choice| choice.1).map(|choice| choice.0).collect()
}

fn mandatory_prefix(info: &OpCodeInfo) -> usize {
    let prefixes = [MandatoryPrefix::P66, MandatoryPrefix::PF3, MandatoryPrefix::PF2];
    prefixes
        .iter()
        .position(|&prefix| prefix == info.mandatory_prefix())
        .map_or(0, |index| index + 1)
}

fn opcode_map(info: &OpCodeInfo) -> usize {
    let maps = [
        OpCodeTableKind::Normal,
        OpCodeTableKind::T0F,
        OpCodeTableKind::T0F38,
        OpCodeTableKind::T0F3A,
    ];
    maps.iter().position(|&map| map == info.table()).unwrap()
}

fn legacy(info: &OpCodeInfo, random: &mut Random) -> Vec<u8> {
    let size: &[u8] = if info.operand_size() == 16 { &[0x66] } else { &[] };
    let mandatory = [&[][..], &[0x66], &[0xf3], &[0xf2]][mandatory_prefix(info)];
    let is_wide = info.operand_size() == 64 && !info.default_op_size64() || random.below(8) == 0;
    // The emulator refuses a `mov` of an immediate with REX.R, which means nothing there.
    let extensions = if info.mnemonic() == Mnemonic::Mov && info.is_group() { 4 } else { 8 };
    let rex = [0x40 | u8::from(is_wide) << 3 | random.below(extensions) as u8];
    let rex = if is_wide || random.below(2) == 0 { &rex[..] } else { &[] };
    let map = [&[][..], &[0x0f], &[0x0f, 0x38], &[0x0f, 0x3a]][opcode_map(info)];
    [size, mandatory, rex, map].concat()
}

fn vex(info: &OpCodeInfo, random: &mut Random) -> Vec<u8> {
    let w = if info.is_wig() { random.below(2) } else { info.w() as usize };
    let l = if info.is_lig() { random.below(2) } else { info.l() as usize };
    let has_third = format!("{:?}", info.op_kinds()).contains("vvvv");
    let third = if has_third { random.below(16) } else { 15 };
    let (last, extensions) =
        ((third << 3 | l << 2 | mandatory_prefix(info)) as u8, random.below(8) as u8);
    if w == 0 && opcode_map(info) == 1 && random.below(2) == 0 {
        return vec![0xc5, extensions >> 2 << 7 | last];
    }
    vec![0xc4, extensions << 5 | opcode_map(info) as u8, (w as u8) << 7 | last]
}
