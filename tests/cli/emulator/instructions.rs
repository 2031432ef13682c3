//! Every computing instruction of the emulated CPU, against the real one.

use std::collections::BTreeMap;

use iced_x86::Mnemonic::*;
use iced_x86::{
    CpuidFeature, Decoder, FlowControl, Instruction, InstructionInfoFactory, OpKind, Register,
    RflagsBits,
};

use super::{c_guest, compile, counted, emulate, emulated};
use crate::support::{Scratch, finish};

const PREFIXES: [&[u8]; 8] =
    [&[], &[0x48], &[0x66], &[0x66, 0x48], &[0xf2], &[0xf2, 0x48], &[0xf3], &[0xf3, 0x48]];
const OPCODE_MAPS: [&[u8]; 4] = [&[], &[0x0f], &[0x0f, 0x38], &[0x0f, 0x3a]];
/// What follows the byte that names the operands.
const FILLER: u8 = 5;
const IMMEDIATES: [u8; 8] = [0, 1, 7, 0x0c, 0x3a, 0x45, 0x7d, 0xf2];
/// Where `rflags`, and from bit 16 the x87's status word, keep what iced-x86 calls these.
const FLAGS: [(u32, u32); 9] = [
    (RflagsBits::CF, 1),
    (RflagsBits::PF, 1 << 2),
    (RflagsBits::AF, 1 << 4),
    (RflagsBits::ZF, 1 << 6),
    (RflagsBits::SF, 1 << 7),
    (RflagsBits::OF, 1 << 11),
    (RflagsBits::C0, 1 << 24),
    (RflagsBits::C2, 1 << 26),
    (RflagsBits::C3, 1 << 30),
];
/// After an MMX instruction, the tags and exponents of the x87's registers are not compared.
const USES_MMX: u32 = 1 << 16;
/// Nor are the upper halves of registers, after those that spec/machine.md names for it.
const LOW_HALVES: u32 = 1 << 17;

/// Whether the instruction is one whose result is specified, from the operands that the guest sets.
fn is_comparable(instruction: &Instruction) -> bool {
    use CpuidFeature::*;
    let is_emulated = |feature: &CpuidFeature| {
        matches!(
            feature,
            INTEL8086
                | INTEL186
                | INTEL286
                | INTEL386
                | INTEL486
                | X64
                | CMOV
                | CX8
                | FPU
                | FPU287
                | FPU387
                | MMX
                | SSE
                | SSE2
                | SSE3
                | SSSE3
                | SSE4_1
                | SSE4_2
                | POPCNT
                | MOVBE
                | AES
                | PCLMULQDQ
        ) || matches!(instruction.mnemonic(), Tzcnt | Lzcnt)
    };
    let is_set_up = |register: Register| {
        register.full_register().number() < 3 && !register.is_segment_register()
            || register == Register::RSI
    };
    let mut factory = InstructionInfoFactory::new();
    let info = factory.info(instruction);
    let has_wild_offset = matches!(instruction.mnemonic(), Bt | Btc | Btr | Bts)
        && (instruction.op0_kind(), instruction.op1_kind()) == (OpKind::Memory, OpKind::Register);
    let has_undefined_count =
        matches!(instruction.mnemonic(), Shld | Shrd) && instruction.op1_register().is_gpr16();
    let is_undocumented = format!("{:?}", instruction.code()).ends_with("r1")
        || matches!(instruction.mnemonic(), Cmpps | Cmppd | Cmpss | Cmpsd)
            && instruction.immediate8() > 7;
    instruction.flow_control() == FlowControl::Next
        && !is_undocumented
        && !(instruction.is_privileged()
            || instruction.is_string_instruction()
            || has_wild_offset
            || has_undefined_count)
        && instruction.cpuid_features().iter().all(is_emulated)
        && info
            .used_registers()
            .iter()
            .all(|used| is_set_up(used.register()) || used.register().is_st())
        && instruction.op0_register().full_register() != Register::RSI
        && info
            .used_memory()
            .iter()
            .all(|used| used.base() == Register::RSI && used.memory_size().size() <= 16)
        && !matches!(
            instruction.mnemonic(),
            // Estimates, which differ between real CPUs too.
            Rcpps | Rcpss | Rsqrtps | Rsqrtss | F2xm1 | Fyl2x | Fyl2xp1 | Fsin | Fcos | Fsincos | Fptan | Fpatan
            // These depend on the machine, or on more than a few random bytes can set up.
                | Cpuid | Std | Lar | Lsl | Verr | Verw | Sgdt | Sidt | Sldt | Smsw | Str | Ldmxcsr | Fldcw | Fldenv
                | Fnstenv | Fbld | Fincstp | Fdecstp | Ffree | Ffreep
            // The differences that spec/machine.md lists.
                | Dpps | Dppd | Fscale | Fbstp | Fprem | Fprem1 | Fldl2t | Fldl2e | Fldpi | Fldlg2 | Fldln2
        )
}

/// A line of the guest's input.
fn describe(instruction: &Instruction, bytes: &[u8]) -> String {
    let text = instruction.to_string();
    let is_x87 = text.starts_with('f');
    let undefined = instruction.rflags_undefined()
        | match instruction.mnemonic() {
            Rcl | Rcr
                if instruction.op1_kind() != OpKind::Immediate8
                    || instruction.immediate8() != 1 =>
            {
                RflagsBits::OF
            }
            Fcomi | Fcomip | Fucomi | Fucomip => RflagsBits::OF | RflagsBits::SF | RflagsBits::AF,
            _ => 0,
        };
    let is_narrow = instruction
        .op_kinds()
        .zip(0..)
        .any(|(kind, n)| kind == OpKind::Register && instruction.op_register(n).is_gpr32());
    let low_halves = if is_narrow && matches!(instruction.mnemonic(), Bsf | Bsr | Cmpxchg) {
        LOW_HALVES
    } else {
        0
    };
    let defined =
        FLAGS.iter().filter(|(flag, _)| undefined & flag == 0).map(|(_, bit)| bit).sum::<u32>();
    let uses_mmx = if text.contains(" mm") || text.contains(",mm") || text.starts_with("cvtpi") {
        USES_MMX
    } else {
        0
    };
    let name = text.split([' ', '2']).next().unwrap();
    let float_size = match &name[name.len().saturating_sub(2)..] {
        _ if is_x87 => 10,
        "ps" | "ss" => 4,
        "pd" | "sd" => 8,
        _ => 0,
    };
    let bytes: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    format!("{bytes} {:x} {float_size} {text}\n", defined | uses_mmx | low_halves)
}

/// Each form of each instruction, with registers and with `[rsi]`.
fn all_forms() -> impl Iterator<Item = (Instruction, Vec<u8>)> {
    let mut forms = BTreeMap::new();
    for (prefix, map) in
        PREFIXES.into_iter().flat_map(|prefix| OPCODE_MAPS.map(|map| (prefix, map)))
    {
        for opcode in 0..=255 {
            let is_x87 = map.is_empty() && (0xd8..=0xdf).contains(&opcode);
            let groups = [2, 0, 1, 3, 4, 5, 6, 7]
                .into_iter()
                .flat_map(|reg| [0xc1 | reg << 3, 6 | reg << 3]);
            for operands in groups.chain((0xc0..=0xff).filter(|_| is_x87)) {
                let mut bytes = [prefix, map, &[opcode, operands], &[FILLER; 8]].concat();
                let instruction = Decoder::new(64, &bytes, 0).decode();
                let key = (instruction.code(), instruction.memory_base());
                if !forms.contains_key(&key) && is_comparable(&instruction) {
                    bytes.truncate(instruction.len());
                    forms.insert(key, (instruction, bytes));
                }
            }
        }
    }
    forms.into_values()
}

/// Each form with several immediates.
fn all_instructions() -> String {
    let mut lines = String::new();
    for (instruction, mut bytes) in all_forms() {
        lines += &describe(&instruction, &bytes);
        let has_immediate = instruction.op_kinds().any(|kind| kind == OpKind::Immediate8)
            && bytes.ends_with(&[FILLER]);
        for immediate in IMMEDIATES.into_iter().filter(|_| has_immediate) {
            *bytes.last_mut().unwrap() = immediate;
            let variant = Decoder::new(64, &bytes, 0).decode();
            lines.extend(is_comparable(&variant).then(|| describe(&variant, &bytes)));
        }
    }
    lines
}

#[test]
fn every_instruction_computes_what_the_real_cpu_does() {
    let (scratch, input) = (Scratch::new(), all_instructions());
    compile(&scratch, "gcc", "instructions.c", &["-O2", "-static"]);
    let native = finish(&mut scratch.command("./guest", &[]), &input).succeeds().stdout;
    let ours = finish(&mut emulated(&scratch, &[], &["./guest"]), &input).succeeds().stdout;
    assert!(input.lines().count() > 2000);
    assert_eq!([native.lines().count(), ours.lines().count()], [input.lines().count(); 2]);
    let wrong: Vec<_> =
        native.lines().zip(ours.lines()).filter(|(a, b)| a != b).map(|(line, _)| line).collect();
    assert!(wrong.is_empty(), "{} differ:\n{}", wrong.len(), wrong.join("\n"));
}

#[test]
fn a_misaligned_operand_faults_where_it_does_on_the_real_cpu() {
    let is_sse = |(form, _): &(Instruction, _)| {
        form.memory_base() == Register::RSI && form.to_string().contains("xmm")
    };
    let attempt = |(form, bytes): (Instruction, Vec<u8>)| {
        let bytes = bytes.iter().map(u8::to_string).collect::<Vec<_>>().join(",");
        format!("TRY(\"{form}\", \"{bytes}\")\n")
    };
    let attempts: String = all_forms().filter(is_sse).map(attempt).collect();
    let scratch = c_guest(&format!(
        r#"#include <setjmp.h>
        #include <signal.h>
        #include <stdio.h>
        static sigjmp_buf back;
        static _Alignas(16) char data[32];
        static void caught(int number, siginfo_t *info, void *context) {{ siglongjmp(back, info->si_code); }}
        #define TRY(name, bytes) {{ int code = sigsetjmp(back, 1); \
            if (!code) __asm__ volatile(".byte " bytes : : "S"(data + 8) : "rax", "rcx", "rdx", "memory"); \
            printf("%s: %d\n", name, code); }}
        int main(void) {{
            sigaction(SIGSEGV, &(struct sigaction){{.sa_sigaction = caught, .sa_flags = SA_SIGINFO}}, 0);
            {attempts}
        }}"#
    ));
    let native = scratch.run("./guest", &[]).succeeds().stdout;
    assert!(native.matches(": 128").count() > 100 && native.matches(": 0").count() > 50);
    // A trace steps, and a plain run does not.
    let counts = ["--seed=0", "--trace=/dev/null"].map(|option| {
        let ours =
            emulate(&scratch, &[option, "--stats=stats.json"], &["./guest"]).succeeds().stdout;
        let wrong: Vec<_> = native.lines().zip(ours.lines()).filter(|(a, b)| a != b).collect();
        assert!(ours == native, "{option}: {wrong:#?}");
        counted(&scratch)
    });
    assert_eq!(counts[0], counts[1]);
}
