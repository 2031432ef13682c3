//! Where NASM takes other sizes of registers and memory than the opcode table has.

use iced_x86::{Code, Mnemonic};

use super::forms::{Class, Form, Pattern, Source};

/// Where the size of a register makes no difference, NASM uses the row that needs no prefix.
pub fn narrowed(code: Code) -> Code {
    use Code::*;
    match code {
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
        EVEX_Vpextrb_r64m8_xmm_imm8 => EVEX_Vpextrb_r32m8_xmm_imm8,
        EVEX_Vpextrw_r64m16_xmm_imm8 => EVEX_Vpextrw_r32m16_xmm_imm8,
        EVEX_Vextractps_r64m32_xmm_imm8 => EVEX_Vextractps_rm32_xmm_imm8,
        _ => code,
    }
}

/// The further sizes that the general register of a row may be written with.
pub fn other_general_sizes(code: Code) -> &'static [u8] {
    use Code::*;
    match code {
        Pinsrb_xmm_r32m8_imm8 | VEX_Vpinsrb_xmm_xmm_r32m8_imm8 | VEX_Kmovb_kr_r32 => &[1],
        Pinsrw_mm_r32m16_imm8 | Pinsrw_xmm_r32m16_imm8 | VEX_Vpinsrw_xmm_xmm_r32m16_imm8 => &[2],
        VEX_Vpextrw_r32_xmm_imm8 | EVEX_Vpextrw_r32m16_xmm_imm8 | VEX_Kmovw_kr_r32 => &[2],
        EVEX_Vmovw_xmm_r32m16 | EVEX_Vmovw_r32m16_xmm => &[2],
        VEX_Vpextrb_r32m8_xmm_imm8 | EVEX_Vpextrb_r32m8_xmm_imm8 => &[1, 2],
        VEX_Vpextrd_rm32_xmm_imm8 => &[8],
        EVEX_Vpbroadcastb_xmm_k1z_r32
        | EVEX_Vpbroadcastb_ymm_k1z_r32
        | EVEX_Vpbroadcastb_zmm_k1z_r32 => &[1, 2, 8],
        EVEX_Vpbroadcastw_xmm_k1z_r32
        | EVEX_Vpbroadcastw_ymm_k1z_r32
        | EVEX_Vpbroadcastw_zmm_k1z_r32 => &[2, 8],
        Rdpid_r64 => &[4],
        _ => &[],
    }
}

/// The form whose general register is encoded as its row wants, and written with `size` if given.
pub fn with_general_size(mut form: Form, size: Option<u8>) -> Form {
    for (index, pattern) in form.patterns.iter_mut().enumerate() {
        if let Pattern::Register(Class::General(_)) | Pattern::RegisterOrMemory(Class::General(_)) =
            pattern
        {
            *pattern = size.map_or(*pattern, |size| Pattern::Register(Class::General(size)));
            form.sources[index] = Source::Resized(index);
        }
    }
    form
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

/// Whether the size keyword for `size` bytes may stand before the row's memory operand.
pub fn takes_memory_size(code: Code, size: usize) -> bool {
    use Code::*;
    let own = code.op_code().memory_size().size();
    let other = match code {
        _ if is_far(code) => return size == own - 2,
        Punpcklbw_mm_mmm32 | Punpcklwd_mm_mmm32 | Punpckldq_mm_mmm32 => return size == 8,
        Mov_r64m16_Sreg | Mov_Sreg_r64m16 | Prefetch_m8 | Prefetchw_m8 => 8,
        VEX_Vcmpss_xmm_xmm_xmmm32_imm8 => 8,
        Cmpsd_xmm_xmmm64_imm8 | Pmuludq_mm_mmm64 | Psubq_mm_mmm64 => 16,
        _ => own,
    };
    own == 0 || size == own || size == other
}

/// Whether NASM gives the row a REX.W prefix, which has no effect.
pub fn has_idle_rex(code: Code) -> bool {
    matches!(code, Code::Invpcid_r64_m128 | Code::Enqcmd_r64_m512 | Code::Enqcmds_r64_m512)
}
