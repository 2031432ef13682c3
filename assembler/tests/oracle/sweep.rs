//! Every row of the opcode tables with several choices of operands, and every shape of address.

use std::collections::BTreeSet;

use iced_x86::{Code, DecoderOptions, EncodingKind, OpCodeOperandKind};

use crate::compare::{nasm_lines, our_line};

/// The starts of the lines for which the bytes differ on purpose, as spec/assembly.md explains.
const KNOWN_DIFFERENCES: &str = "vcvtneps2bf16|vpdpbusd|vpdpwssd|vpmadd52|vextractps r|\
    ptwrite|vmgexit|fsetpm|invpcid|enqcmd|movdir64b e|movdir64b r11d|retw 8|mov qword [rax],ds";

const ADDRESSES: &[&str] = &["[rbx]", "[r12+r9*4+16]", "[rbp-200]"];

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
    ];
    let size = sizes.iter().find(|size| size.0 == code.op_code().memory_size().size());
    let sized = addresses.iter().map(|it| format!("{} {it}", size.map_or("", |size| size.1)));
    sized.chain([addresses[0].to_owned()]).collect()
}

/// What to try for an operand. None for instruction sets that are not served.
fn choices(code: Code, kind: OpCodeOperandKind) -> Option<Vec<String>> {
    let kind = format!("{kind:?}");
    let (class, role) = kind.split_once('_').unwrap_or((&kind, ""));
    let mut choices = match (class, role) {
        ("r8", _) => words("al dh r9b sil"),
        ("r16", _) => words("ax dx r10w"),
        ("r32", _) => words("eax esi r11d"),
        ("r64", _) => words("rax rbp r13"),
        ("mm", _) => words("mm0 mm5"),
        ("xmm" | "ymm", "is5") => return None,
        ("xmm" | "ymm", _) => [0, 3, 12].map(|number| format!("{class}{number}")).into(),
        ("seg", "reg") => words("ds fs"),
        ("cr", _) => words("cr0 cr8"),
        ("dr", _) => words("dr1"),
        ("sti", _) => words("st0 st3"),
        ("seg" | "es", "rSI" | "rDI" | "rBX_al") => vec![],
        ("al" | "cl" | "ax" | "dx" | "eax" | "rax" | "st0" | "fs" | "gs", _) => words(class),
        ("mem", "") => memory(code, ADDRESSES),
        ("mem", "offs") => memory(code, &["[qword 0x1122334455]"]),
        ("mem", "vsib32x" | "vsib64x") => memory(code, &["[rax+xmm5*4]", "[xmm9*2+8]"]),
        ("mem", "vsib32y" | "vsib64y") => memory(code, &["[r9+ymm5]", "[ymm9*8]"]),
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
    if role == "or_mem" {
        choices.extend(memory(code, ADDRESSES));
    }
    Some(choices)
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
            lines.push(format!("{name} {}", picked.join(", ")));
            if stride == 1 && round % 3 == 0 {
                lines.push(format!("{name} {}", picked[1..].join(", ")));
                lines.push(format!("{name} {}", picked[0]));
            }
        }
    }
    Some(lines)
}

/// Each line that NASM takes must give its bytes, and there must be at least `least` of them.
fn assert_agree(lines: impl IntoIterator<Item = String>, least: usize) {
    let lines = Vec::from_iter(BTreeSet::from_iter(lines));
    let (mut compared, mut differences) = (0, vec![]);
    for (line, theirs) in lines.iter().zip(nasm_lines(&lines)) {
        let Some(theirs) = theirs.filter(|bytes| !bytes.is_empty()) else { continue };
        compared += 1;
        let ours = our_line(line);
        let is_known =
            KNOWN_DIFFERENCES.split('|').any(|start| line.starts_with(start)) || line == "ud1";
        if ours.as_ref() != Ok(&theirs) && !is_known {
            differences.push(format!("{line}: nasm {theirs:02x?}, ours {ours:02x?}"));
        }
    }
    println!("{compared} of {} lines compared", lines.len());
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

#[test]
fn every_form_has_the_same_bytes() {
    let is_served = |code: &Code| {
        let info = code.op_code();
        info.is_instruction()
            && info.mode64()
            && info.decoder_option() == DecoderOptions::NONE
            && matches!(info.encoding(), EncodingKind::Legacy | EncodingKind::VEX)
    };
    assert_agree(Code::values().filter(is_served).filter_map(lines_of).flatten(), 20_000);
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
