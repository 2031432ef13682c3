//! Every row of the opcode tables with several choices of operands, and every shape of address.

use std::collections::BTreeSet;

use iced_x86::{Code, CpuidFeature, Decoder, DecoderOptions, EncodingKind, OpCodeOperandKind};
use polyemu_isa::disasm;

use crate::compare::{nasm_lines, our_lines};

/// The starts of the lines for which the bytes differ on purpose, as spec/assembly.md explains.
const KNOWN_DIFFERENCES: &str = "ptwrite|vmgexit|retw 8|vcvtneps2bf16|enqcmd e|enqcmd r11d|\
    enqcmds e|enqcmds r11d|movdir64b e|movdir64b r11d";

const ADDRESSES: &[&str] = &["[rbx]", "[r12+r9*4+16]", "[rbp-200]", "[esi+64]"];
/// On both sides of what one byte holds, for each size that it can count in.
const DISPLACEMENTS: &[&str] =
    &["[rax+2]", "[rax+252]", "[rax-1024]", "[r13+4064]", "[rax+8128]", "[rax+8192]"];

fn words(text: &str) -> Vec<String> {
    text.split(' ').map(str::to_owned).collect()
}

fn memory(code: Code, addresses: &[&str]) -> Vec<String> {
    let sizes = [
        (1, "byte"),
        (2, "word"),
        (4, "dword"),
        (8, "qword"),
        (10, "tword"),
        (16, "oword"),
        (32, "yword"),
        (64, "zword"),
    ];
    let size = sizes.iter().find(|size| size.0 == code.op_code().memory_size().size());
    let is_compressed = code.encoding() == EncodingKind::EVEX && addresses == ADDRESSES;
    let sized = addresses
        .iter()
        .chain(DISPLACEMENTS.iter().filter(|_| is_compressed))
        .map(|it| format!("{} {it}", size.map_or("", |size| size.1)));
    sized.chain([addresses[0].to_owned()]).collect()
}

/// What to try for an operand. None for those of 16-bit and 32-bit code.
fn choices(code: Code, kind: OpCodeOperandKind) -> Option<Vec<String>> {
    let kind = format!("{kind:?}");
    let (class, role) = kind.split_once('_').unwrap_or((&kind, ""));
    let mut choices = match (class, role) {
        ("r8", _) => words("al dh r9b sil"),
        ("r16", _) => words("ax dx r10w"),
        ("r32", _) => words("eax esi r11d"),
        ("r64", _) => words("rax rbp r13"),
        ("mm", _) => words("mm0 mm5"),
        ("xmm" | "ymm" | "zmm", _) if code.encoding() == EncodingKind::EVEX => {
            [3, 12, 17, 31].map(|number| format!("{class}{number}")).into()
        }
        ("xmmp3" | "zmmp3", _) => vec![format!("{}4", &class[..3]), format!("{}20+3", &class[..3])],
        ("k" | "kp1", _) => words("k0 k2 k6"),
        ("tmm", "reg") => words("tmm0 tmm7"),
        ("tmm", "rm") => words("tmm1"),
        ("tmm", "vvvv") => words("tmm5"),
        ("bnd", _) => words("bnd0 bnd3"),
        ("imm4", _) => words("0 3"),
        ("xmm" | "ymm", _) => [0, 3, 12].map(|number| format!("{class}{number}")).into(),
        ("seg", "reg") => words("ds fs"),
        ("cr", _) => words("cr0 cr8"),
        ("dr", _) => words("dr1"),
        ("sti", _) => words("st0 st3"),
        ("seg" | "es", "rSI" | "rDI" | "rBX_al") => vec![],
        ("al" | "cl" | "ax" | "dx" | "eax" | "rax" | "st0" | "fs" | "gs", _) => words(class),
        ("mem", "" | "mpx" | "mib") | ("sibmem", _) => memory(code, ADDRESSES),
        ("mem", "offs") => memory(code, &["[qword 0x1122334455]"]),
        ("mem", "vsib32x" | "vsib64x") => memory(code, &["[rax+xmm5*4]", "[xmm9*2+8]"]),
        ("mem", "vsib32y" | "vsib64y") => memory(code, &["[r9+ymm5]", "[ymm9*8]"]),
        ("mem", "vsib32z" | "vsib64z") => memory(code, &["[rax+zmm5*4+64]", "[r9+zmm25*2+8]"]),
        ("imm8", "const_1") => words("1"),
        ("imm8", _) => words("0 5 255 -3"),
        ("imm8sex16" | "imm8sex32" | "imm8sex64", _) => words("127 -128"),
        ("imm16", _) => words("128 0xFFFF -129"),
        ("imm32" | "imm32sex64", _) => words("128 0xFFFFFFFF -129 0x7FFFFFFF"),
        ("imm64", _) => words("0 0x80000000 -1 0x123456789"),
        ("br64", "1") => words("$ $+129 $-126"),
        ("br64" | "xbegin", "4") => words("$+130 $-127"),
        _ => return None,
    };
    if role.starts_with("or_mem") {
        choices.extend(memory(code, ADDRESSES));
    }
    Some(choices)
}

/// `operands` with what the row can have in braces, if anything.
fn decorated(code: Code, round: usize, mut operands: Vec<String>) -> Option<String> {
    let (info, plain) = (code.op_code(), operands.clone());
    if info.can_use_op_mask_register() {
        let zeroes = info.can_use_zeroing_masking() && round % 2 == 1 && !operands[0].contains('[');
        operands[0] += &format!("{{k{}}}{}", round % 7 + 1, if zeroes { "{z}" } else { "" });
    }
    // A rounding stands after the last vector register.
    let after = operands.iter().rposition(|it| it.contains("mm")).map_or(0, |at| at + 1);
    match operands.iter_mut().find(|it| it.contains('[')) {
        Some(memory) if info.can_broadcast() => {
            let count = info.memory_size().size() / info.broadcast_memory_size().size();
            *memory = format!("{}{{1to{count}}}", &memory[memory.find('[').unwrap()..]);
        }
        None if info.can_use_rounding_control() => {
            operands.insert(after, format!("{{r{}-sae}}", ["n", "d", "u", "z"][round % 4]));
        }
        None if info.can_suppress_all_exceptions() => operands.insert(after, "{sae}".into()),
        _ => {}
    }
    (operands != plain).then(|| operands.join(", "))
}

/// Each operand takes each of its choices while the others go round theirs. Shorter lists of
/// operands are tried too, since NASM lets many be left out.
fn lines_of(code: Code) -> Option<Vec<String>> {
    let kinds = code.op_code().op_kinds().iter();
    let mut operands: Vec<_> = kinds.map(|&kind| choices(code, kind)).collect::<Option<_>>()?;
    operands.retain(|choices| !choices.is_empty());
    let name = format!("{:?}", code.mnemonic()).to_lowercase();
    let mut lines = vec![name.clone()];
    for round in 0..operands.iter().map(Vec::len).max().unwrap_or(0) {
        for stride in 0..2 {
            let pick = |(index, choices): (usize, &Vec<String>)| {
                choices[(round + index * stride) % choices.len()].clone()
            };
            let picked: Vec<_> = operands.iter().enumerate().map(pick).collect();
            if !code.op_code().require_op_mask_register() {
                lines.push(format!("{name} {}", picked.join(", ")));
            }
            if stride == 1 && code.encoding() == EncodingKind::EVEX {
                lines.extend(
                    decorated(code, round, picked.clone()).map(|it| format!("{name} {it}")),
                );
            }
            if stride == 0 && round == 1 {
                let prefix = match code.encoding() {
                    EncodingKind::Legacy => "{rex}",
                    EncodingKind::EVEX => "{evex}",
                    _ => "{vex3}",
                };
                let is_whole = !code.op_code().require_op_mask_register();
                lines.extend(is_whole.then(|| format!("{prefix} {name} {}", picked.join(", "))));
            }
            if stride == 1 && round % 3 == 0 && !code.op_code().require_op_mask_register() {
                lines.push(format!("{name} {}", picked[1..].join(", ")));
                lines.push(format!("{name} {}", picked[0]));
            }
        }
    }
    Some(lines)
}

/// Each line that NASM takes must give its bytes, and there must be at least `least` of them.
fn assert_agree(lines: impl IntoIterator<Item = String>, least: usize) {
    let is_known = |line: &str| {
        KNOWN_DIFFERENCES
            .split('|')
            .any(|start| line.trim_start_matches("{rex} ").starts_with(start))
            || line == "ud1"
    };
    let lines = BTreeSet::from_iter(lines).into_iter().filter(|line| !is_known(line)).collect();
    let (lines, theirs): (Vec<_>, Vec<_>) =
        nasm_lines(lines).into_iter().filter(|it| !it.1.is_empty()).unzip();
    let all = lines.iter().zip(theirs).zip(our_lines(&lines));
    let differences = all.filter(|((_, theirs), ours)| ours.as_ref() != Ok(theirs));
    let differences: Vec<_> = differences
        .map(|((line, theirs), ours)| format!("{line}: nasm {theirs:02x?}, ours {ours:02x?}"))
        .collect();
    let compared = lines.len();
    println!("{compared} lines compared");
    assert!(differences.is_empty(), "{} differ:\n{}", differences.len(), differences.join("\n"));
    assert!(compared >= least, "NASM took only {compared} lines");
}

/// Every way of picking one of the alternatives (parted by `|`) of each part.
fn product(parts: &[&str]) -> Vec<String> {
    parts.iter().fold(vec![String::new()], |starts, part| {
        starts
            .iter()
            .flat_map(|start| part.split('|').map(move |it| format!("{start}{it}")))
            .collect()
    })
}

fn lines_where(is_wanted: impl Fn(Code) -> bool) -> impl Iterator<Item = String> {
    let is_served = |code: &Code| {
        let info = code.op_code();
        info.is_instruction()
            && info.mode64()
            && matches!(info.decoder_option(), DecoderOptions::NONE | DecoderOptions::MPX)
    };
    Code::values()
        .filter(is_served)
        .filter(move |&code| is_wanted(code))
        .filter_map(lines_of)
        .flatten()
}

/// NASM 2.16.01 gives many of these other bytes than Intel's manual does.
fn has_new_half_floats(code: Code) -> bool {
    code.cpuid_features()
        .iter()
        .any(|it| matches!(it, CpuidFeature::AVX512_FP16 | CpuidFeature::AVX512_BF16))
}

#[test]
fn every_form_has_the_same_bytes() {
    assert_agree(lines_where(|code| code.encoding() != EncodingKind::EVEX), 25_000);
}

#[test]
fn every_evex_form_has_the_same_bytes() {
    assert_agree(
        lines_where(|code| code.encoding() == EncodingKind::EVEX && !has_new_half_floats(code)),
        40_000,
    );
}

/// The text of `disasm` must assemble to an instruction that reads the same, in the same encoding.
#[test]
fn disassembly_reads_every_vector_form_back() {
    let text_of = |bytes: Vec<u8>| {
        let (mut text, options) =
            (vec![], disasm::Options { hide_bytes: true, ..Default::default() });
        disasm::Code::from_raw(bytes, 0).unwrap().list(options, &mut text).unwrap();
        let without_address = |row: &str| row.trim().split_once(' ').unwrap().1.trim().to_owned();
        Vec::from_iter(String::from_utf8(text).unwrap().lines().map(without_address))
    };
    let decode = |bytes: &[u8]| Decoder::new(64, bytes, DecoderOptions::NONE).decode();
    let lines =
        lines_where(|code| code.encoding() != EncodingKind::Legacy).filter(|it| it.contains(", "));
    let lines: Vec<_> = lines.step_by(13).collect();
    // A gather faults if its registers are not all different.
    let first: Vec<_> =
        our_lines(&lines).into_iter().flatten().filter(|it| !decode(it).is_invalid()).collect();
    let texts = text_of(first.concat());
    assert!(
        texts.len() > 5_000 && texts.len() == first.len(),
        "{} of {}",
        texts.len(),
        first.len()
    );
    let second: Vec<_> =
        our_lines(&texts).into_iter().zip(&texts).map(|(it, text)| it.expect(text)).collect();
    for (((first, second), text), again) in
        first.iter().zip(&second).zip(&texts).zip(text_of(second.concat()))
    {
        assert_eq!((decode(second).encoding(), &again), (decode(first).encoding(), text));
    }
}

#[test]
fn every_address_has_the_same_bytes() {
    let registers = "rax|rsp|rbp|r12|r13|rdi";
    let shapes = [
        product(&["|byte |dword |nosplit ", registers, "|*1|*2|*3|*4|*5|*8|*9", "|+0|-128|+128"]),
        product(&[registers, "|*1", "+", registers, "|*1|*2|*8", "|+127|+1+2|+1-1"]),
        product(&["8+|2*|4*(1+|(", "rbx", "|)", "+rcx|+r8*2|-rbx+rdx"]),
        product(&["eax|esp|ebp|r13d", "|+ecx|+r9d*4|*2", "|+4|+0x80000000"]),
        product(&["|fs:|gs:|es:|abs |rel |dword |a32 ", "0|0x1000|-8|rax"]),
        product(&["|fs:|dword ", "rel $|rel $+100"]),
    ];
    let lines = shapes.concat().into_iter().map(|address| format!("mov ecx, [{address}]"));
    assert_agree(lines, 1_500);
}

#[test]
fn size_keywords_pick_the_same_forms() {
    let (sizes, numbers) = ("|byte |word |dword |qword ", "1|-1|200|0xFFFFFFFF");
    let targets = "al,|cx,|eax,|rax,|rdx,|[rax],|byte [rax],|word [rax],|dword [rax],|qword [rax],";
    let lines = [
        product(&["add |mov |test |shl |imul |bt ", targets, "|strict ", sizes, numbers]),
        product(&["push |ret |int ", "|strict ", sizes, numbers]),
        product(&[
            "jmp |jz |call |loop ",
            "|strict ",
            "|short |near |byte |dword |qword ",
            "$|$+500",
        ]),
        product(&["jmp |call ", "|near |far ", sizes, "[rax]"]),
        product(&["push |pop |lea rax, |nop |prefetcht0 |setz |fld ", sizes, "[rax]"]),
        product(&["movzx |movsx |movsxd |crc32 |lar ", "ax,|eax,|rax,", sizes, "[rax]|bl|bx|ebx"]),
        product(&["movd |movq |cvtsi2sd |movsd |punpcklbw ", "xmm1,|mm1,", sizes, "[rax]|eax|rax"]),
        product(&["movd |movq |mov ", sizes, "[rax],|eax,|rax,", "xmm1|mm1|ds"]),
    ];
    assert_agree(lines.concat(), 1_000);
}

#[test]
fn prefixes_and_other_names_have_the_same_bytes() {
    let conditions =
        "a|ae|b|be|c|e|g|ge|l|le|na|nae|nb|nbe|nc|ne|ng|nge|nl|nle|no|np|ns|nz|o|p|pe|po|s|z";
    let comparisons = "eq|lt|le|unord|neq|nlt|nle|ord|nge|ngt|false|ge|gt|true";
    let lines = [
        product(&["j|set|cmov|fcmov|loop", conditions, " $| al| eax, ebx| st2"]),
        product(&[
            "cmp|vcmp",
            comparisons,
            "|_oq|_os|_uq|_us|_q|_s",
            "ps|sd",
            " xmm1, xmm2| ymm1, ymm2, [rax]",
        ]),
        product(&["|v", "pclmul", "lq|hq", "lq|hq", "dq xmm1, xmm2"]),
        product(&["ret|retn|retf|iret|pushf|popf|sysret|leave", "|w|d|q", "| 8"]),
        product(&[
            "fadd|fsub|fdivr|fsubp|fxch|fcom|fst|fucomi",
            "| to st2| st2| st2, st0| st0, st2",
        ]),
        product(&["blendvps|pblendvb|sha256rnds2", " xmm1, xmm2|, xmm0| xmm1, [rax], xmm0"]),
        product(&["sal ", "eax|byte [rax]", ", 1|, cl|, 4"]),
        product(&["xchg |test ", "eax|rax|ax|ecx|[rax]|r8d", ", ", "eax|rax|ax|ebx|[rax]"]),
        product(&[
            "|rep |repne |lock |xacquire lock |o16 |a32 |fs |rep gs ",
            "|movsb|cmpsw|stosq|ret|nop|add [eax], cx|inc dword [fs:r8]|popcnt eax, ebx|fstsw ax",
        ]),
        product(&["o64 ", "sysret|retf|nop|lodsd|add r8d, eax"]),
        words("fwait wait xlatb icebp int01 int03 ud2a"),
    ];
    assert_agree(lines.concat(), 400);
}
