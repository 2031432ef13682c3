//! Where NASM's way of writing an instruction is not that of the opcode table: other names,
//! operands that may be left out, and its picks among encodings that do the same.

use iced_x86::{Code, EncodingKind, Mnemonic, OpCodeOperandKind as Kind, Register};

use super::forms::{Class, Form, Pattern, Source};

/// The first of each group is the table's.
const CONDITIONS: &[&[&str]] = &[
    &["b", "c", "nae"],
    &["ae", "nb", "nc"],
    &["e", "z"],
    &["ne", "nz"],
    &["be", "na"],
    &["a", "nbe"],
    &["p", "pe"],
    &["np", "po"],
    &["l", "nge"],
    &["ge", "nl"],
    &["le", "ng"],
    &["g", "nle"],
];

/// By the value of the immediate. SSE has the first eight, under their first names.
const COMPARISONS: [&str; 32] = [
    "eq eq_oq",
    "lt lt_os",
    "le le_os",
    "unord unord_q",
    "neq neq_uq",
    "nlt nlt_us",
    "nle nle_us",
    "ord ord_q",
    "eq_uq",
    "nge nge_us",
    "ngt ngt_us",
    "false false_oq",
    "neq_oq",
    "ge ge_os",
    "gt gt_os",
    "true true_uq",
    "eq_os",
    "lt_oq",
    "le_oq",
    "unord_s",
    "neq_us",
    "nlt_uq",
    "nle_uq",
    "ord_s",
    "eq_us",
    "nge_uq",
    "ngt_uq",
    "false_os",
    "neq_os",
    "ge_oq",
    "gt_oq",
    "true_us",
];

const CARRYLESS_HALVES: [(&str, u8); 4] = [("lqlq", 0), ("hqlq", 1), ("lqhq", 16), ("hqhq", 17)];

/// The names of a table row, if they are not just its mnemonic.
fn names(code: Code) -> Option<&'static str> {
    use Code::*;
    Some(match code {
        Retnq | Retnq_imm16 => "ret retn retq retnq",
        Retnw | Retnw_imm16 => "retw retnw",
        Retfd | Retfd_imm16 => "retf retfd",
        Retfw | Retfw_imm16 => "retfw",
        Retfq | Retfq_imm16 => "retfq",
        Iretw => "iretw",
        Iretd => "iret iretd",
        Pushfw => "pushfw",
        Pushfq => "pushf pushfq",
        Popfw => "popfw",
        Popfq => "popf popfq",
        Wait => "wait fwait",
        Xlat_m8 => "xlat xlatb",
        Int1 => "int1 icebp int01",
        Int3 => "int3 int03",
        Ud2 => "ud2 ud2a",
        Movq_mm_rm64 | Movq_rm64_mm | Movq_xmm_rm64 | Movq_rm64_xmm => "movq movd",
        Movsxd_r64_rm32 => "movsxd movsx",
        // Encodings that NASM never picks.
        Fstpnce_sti | Jmp_rm16 | Call_rm16 | Nopw | Nopq => "",
        Fldenv_m14byte | Fnstenv_m14byte | Fstenv_m14byte => "",
        Frstor_m94byte | Fnsave_m94byte | Fsave_m94byte => "",
        _ => match code.mnemonic() {
            Mnemonic::Shl => "shl sal",
            Mnemonic::Sal | Mnemonic::Reservednop => "",
            Mnemonic::Loope => "loope loopz",
            Mnemonic::Loopne => "loopne loopnz",
            _ => return None,
        },
    })
}

/// Calls `add` with each name and form under which the row of `form` can be written.
pub fn spell(mnemonic: &str, form: Form, add: &mut dyn FnMut(&str, Form)) {
    let code = form.code;
    for form in variations(form) {
        for name in names(code).unwrap_or(mnemonic).split_whitespace() {
            add(name, form.clone());
        }
        for stem in ["j", "set", "cmov"] {
            let is_group = |group: &&&[&str]| mnemonic.strip_prefix(stem) == Some(group[0]);
            for condition in CONDITIONS.iter().filter(is_group).flat_map(|group| &group[1..]) {
                add(&format!("{stem}{condition}"), form.clone());
            }
        }
        named_immediates(mnemonic, &form, add);
        // Without operands, `fadd` is `faddp`.
        if let "faddp" | "fmulp" | "fsubp" | "fsubrp" | "fdivp" | "fdivrp" = mnemonic
            && form.patterns.is_empty()
        {
            add(&mnemonic[..mnemonic.len() - 1], form);
        }
    }
}

/// `cmpltps a, b` is `cmpps a, b, 1`.
fn named_immediates(mnemonic: &str, form: &Form, add: &mut dyn FnMut(&str, Form)) {
    if !matches!(form.patterns.last(), Some(Pattern::Immediate { .. })) {
        return;
    }
    let with = |number| form.clone().without(form.patterns.len() - 1, Source::Constant(number));
    let (v, plain) = mnemonic.split_at(mnemonic.starts_with('v').into());
    if let Some(suffix @ ("ps" | "pd" | "ss" | "sd")) = plain.strip_prefix("cmp") {
        let (count, names_each) = if v.is_empty() { (8, 1) } else { (32, 2) };
        for (number, names) in (0..count).zip(COMPARISONS) {
            for name in names.split(' ').take(names_each) {
                add(&format!("{v}cmp{name}{suffix}"), with(number));
            }
        }
    } else if plain == "pclmulqdq" {
        for (halves, number) in CARRYLESS_HALVES {
            add(&format!("{v}pclmul{halves}dq"), with(number));
        }
    }
}

fn variations(mut form: Form) -> Vec<Form> {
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
    let is_vvvv =
        |kind| matches!(kind, Kind::xmm_vvvv | Kind::ymm_vvvv | Kind::r32_vvvv | Kind::r64_vvvv);
    let is_short = info.encoding() != EncodingKind::Legacy
        && form.patterns.len() >= 3
        && form.patterns[0] == form.patterns[1]
        && (is_vvvv(info.op0_kind()) || is_vvvv(info.op1_kind()));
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
