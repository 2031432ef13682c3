//! Warnings: their words, their classes, and what `[warning]` makes of them.

use polyemu_assembler::nasm::Format;

use crate::messages;

/// The lines of `text` are parted by ` ¶ `.
fn outcome(text: &str) -> Result<Vec<String>, Vec<String>> {
    messages(text.replace(" ¶ ", "\n"), Format::Elf64)
}

/// A program, the start of its only warning, and the class of that.
const ROWS: &[(&str, &str, &str)] = &[
    ("mov al, 256", "1:9 256 is out of range for a byte; expected -128 to 255", "number-overflow"),
    ("dw 1, 0x10000", "1:7 65536 is out of range for a word", "number-overflow"),
    ("and rax, 0xFFFFFFF0", "1:10 4294967280 is out of range for a byte", "number-overflow"),
    (
        "add eax, byte 200",
        "1:15 200 is out of range for a byte; expected -128 to 127",
        "number-overflow",
    ),
    ("mov eax, [rbx + 0x80000000]", "1:11 2147483648 is out of range", "number-overflow"),
    ("mov eax, [rbx + (1 << 32)]", "1:10 a displacement has 32 bits", "number-overflow"),
    (
        "dq 18446744073709551616",
        "1:4 `18446744073709551616` does not fit in 64 bits",
        "number-overflow",
    ),
    ("%define big 300 ¶ db big", "2:4 300 is out of range", "number-overflow"),
    ("dd 1e39", "1:4 this number is too large for a float of 4 bytes", "float-overflow"),
    ("mov rax, 'ninebytes'", "1:10 a string that is used as a number keeps only", "other"),
    ("section .data writable", "1:9 unknown section attribute `writable`", "other"),
    ("section .bss ¶ db 1", "2:1 this section is zeroed at start-up", "other"),
    ("resb 1", "1:1 this room is filled with zeros", "zeroing"),
    ("db", "1:1 this line has no data", "db-empty"),
    ("lock mov eax, [rax]", "1:1 this instruction cannot be locked", "prefix-lock"),
    ("mov eax, [ds:rax]", "1:1 64-bit mode ignores this segment", "prefix-seg"),
    ("mov eax, [rel 8]", "1:10 a plain number cannot be relative", "ea-absolute"),
    ("inc byte eax", "1:5 this size is ignored", "regsize"),
    ("sycall", "1:1 `sycall` is not an instruction, so it is a label", "label-orphan"),
    ("section .text: ¶ ret", "2:1 this instruction is in section `.text:`, which is not", "slip"),
    ("int 0x80", "1:1 `int 0x80` is how a 32-bit program calls Linux", "slip"),
    ("%warning careful", "1:1 careful", "user"),
    ("%if 1 ¶ %else ¶ %else ¶ %endif", "3:1 `%else` after `%else`", "pp-else-else"),
    ("%rep -1 ¶ %endrep", "1:6 `%rep` -1 times repeats nothing", "pp-rep-negative"),
    ("%if 1 2 ¶ %endif", "1:7 `%if` ignores the text from here on", "pp-trailing"),
    (
        "%macro m 1 ¶ %endmacro ¶ m 1,",
        "3:1 the empty last argument is dropped",
        "pp-macro-params-legacy",
    ),
    (
        "%macro nop 1 ¶ %endmacro ¶ nop",
        "3:1 macro `nop` expects 1 argument, found 0",
        "pp-macro-params-multi",
    ),
];

#[test]
fn each_warning_has_its_class() {
    for (text, start, class) in ROWS {
        let warnings = outcome(text).unwrap();
        let is_right = |it: &str| it.starts_with(start) && it.contains(&format!("[-w+{class}]"));
        assert!(matches!(&warnings[..], [only] if is_right(only)), "{text}: {warnings:?}");
        assert_eq!(outcome(&format!("[warning -{class}] ¶ {text}")), Ok(vec![]));
        let errors = outcome(&format!("[warning +error={class}] ¶ {text}")).unwrap_err();
        assert!(errors[0].contains(&format!("[-w+error={class}]")), "{errors:?}");
    }
}

#[test]
fn a_control_holds_from_its_line_on() {
    let text = "db 256 ¶ [warning push] ¶ [warning -number] ¶ db 257 ¶ [warning pop] ¶ db 258 ¶ \
        [warning -all] ¶ db 259 ¶ [warning *all] ¶ db 260";
    let places: Vec<_> = outcome(text).unwrap().iter().map(|it| it.replace(" is", "¶")).collect();
    let places = places.iter().filter_map(|it| it.split('¶').next());
    assert_eq!(Vec::from_iter(places), ["1:4 256", "6:4 258", "10:4 260"]);
}

#[test]
fn a_warning_shows_the_macros_that_led_to_it() {
    let text =
        "%macro inner 1 ¶ mov al, %1 ¶ %endmacro ¶ %macro outer 0 ¶ inner 300 ¶ %endmacro ¶ outer";
    let ending = "5:1 in this use of macro `inner` / 7:1 in this use of macro `outer`";
    assert!(outcome(text).unwrap()[0].ends_with(ending));
}

#[test]
fn what_is_meant_gets_none() {
    assert_eq!(outcome("again ¶ jmp again"), Ok(vec![]));
    let flat = messages("ret", Format::Bin).unwrap();
    assert!(flat[0].starts_with("1:1 this is assembled as 64-bit code"));
}

/// These were plain names before the assembler knew the registers.
#[test]
fn a_label_may_be_named_like_a_newer_register() {
    assert_eq!(outcome("mov eax, [k1] ¶ add eax, zmm3 ¶ k1: dd 5 ¶ zmm3 equ 2"), Ok(vec![]));
}
