//! `polyemu disasm`, with objdump as the oracle for where instructions and symbols are.

use crate::support::{POLYEMU, Scratch, finish, project_file};

const PROGRAM: &str = r#"#include <stdio.h>
int counter;
__attribute__((noinline)) int count_down(int n) {
    while (n-- > 0) counter += n;
    return counter;
}
int main(int argc, char **argv) {
    printf("total %d\n", count_down(argc));
    return 0;
}
"#;

fn compiled(flags: &[&str]) -> Scratch {
    let scratch = Scratch::with("a.c", PROGRAM);
    scratch.run("gcc", &[&["-O1", "a.c", "-o", "a.out"], flags].concat()).succeeds();
    scratch
}

fn listing(scratch: &Scratch, options: &[&str]) -> String {
    scratch.polyemu(&[&["disasm", "a.out"], options].concat()).succeeds().stdout
}

/// The address and the bytes of each instruction.
fn instructions(listing: &str) -> Vec<String> {
    let is_byte = |word: &&str| word.len() == 2 && u8::from_str_radix(word, 16).is_ok();
    let instruction = |line: &str| {
        let mut words = line.strip_prefix(' ')?.split_whitespace();
        let address = u64::from_str_radix(words.next()?.trim_end_matches(':'), 16).ok()?;
        Some(format!("{address:x} {}", words.take_while(is_byte).collect::<String>()))
    };
    listing.lines().filter_map(instruction).collect()
}

#[test]
fn instructions_are_where_objdump_finds_them() {
    for flags in
        [&["-pie"][..], &["-no-pie", "-s"], &["-shared", "-fPIC"], &["-c", "-ffunction-sections"]]
    {
        let scratch = compiled(flags);
        let theirs = scratch.run("objdump", &["-dz", "--insn-width=15", "a.out"]).succeeds().stdout;
        assert!(instructions(&theirs).len() > 15);
        assert_eq!(instructions(&listing(&scratch, &[])), instructions(&theirs), "{flags:?}");
    }
}

#[test]
fn symbols_labels_strings_and_source_lines_are_shown() {
    for (flag, callee) in [("-pie", "printf@plt"), ("-fno-plt", "printf@got"), ("-c", "printf\n")] {
        let text = listing(&compiled(&["-g", "-ffunction-sections", flag]), &["--source"]);
        let parts =
            ["\nmain:\n", "call count_down\n", "[rel counter]", r#"; "total %d\n""#, callee];
        for part in parts.into_iter().chain(["a.c:4: while (n-- > 0) counter += n;"]) {
            assert!(text.contains(part), "{flag}: no {part:?} in\n{text}");
        }
        let targets: Vec<&str> = text
            .lines()
            .filter(|it| it.contains(" j"))
            .filter_map(|it| Some(&it[it.find(".L")?..]))
            .collect();
        assert!(
            !targets.is_empty() && targets.iter().all(|it| text.contains(&format!("\n{it}:\n"))),
            "{text}"
        );
    }
}

#[test]
fn a_file_without_symbols_or_sections_still_has_functions() {
    let scratch = compiled(&["-s"]);
    assert!(listing(&scratch, &[]).contains("call sub_"));
    let mut bytes = scratch.read("a.out");
    // e_shoff, then e_shnum and e_shstrndx.
    bytes[0x28..0x30].fill(0);
    bytes[0x3c..0x40].fill(0);
    scratch.write("a.out", bytes);
    let text = listing(&scratch, &[]);
    assert!(text.starts_with("; segment ") && text.contains("\nentry:\n"), "{text}");
}

#[test]
fn raw_bytes_are_listed_from_a_base_address() {
    let scratch = Scratch::new();
    let mut command = scratch.command(POLYEMU, &["disasm", "-", "--base", "0x1000"]);
    let expected = "\
.L1000:
      1000  ff cf                    dec edi
      1002  75 fc                    jne .L1000
      1004  06                       db 0x06
      1005  48 83 c4 f8              add rsp, -8
      1009  e8                       db 0xe8
";
    assert_eq!(
        finish(&mut command, b"\xff\xcf\x75\xfc\x06\x48\x83\xc4\xf8\xe8").succeeds().stdout,
        expected
    );
}

#[test]
fn one_function_of_a_source_file_can_be_chosen() {
    let source = project_file("examples/gcd.turbo");
    let shown = Scratch::new().polyemu(&["disasm", &source, "-O0", "-S", "-s", "main"]).succeeds();
    let functions = shown.stdout.lines().filter(|it| !it.starts_with([' ', '.']));
    assert_eq!(functions.collect::<Vec<_>>(), ["main:"]);
    shown.stdout_has("call gcd").stdout_has("gcd.turbo:15: return 0;");
    Scratch::new()
        .polyemu(&["disasm", &source, "-s", "mian"])
        .exits_with(1)
        .stderr_has("did you mean `main`?");
}

#[test]
fn what_cannot_be_listed_is_refused_with_the_reason() {
    let scratch = compiled(&[]);
    let mut foreign = scratch.read("a.out");
    scratch.write("cut", &foreign[..3000]);
    foreign[18] = 183;
    scratch.write("arm", foreign);
    for (name, reason) in
        [("cut", "damaged"), ("arm", "not one for x86-64"), ("none", "no such file")]
    {
        scratch.polyemu(&["disasm", name]).exits_with(1).stderr_has(reason);
    }
    let last = ["disasm", "a.c", "--base", "0xffffffffffffffff"];
    scratch.polyemu(&last).exits_with(1).stderr_has("past the last address");
}
