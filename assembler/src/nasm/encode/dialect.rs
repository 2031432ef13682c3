//! Where NASM's way of writing an instruction is not that of the opcode table: operands that may
//! be left out, and its picks among encodings that do the same.

use iced_x86::{Code, Mnemonic, OpCodeOperandKind as Kind, Register};

use super::forms::{Class, Form, Pattern, Source};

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
    if let Some(narrow) = narrowed(&form) {
        form = narrow;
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
        (Blendvps | Blendvpd | Pblendvb | Sha256rnds2, _) => {
            let mut with_mask = form.clone();
            with_mask.patterns.push(Pattern::Exactly(Register::XMM0));
            vec![form, with_mask]
        }
        (_, patterns) if patterns.contains(&Pattern::Register(Class::Float)) => x87(form),
        _ => vec![form],
    };
    if let Some(short) = forms.first().and_then(without_first_source) {
        forms.push(short);
    }
    forms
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
    let is_vvvv = |kind| matches!(kind, Kind::xmm_vvvv | Kind::ymm_vvvv);
    // Where the destination is a source of its own, or the other is a mask, none can be meant.
    let has_own_role = || {
        ["132", "213", "231", "VMASKMOV"].iter().any(|it| info.instruction_string().contains(it))
    };
    let is_short = form.patterns.len() >= 3
        && form.patterns[0] == form.patterns[1]
        && (is_vvvv(info.op0_kind()) || is_vvvv(info.op1_kind()))
        && !has_own_role();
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

/// Where the size of a register makes no difference, NASM uses the row that needs no prefix.
fn narrowed(form: &Form) -> Option<Form> {
    use Code::*;
    let code = match form.code {
        Mov_r64m16_Sreg => Mov_r32m16_Sreg,
        Mov_Sreg_r64m16 | Mov_Sreg_rm16 => Mov_Sreg_r32m16,
        Lldt_rm16 => Lldt_r32m16,
        Lmsw_rm16 => Lmsw_r32m16,
        Ltr_rm16 => Ltr_r32m16,
        Verr_rm16 => Verr_r32m16,
        Verw_rm16 => Verw_r32m16,
        Sldt_r64m16 => Sldt_r32m16,
        Pextrb_r64m8_xmm_imm8 => Pextrb_r32m8_xmm_imm8,
        VEX_Vpextrb_r64m8_xmm_imm8 => VEX_Vpextrb_r32m8_xmm_imm8,
        VEX_Vpextrw_r64_xmm_imm8 => VEX_Vpextrw_r32_xmm_imm8,
        VEX_Vmovmskpd_r64_xmm => VEX_Vmovmskpd_r32_xmm,
        VEX_Vmovmskpd_r64_ymm => VEX_Vmovmskpd_r32_ymm,
        VEX_Vmovmskps_r64_xmm => VEX_Vmovmskps_r32_xmm,
        VEX_Vmovmskps_r64_ymm => VEX_Vmovmskps_r32_ymm,
        VEX_Vpmovmskb_r64_xmm => VEX_Vpmovmskb_r32_xmm,
        VEX_Vpmovmskb_r64_ymm => VEX_Vpmovmskb_r32_ymm,
        _ => return None,
    };
    let is_general = |pattern| {
        matches!(
            pattern,
            Pattern::Register(Class::General(_)) | Pattern::RegisterOrMemory(Class::General(_))
        )
    };
    let mut form = Form { code, ..form.clone() };
    for (index, _) in form.patterns.iter().enumerate().filter(|(_, pattern)| is_general(**pattern))
    {
        form.sources[index] = Source::Resized(index);
    }
    Some(form)
}

/// The size that NASM takes for memory without a size keyword, where forms of several sizes suit.
pub fn usual_memory_size(code: Code) -> Option<usize> {
    use Mnemonic::*;
    match code.mnemonic() {
        Movd | Cvtsi2sd | Cvtsi2ss | Vcvtsi2sd | Vcvtsi2ss => Some(4),
        Vcvtpd2dq | Vcvtpd2ps | Vcvttpd2dq => Some(16),
        Movzx | Movsx if code.op_code().operand_size() == 16 => Some(1),
        Call | Jmp if is_far(code) => Some(10),
        _ => None,
    }
}

pub fn is_far(code: Code) -> bool {
    code.is_call_far_indirect() || code.is_jmp_far_indirect()
}

/// The size keyword that NASM wants on the form's memory operand, if not the table's size.
pub fn written_memory_size(code: Code) -> Option<usize> {
    use Code::*;
    match code {
        _ if is_far(code) => Some(code.op_code().memory_size().size() - 2),
        Punpcklbw_mm_mmm32 | Punpcklwd_mm_mmm32 | Punpckldq_mm_mmm32 => Some(8),
        _ => None,
    }
}
