//! Where NASM's way of writing an instruction is not that of the opcode table: operands that may
//! be left out, and its picks among encodings that do the same.

use iced_x86::{Code, EncodingKind, Mnemonic, OpCodeOperandKind as Kind, Register};

use super::forms::{Class, Form, Pattern, Source};
use super::sizes::{narrowed, other_general_sizes, with_general_size};

/// The row of `form` with each list of operands that can be written for it.
pub fn variations(mut form: Form) -> Vec<Form> {
    use Mnemonic::*;
    let (code, info) = (form.code, form.code.op_code());
    let is_implied = |kind: &Kind| matches!(kind, Kind::seg_rSI | Kind::es_rDI | Kind::seg_rBX_al);
    if info.op_kinds().iter().any(is_implied) {
        let source = |pattern| match pattern {
            Pattern::Exactly(register) => Source::Register(register),
            _ => Source::Implied,
        };
        form.sources = form.patterns.drain(..).map(source).collect();
    } else if info.op0_kind() == Kind::seg_rDI {
        form = form.without(0, Source::Implied);
    }
    form.code = narrowed(code);
    if form.code != code {
        form = with_general_size(form, None);
    }
    let resized =
        other_general_sizes(code).iter().map(|&size| with_general_size(form.clone(), Some(size)));
    let mut resized: Vec<_> = resized.collect();
    if let Code::Mov_r64m16_Sreg | Code::Mov_Sreg_r64m16 = code {
        // `qword` before the memory keeps the wide row, though only a word is moved.
        let mut wide = Form { code, is_fallback: true, ..form.clone() };
        wide.patterns[usize::from(code == Code::Mov_Sreg_r64m16)] = Pattern::Memory;
        resized.push(wide);
    }
    let mut forms = match (code.mnemonic(), &form.patterns[..]) {
        (Xchg, _) => vec![swapped(&form), form],
        (Test, [_, Pattern::Register(_)]) => vec![form.clone(), swapped(&form)],
        (Imul, [_, _, _]) => vec![form.clone(), form.without(1, Source::Written(0))],
        (Mov, _) => moves(form),
        (Lar | Lsl, _) => [2, 4, 8]
            .map(|size| {
                let mut form = form.clone();
                (form.patterns[1], form.sources[1]) =
                    (Pattern::RegisterOrMemory(Class::General(size)), Source::Resized(1));
                form
            })
            .into(),
        // With memory, the encoding that needs no REX.W comes first.
        (Movq | Vmovq, _) => {
            vec![Form { is_fallback: info.operand_size() == 64 || info.w() == 1, ..form }]
        }
        // Of two encodings, NASM takes the one that is later in the table.
        (Vpperm, _) if info.w() == 0 => {
            let mut with_memory = form.clone();
            with_memory.patterns[2] = Pattern::Memory;
            vec![with_memory]
        }
        (Vpextrw, _) if form.is_evex() && info.op_code() == 0xC5 => vec![],
        (Vextractps, _) if code == Code::VEX_Vextractps_r64m32_xmm_imm8 => vec![],
        _ if let implied @ [_, ..] = implied_registers(code) => {
            let mut written = form.clone();
            written.patterns.extend(implied.iter().copied().map(Pattern::Exactly));
            vec![form, written]
        }
        (_, patterns) if patterns.contains(&Pattern::Register(Class::Float)) => x87(form),
        _ => vec![form],
    };
    let shortened = forms.first().into_iter().chain(&resized).filter_map(without_first_source);
    forms.extend(Vec::from_iter(shortened).into_iter().chain(resized));
    forms
}

/// The registers that an instruction always uses, and that may be written after its operands.
fn implied_registers(code: Code) -> &'static [Register] {
    use {Code::*, Register::*};
    match code {
        Blendvps_xmm_xmmm128
        | Blendvpd_xmm_xmmm128
        | Pblendvb_xmm_xmmm128
        | Sha256rnds2_xmm_xmmm128 => &[XMM0],
        Loop_rel8_64_ECX | Loope_rel8_64_ECX | Loopne_rel8_64_ECX => &[ECX],
        Loop_rel8_64_RCX | Loope_rel8_64_RCX | Loopne_rel8_64_RCX => &[RCX],
        Clzerod => &[EAX],
        Clzeroq => &[RAX],
        Invlpgad | Mwait | Mwaitx => &[EAX, ECX],
        Invlpgaq => &[RAX, ECX],
        Monitord | Monitorxd => &[EAX, ECX, EDX],
        Monitorq | Monitorxq => &[RAX, ECX, EDX],
        _ => &[],
    }
}

fn swapped(form: &Form) -> Form {
    let mut form = form.clone();
    form.patterns.swap(0, 1);
    form.sources.swap(0, 1);
    form
}

/// `vaddps a, b` is `vaddps a, a, b`.
fn without_first_source(form: &Form) -> Option<Form> {
    let info = form.code.op_code();
    let is_vvvv = |kind| matches!(kind, Kind::xmm_vvvv | Kind::ymm_vvvv | Kind::zmm_vvvv);
    // Where the destination is a source of its own, or the other is a mask, none can be meant.
    let has_own_role = || {
        ["132", "213", "231", "VMASKMOV"].iter().any(|it| info.instruction_string().contains(it))
    };
    let has_alike_source = match form.patterns[..] {
        [Pattern::Register(a), Pattern::Register(b) | Pattern::RegisterOrMemory(b), ..] => a == b,
        _ => false,
    };
    let is_xop = info.encoding() == EncodingKind::XOP
        && matches!(info.op0_kind(), Kind::xmm_reg | Kind::ymm_reg);
    let has_vvvv =
        form.patterns.len() >= 3 && (is_vvvv(info.op0_kind()) || is_vvvv(info.op1_kind()));
    let is_short = has_alike_source && (has_vvvv || is_xop) && !has_own_role();
    is_short.then(|| Form { is_fallback: true, ..form.clone().without(1, Source::Written(0)) })
}

/// `mov r64, number` takes the shortest of three encodings.
fn moves(form: Form) -> Vec<Form> {
    const WIDE: Pattern = Pattern::Register(Class::General(8));
    let mut other = form.clone();
    match form.code {
        Code::Mov_r32_imm32 => {
            other.patterns.copy_from_slice(&[WIDE, Pattern::Unsigned32]);
            other.sources[0] = Source::Resized(0);
            vec![form, other]
        }
        Code::Mov_rm64_imm32 => {
            let shortcut = Pattern::Immediate { size: 4, extended: 8, is_shortcut: true };
            other
                .patterns
                .copy_from_slice(&[Pattern::RegisterOrMemory(Class::General(8)), shortcut]);
            let mut store = form;
            store.patterns[0] = Pattern::Memory;
            vec![store, other]
        }
        _ => vec![form],
    }
}

/// The x87 stack's top may be left out, and then also `st1`.
fn x87(form: Form) -> Vec<Form> {
    // `fadd st0, st0` has two encodings, and NASM takes the later one.
    let mut forms = vec![Form {
        is_fallback: form.code.op_code().op_code() >> 8 == 0xD8 && !is_comparison(&form),
        ..form.clone()
    }];
    let top = form.patterns.iter().position(|&it| it == Pattern::Exactly(Register::ST0));
    let short =
        top.map_or(form.clone(), |top| form.clone().without(top, Source::Register(Register::ST0)));
    let pops = form.code.op_code().op_code() >> 8 == 0xDE;
    if top == Some(1) && !pops {
        forms.push(Form { patterns: [Pattern::ToFloat][..].into(), ..short });
        return forms;
    }
    if form.code.mnemonic() == Mnemonic::Fxch {
        forms.push(swapped(&form));
    }
    // The arithmetic that does not pop has no form without operands.
    let opcode = form.code.op_code().op_code();
    if opcode >> 8 != 0xD8 || is_comparison(&form) {
        forms.push(short.clone().without(0, Source::Register(Register::ST1)));
    }
    forms.extend(top.map(|_| short));
    forms
}

fn is_comparison(form: &Form) -> bool {
    matches!(form.code.mnemonic(), Mnemonic::Fcom | Mnemonic::Fcomp)
}
