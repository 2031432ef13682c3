//! Bad input: each error names its cause, at its line and column.

use polyemu_assembler::nasm::{self, Format, Options, Piece};
use polyemu_diagnostics::{SourceMap, Span};

use crate::messages;

/// Each row is a program, whose lines are parted by ` ¶ `, and the start of its first error.
fn assert_refused(rows: &[(&str, &str)]) {
    let wrong = rows.iter().filter_map(|(text, expected)| {
        let found = messages(text.replace(" ¶ ", "\n"), Format::Elf64);
        let is_right = found.as_ref().is_err_and(|errors| errors[0].starts_with(expected));
        (!is_right).then(|| format!("{text:.80}: {found:?}"))
    });
    assert_eq!(Vec::from_iter(wrong).join("\n"), "");
}

#[test]
fn operands() {
    assert_refused(&[
        ("mov eax, bx", "1:1 invalid operand sizes: there is no `mov r32, r16` / expected `mov r8"),
        (
            "inc [rax]",
            "1:5 operand size is not specified; expected `byte`, `word`, `dword` or `qword`",
        ),
        ("movzx eax, [rax]", "1:12 operand size is not specified; expected `byte` or `word`"),
        ("mov [rax], [rbx]", "1:1 `mov` can have at most one memory operand"),
        ("vfmadd231ps xmm0, xmm1", "1:1 `vfmadd231ps` expects 3 operands, found 2"),
        ("add rax", "1:1 `add` expects 2 operands, found 1"),
        (
            "lea rax, rbx",
            "1:1 invalid operands: there is no `lea r64, r64` / expected `lea r32, m`",
        ),
        ("mov ah, sil", "1:1 `ah` cannot be used with a 64-bit operand"),
        ("mov eax, [rax + rbx + rcx]", "1:10 an address can have at most two registers"),
        ("mov eax, [rax * 6]", "1:10 expected a scale of 1, 2, 4 or 8, found 6"),
        ("mov eax, [rax - rbx]", "1:10 expected a scale of 1, 2, 4 or 8, found -1"),
        ("mov eax, [rsp * 2]", "1:10 the stack pointer cannot be scaled"),
        ("mov eax, [rax + ebx]", "1:10 the registers of an address must have the same size"),
        ("mov eax, rbx + 1", "1:10 expected a register or a number, found both"),
        ("mov eax, dword ptr [rbx]", "1:16 `ptr` is not a NASM keyword"),
        ("lea rax, [rip + 4]", "1:11 undefined symbol `rip` / write `[rel label]`"),
        ("vaddps zmm32, zmm1, zmm2", "1:8 undefined symbol `zmm32` / the vector registers are"),
    ]);
}

#[test]
fn what_stands_in_braces() {
    assert_refused(&[
        ("vaddps zmm0{k0}, zmm1, zmm2", "1:13 expected one of `k1` to `k7`, or `z`, found `k0`"),
        ("vaddps zmm0, zmm1, zmm2{1to16}", "1:25 expected a broadcast from memory"),
        ("vaddps zmm0, zmm1, [rax]{1to8}", "1:1 `vaddps zmm, zmm, m` broadcasts to another number"),
        ("vpaddb zmm0, zmm1, [rax]{1to64}", "1:1 `vpaddb zmm, zmm, m` cannot broadcast"),
        (
            "vaddps ymm0, ymm1, ymm2, {rn-sae}",
            "1:1 `vaddps ymm, ymm, ymm` does not take this round",
        ),
        ("vaddps zmm0, zmm1, [rax], {rn-sae}", "1:1 `vaddps zmm, zmm, m` can round only between"),
        ("addps xmm0{k1}, xmm1", "1:1 `addps xmm, xmm` takes no mask"),
        (
            "{evex} add eax, ebx",
            "1:1 `add r32, r32` has no encoding that its prefix and `cpu` allow",
        ),
        (
            "{vex2} vaddps xmm0, xmm1, xmm9",
            "1:1 this instruction needs the three bytes of `{vex3}`",
        ),
        ("{rex} mov ah, bl", "1:1 `ah` cannot be used with `{rex}`"),
        ("vpand xmm16, xmm1, xmm2", "1:1 `vpand` has no EVEX encoding, which `xmm16` needs"),
    ]);
}

#[test]
fn values_out_of_range() {
    assert_refused(&[
        (
            "jmp short x ¶ times 128 nop ¶ x:",
            "1:11 this short jump is out of range: the distance is 128",
        ),
        ("x: times 127 nop ¶ loop x", "2:6 this short jump is out of range: the distance is -129"),
        ("times 2 - 3 nop", "1:7 expected a count of 0 or more, found -1"),
        ("align 3", "1:7 an alignment must be a power of two"),
        ("db 1 / 0", "1:4 division by zero"),
    ]);
}

#[test]
fn symbols() {
    assert_refused(&[
        ("count: ¶ jmp cuont", "2:5 undefined symbol `cuont` / did you mean `count`?"),
        ("call puts", "1:6 undefined symbol `puts` / if another file or a library defines it"),
        ("f: ¶ .x: ¶ g: jmp .x", "3:8 undefined symbol `g.x`"),
        ("x: nop ¶ x: nop", "2:1 duplicate symbol `x` / 1:1 it is first defined here"),
        ("x equ 1 ¶ x equ 2", "2:1 duplicate symbol `x`"),
        ("a equ b ¶ b equ a", "1:7 `b` has no value: its `equ` is circular"),
        ("x: db x & 1", "1:7 this operator needs numbers, not addresses"),
        ("x: dq x + x", "1:7 the linker cannot compute this combination of addresses"),
        ("x: times x nop", "1:10 expected a number, found an address"),
        ("global f:gnu_ifunc ¶ f: ret", "2:1 polyemu's linker cannot resolve a `gnu_ifunc`"),
        ("rax: nop", "1:1 `rax` is a reserved word"),
        ("%if later ¶ %endif ¶ later equ 1", "1:5 `later` is not defined before this line"),
        ("a: times 1 - (b - a) nop ¶ b:", "2:1 the value of `b` has not settled after 1005 passes"),
    ]);
}

#[test]
fn other_modes() {
    assert_refused(&[
        (
            "bits 32",
            "1:1 32-bit mode is not served; expected `bits 64` / to write a 32-bit program",
        ),
        ("[BITS 16]", "1:2 16-bit mode is not served"),
        ("use32", "1:1 32-bit mode is not served"),
        ("push eax", "1:1 `push r32` does not exist in 64-bit mode"),
        ("pushad", "1:1 `pushad` does not exist in 64-bit mode"),
        ("mov al, [bx + si]", "1:9 `bx` cannot form an address"),
        ("org 0x7C00", "1:1 `org` is only for flat binaries"),
    ]);
}

#[test]
fn syntax() {
    assert_refused(&[
        ("mvo rax, 1", "1:1 unknown instruction `mvo` / did you mean `mov`?"),
        ("start mvo rax, 1", "1:7 unknown instruction `mvo`"),
        ("mov rax 1", "1:9 expected `,` or the end of the line, found `1`"),
        ("mov rax, [rbx", "1:14 expected `]`, found the end of the line"),
        ("db 'open", "1:4 this string has no closing '"),
        ("db “hi”", "1:4 unexpected curly quote"),
        ("mov\u{A0}rax, 1", "1:4 unexpected non-breaking space"),
        ("nop # comment", "1:5 unexpected character `#` / a comment starts with `;`"),
        ("mov eax, 1.5", "1:10 expected an integer, found the float `1.5`"),
        ("db 12z", "1:4 `12z` is not a valid number"),
        ("struc s ¶ .x: resb 1", "1:1 `struc` has no `endstruc`"),
        ("struc s ¶ .x: db 1 ¶ endstruc", "2:5 a structure or `absolute` block cannot hold bytes"),
        (
            "struc s ¶ .x: resb 1 ¶ endstruc ¶ istruc s ¶ dw 1 ¶ iend",
            "6:1 this field starts before",
        ),
        ("incbin 'absent'", "1:8 cannot find the file `absent`"),
    ]);
    let errors = messages(b"nop ; caf\xE9\ndb 'caf\xE9'", Format::Elf64).unwrap_err();
    assert!(errors[0].starts_with("2:8 byte 0xE9 is not valid UTF-8"), "{errors:?}");
}

#[test]
fn preprocessor() {
    assert_refused(&[
        ("%macro m 2-3 ¶ %endmacro ¶ m 1", "3:1 macro `m` expects 2 to 3 arguments, found 1"),
        ("db %!HOME", "1:4 the environment is not read"),
        ("%ifenv HOME ¶ %endif", "1:8 the environment is not read"),
        ("db __DATE__", "1:4 undefined symbol `__DATE__` / the clock is not read"),
        ("db %num(1, 1, 65)", "1:4 `%num` expects a base of 2 to 64, found 65"),
        ("db %cond(1)", "1:4 `%cond` cannot take 1 arguments"),
        ("db %map(f::2, 1)", "1:4 `%map` cannot take 1 arguments 2 at a time"),
        ("%use ifunc ¶ db ilog2(3)", "2:4 this logarithm is of a number that is no power of two"),
        ("%macro m 0 ¶ m ¶ %endmacro ¶ m", "2:1 macro `m` cannot use itself"),
        ("%define f(a) a ¶ db f(1, 2)", "2:4 macro `f` is not defined for 2 arguments"),
        ("%macro m 0 ¶ nop", "1:1 this `%macro` has no `%endmacro`"),
        ("%macro m", "1:1 `%macro` expects the number of parameters"),
        ("%if 1 ¶ nop", "1:1 this `%if` has no `%endif`"),
        ("%endrep", "1:1 `%endrep` without `%rep`"),
        ("%defien x", "1:1 unknown preprocessor directive `%defien` / did you mean `%define`?"),
        ("%assign n 3 ¶ %error too many: n", "2:1 too many: 3"),
        ("times 9 nop ¶ %if $ - $$ > 8 ¶ %error 'too long' ¶ %endif", "3:1 too long"),
        ("%include 'absent.inc'", "1:10 cannot find the file `absent.inc`"),
        ("%%x: nop", "1:1 `%%x` is used outside a macro"),
        ("jmp %$x", "1:5 `%$x` has no context"),
    ]);
}

#[test]
fn runaway_input_meets_a_limit() {
    let doubling = String::from_iter((0..40).map(|n| format!("%define m{n} m{0} m{0}\n", n + 1)));
    assert_refused(&[
        ("%rep 1000001 ¶ %endrep", "1:6 `%rep` 1000001 times passes the limit of 1000000"),
        (
            "%rmacro m 0 ¶ m ¶ %endmacro ¶ m",
            "2:1 macros and includes nest deeper than the limit of 1000",
        ),
        (&format!("{}:", "x".repeat(5_000)), "1:1 this name is longer than the limit of 4096"),
        (
            &format!("%rep 1000000 ¶ %ifidn '{}', x ¶ %endif ¶ %endrep", "x".repeat(500_000)),
            "2:1 expansion passes the limit",
        ),
        ("%rep 1000000 ¶ mvo eax, 1 ¶ %endrep", "2:1 unknown instruction"),
        (
            &format!("db {}1{}", "%eval(".repeat(2_000), ")".repeat(2_000)),
            "1:6004 macros and includes nest",
        ),
        ("%defalias a b ¶ %defalias b a ¶ db a", "3:4 undefined symbol `a`"),
        ("times 1 << 40 nop", "1:1 the output passes the limit of 256 MiB"),
        ("times 1 << 20 times 1 << 20 db 0", "1:1 the output passes the limit of 256 MiB"),
        ("db (1 << 40) dup 1", "1:1 the output passes the limit of 256 MiB"),
        ("section .bss ¶ resq 1 << 62", "2:1 this reserves more than the limit of 64 TiB"),
        (
            "%define x a ¶ %rep 99 ¶ %xdefine x x %+ x ¶ %endrep",
            "3:17 a line expands past the limit",
        ),
        (&format!("{doubling}db m0"), "41:4 a line expands past the limit"),
        (&format!("db {}1", "(".repeat(9_000)), "1:2005 nesting is deeper than the limit of 2000"),
        (
            &format!("%rep 1000000 ¶ %note {} ¶ %endrep", "x ".repeat(9_000)),
            "2:1 expansion passes the limit",
        ),
    ]);
}

#[test]
fn long_flat_input_works() {
    let chain = String::from_iter((0..10_000).map(|n| format!("c{n} equ c{} + 1\n", n + 1)));
    let branches = "%elif 0\n".repeat(10_000);
    let text =
        format!("dd c0{}\n{chain}c10000 equ 0\n%if 0\n{branches}%endif", " + 1".repeat(100_000));
    let mut sources = SourceMap::new();
    let file = sources.add("a.asm", text);
    let assembly = nasm::assemble_file(&mut sources, file, &Options::default()).unwrap();
    assert_eq!(assembly.object.sections[0].data, 110_000u32.to_le_bytes());
}

/// Short, the jump cannot reach; long, it makes the gap small enough for a short one.
#[test]
fn a_jump_that_never_settles_becomes_long() {
    let mut sources = SourceMap::new();
    let file = sources.add("a.asm", "a: jmp c\nb: times 140 - 5 * (b - a) db 0\nc:");
    let assembly = nasm::assemble_file(&mut sources, file, &Options::default()).unwrap();
    assert_eq!(assembly.object.sections[0].data[..5], [0xE9, 115, 0, 0, 0]);
}

#[test]
fn pieces_of_another_source_keep_their_places() {
    let mut sources = SourceMap::new();
    let file = sources.add("a.sl", "word\n:asm f { mov al, xyz } ;");
    let generated = Piece::Generated { text: "f:\ndb abc".into(), origin: Span::new(file, 10..11) };
    let pieces = [generated, Piece::Source(Span::new(file, 13..26))];
    let errors = nasm::assemble(&mut sources, "a.sl", &pieces, &Options::default()).unwrap_err();
    let places = errors.iter().map(|error| sources.describe(error.span.unwrap()));
    assert_eq!(Vec::from_iter(places), ["a.sl:2:6", "a.sl:2:18"]);
}
