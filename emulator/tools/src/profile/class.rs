//! The kinds of work that instructions do.

use iced_x86::{CpuidFeature, FlowControl, Instruction, Mnemonic};

use crate::registers::is_x87;

pub fn class_of(instruction: &Instruction) -> &'static str {
    use Mnemonic::*;
    match instruction.mnemonic() {
        _ if instruction.is_string_instruction() => "string",
        Syscall | Int | Int1 | Int3 | Cpuid | Rdtsc | Rdtscp | Rdrand | Rdseed | Xgetbv
        | Lfence | Mfence | Sfence | Pause => "system",
        Call => "call",
        Ret => "return",
        _ if instruction.flow_control() == FlowControl::ConditionalBranch => "branch",
        Jmp => "jump",
        Nop | Reservednop | Endbr64 | Endbr32 => "no-op",
        _ if instruction.is_stack_instruction() => "stack",
        Popcnt | Lzcnt | Tzcnt | Andn | Bextr | Blsi | Blsmsk | Blsr | Bzhi | Pdep | Pext
        | Rorx | Sarx | Shlx | Shrx => "logic",
        _ if is_x87(instruction) || instruction.cpuid_features().iter().any(is_vector) => {
            "float and vector"
        }
        Mul | Imul | Mulx => "multiply",
        Div | Idiv => "divide",
        Cmp | Test | Bt => "compare",
        Add | Adc | Adcx | Adox | Sub | Sbb | Inc | Dec | Neg | Lea | Xadd => "arithmetic",
        And | Or | Xor | Not | Shl | Sal | Shr | Sar | Shld | Shrd | Rol | Ror | Rcl | Rcr
        | Bsf | Bsr | Btc | Btr | Bts | Bswap => "logic",
        _ if instruction.condition_code() != iced_x86::ConditionCode::None => "select",
        Mov | Movzx | Movsx | Movsxd | Movbe | Xchg | Cmpxchg | Cmpxchg8b | Cmpxchg16b | Cbw
        | Cwde | Cdqe | Cwd | Cdq | Cqo => "move",
        _ => "other",
    }
}

fn is_vector(feature: &CpuidFeature) -> bool {
    use CpuidFeature::*;
    matches!(
        feature,
        MMX | SSE
            | SSE2
            | SSE3
            | SSSE3
            | SSE4_1
            | SSE4_2
            | AES
            | PCLMULQDQ
            | AVX
            | AVX2
            | FMA
            | F16C
            | SHA
    )
}
