//! The guest's state: one page of words, with an `xsave` image, the other registers, and memory.

pub const STATE: u64 = 0x1000_0000;
pub const STATE_WORDS: usize = 512;
pub const CODE: u64 = 0x2000_0000;
/// For each trial.
pub const CODE_SIZE: usize = 48;
pub const GS_BASE: u64 = 0x3000;

/// The control word, the status word, the tags and the last opcode.
pub const X87_WORDS: usize = 0;
pub const MXCSR: usize = 3;
pub const ST: usize = 4;
pub const XMM: usize = 20;
pub const HEADER: usize = 64;
pub const YMM_HIGH: usize = 72;
pub const GENERAL: usize = 104;
pub const FLAGS: usize = 120;
/// 1 if a branch was taken; else from the second byte up: signal, `si_code`, vector and `rip`.
pub const EVENT: usize = 121;
pub const FAULT_ADDRESS: usize = 122;
/// Where the code of a trial jumps to when it is done.
pub const EXIT: usize = 123;

pub fn address_of(word: usize) -> u64 {
    STATE + 8 * word as u64
}

pub fn name(word: usize) -> String {
    const GENERAL_NAMES: &str = "rax rcx rdx rbx rsp rbp rsi rdi r8 r9 r10 r11 r12 r13 r14 r15";
    let part = |prefix, first: usize, offset| {
        format!("{prefix}{}[{}]", (word - first) / 2, (word - first) % 2 + offset)
    };
    match word {
        X87_WORDS => "x87 opcode, tags, status, control".into(),
        1..MXCSR => ["x87 instruction", "x87 operand"][word - 1].into(),
        MXCSR => "mxcsr".into(),
        ST..XMM => part("st", ST, 0),
        XMM..YMM_HIGH => part("ymm", XMM, 0),
        YMM_HIGH..GENERAL => part("ymm", YMM_HIGH, 2),
        GENERAL..FLAGS => GENERAL_NAMES.split(' ').nth(word - GENERAL).unwrap().into(),
        FLAGS => "rflags".into(),
        EVENT => "rip, vector, code, signal, taken".into(),
        FAULT_ADDRESS => "si_addr".into(),
        _ => format!("[{:#x}]", address_of(word)),
    }
}
