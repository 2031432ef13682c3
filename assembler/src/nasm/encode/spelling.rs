//! The names under which NASM knows each row of the opcode table.

use iced_x86::{Code, Mnemonic};

use super::dialect::variations;
use super::forms::{Form, Pattern, Source};

/// The names within a group mean the same.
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

/// Of integers, by the value of the immediate: for AVX-512's `vpcmp`, and for XOP's `vpcom`.
const MASK_COMPARISONS: [&str; 8] =
    ["eq", "lt nge", "le ngt", "false", "neq", "nlt ge", "nle gt", "true"];
const XOP_COMPARISONS: [&str; 8] = ["lt", "le", "gt", "ge", "eq", "neq", "false", "true"];

/// The two factors of a fused multiplication may be named in either order.
const FMA_ORDERS: [(&str, &str); 3] = [("132", "312"), ("213", "123"), ("231", "321")];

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
        Fnsetpm => "fnsetpm fsetpm",
        VEX_Vlddqu_ymm_m256 => "vlddqu vldqqu",
        VEX_Vmovntdq_m256_ymm => "vmovntdq vmovntqq",
        VEX_Vmovdqa_ymm_ymmm256 | VEX_Vmovdqa_ymmm256_ymm => "vmovdqa vmovqqa",
        VEX_Vmovdqu_ymm_ymmm256 | VEX_Vmovdqu_ymmm256_ymm => "vmovdqu vmovqqu",
        Movq_mm_rm64 | Movq_rm64_mm | Movq_xmm_rm64 | Movq_rm64_xmm => "movq movd",
        Movsxd_r64_rm32 => "movsxd movsx",
        // Encodings that NASM never picks.
        Fstpnce_sti | Fsetpm | Jmp_rm16 | Call_rm16 | Nopw | Nopq => "",
        Fldenv_m14byte | Fnstenv_m14byte | Fstenv_m14byte => "",
        Frstor_m94byte | Fnsave_m94byte | Fsave_m94byte => "",
        _ => match code.mnemonic() {
            Mnemonic::Shl => "shl sal",
            Mnemonic::Sal | Mnemonic::Reservednop => "",
            Mnemonic::Pmulhrw => "pmulhrw pmulhrwa",
            Mnemonic::Vp4dpwssd => "vp4dpwssd v4dpwssd",
            Mnemonic::Vp4dpwssds => "vp4dpwssds v4dpwssds",
            Mnemonic::Ud1 => "ud1 ud2b",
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
        for (stem, ending) in [("j", ""), ("set", ""), ("cmov", ""), ("cmp", "xadd")] {
            let own = mnemonic.strip_prefix(stem).and_then(|rest| rest.strip_suffix(ending));
            let group = CONDITIONS.iter().find(|group| own.is_some_and(|own| group.contains(&own)));
            for condition in group.into_iter().copied().flatten().filter(|it| Some(**it) != own) {
                add(&format!("{stem}{condition}{ending}"), form.clone());
            }
        }
        for (part, synonym) in
            FMA_ORDERS.iter().filter(|it| mnemonic.starts_with("vf") && mnemonic.contains(it.0))
        {
            add(&mnemonic.replace(part, synonym), form.clone());
        }
        if let Some((stem, size)) = mask_stem(mnemonic) {
            add(stem, Form { stated_size: Some(size), ..form.clone() });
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

/// `kand word k1, k2, k3` is `kandw k1, k2, k3`.
fn mask_stem(mnemonic: &str) -> Option<(&str, u8)> {
    let size = 1 << "bwdq".find(mnemonic.strip_prefix('k')?.chars().last()?)?;
    let suffix = if mnemonic.starts_with("kunpck") { 2 } else { 1 };
    Some((&mnemonic[..mnemonic.len() - suffix], size))
}

/// `cmpltps a, b` is `cmpps a, b, 1`.
fn named_immediates(mnemonic: &str, form: &Form, add: &mut dyn FnMut(&str, Form)) {
    if !matches!(form.patterns.last(), Some(Pattern::Immediate { .. })) {
        return;
    }
    let with = |number| form.clone().without(form.patterns.len() - 1, Source::Constant(number));
    let (v, plain) = mnemonic.split_at(mnemonic.starts_with('v').into());
    if let Some(suffix @ ("ps" | "pd" | "ph" | "ss" | "sd" | "sh")) = plain.strip_prefix("cmp") {
        let (count, names_each) = if v.is_empty() { (8, 1) } else { (32, 2) };
        for (number, names) in (0..count).zip(COMPARISONS) {
            for name in names.split(' ').take(names_each) {
                add(&format!("{v}cmp{name}{suffix}"), with(number));
            }
        }
    } else if let Some((stem @ ("vpcmp" | "vpcom"), suffix)) = mnemonic.split_at_checked(5)
        && suffix.len() <= 2
    {
        let comparisons = if stem == "vpcmp" { MASK_COMPARISONS } else { XOP_COMPARISONS };
        for (number, names) in (0..).zip(comparisons) {
            for name in names.split(' ') {
                // `vpcmpeqb` and `vpcmpgtb` have opcodes of their own.
                add(&format!("{stem}{name}{suffix}"), Form { is_fallback: true, ..with(number) });
            }
        }
    } else if plain == "pclmulqdq" {
        for (halves, number) in CARRYLESS_HALVES {
            add(&format!("{v}pclmul{halves}dq"), with(number));
        }
    }
}
