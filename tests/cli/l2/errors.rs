//! Each error has its place and names its cause.

use super::{program, refused};

#[test]
fn syntax() {
    for (text, place, message) in [
        ("word main\n  1 if 2", "3:5", "this `if` has no `end`"),
        ("word main 1", "2:1", "word `main` has no `end`"),
        ("word main else end", "2:11", "this `else` has no `if`"),
        ("word main do end", "2:11", "this `do` has no `while`"),
        ("word main ] end", "2:11", "this `]` has no `[`"),
        ("word main \"abc end", "2:11", "never closed"),
        ("word main word inner end end", "2:11", "`word` cannot stand inside a word"),
        ("5 word main end", "2:1", "cannot stand outside a word"),
        ("word if end", "2:6", "`if` is a keyword"),
        ("word main label a label a end", "2:25", "label `a` is defined twice"),
        ("word main goto a end", "2:16", "there is no label `a`"),
        ("word main & end", "2:11", "`&` needs a word's name"),
        ("word main with a a in end end", "2:18", "named twice"),
        ("word main with in end end", "2:16", "expected a variable"),
        ("struct S field x y end", "2:18", "expected the field's size"),
        ("extern int f(struct S s)", "2:14", "unknown struct `S`"),
        ("cstruct S cfield a u8[70000] end\nextern int f(struct S s)", "3:12", "64 KiB"),
        ("extern f 1 2", "2:12", "0 or 1 results"),
        ("priority 1 macro m ;", "2:12", "`priority` must be followed by"),
        ("inline extern f", "2:8", "`inline` must be followed by"),
        ("macro m 1 $1 ;\nword main m 5 end", "3:11", "has no argument `$1`"),
        ("ifdef A\nword main end", "2:1", "no `endif`"),
    ] {
        refused(text, &[], place, message);
    }
}

#[test]
fn binding() {
    for (text, place, message) in [
        ("word other end", "1:1", "no word `main`"),
        ("word main 1 pust end", "2:13", "did you mean `puts`?"),
        ("word main 8 hm_new end", "2:13", "import stdlib/hashmap.sl"),
        ("word main begin again end", "2:11", "only at compile time"),
        ("inline word a b end\ninline word b a end\nword main a end", "3:15", "recursive inline"),
        (
            "extern int printf(char* f, ...)\nword main 0 dup printf end",
            "3:17",
            "must directly follow",
        ),
        ("extern nowhere 0 0\nword main nowhere end", "3:11", "nowhere"),
        (":asm bad {\n  nop\n  mov rax, rbx, rcx\n} ;\nword main bad end", "4:", "mov"),
    ] {
        refused(text, &[], place, message);
    }
}

#[test]
fn an_error_in_a_macro_shows_the_chain_of_expansions() {
    let text = "macro inner oops ;\nmacro outer 0 1 inner ;\nword main outer end";
    refused(text, &[], "4:11", "unknown word `oops`")
        .stderr_has("in the expansion of macro `inner`")
        .stderr_has("in the expansion of macro `outer`");
}

#[test]
fn reading_resumes_after_a_syntax_error() {
    let build = refused("word a else 1 end\nword b ] end\nword main end", &[], "2:8", "a.sl:3:8");
    assert_eq!(build.stderr.matches("error").count(), 2, "{}", build.stderr);
}

#[test]
fn unreachable_code_is_not_checked() {
    let text = "word unused oops end :asm junk { not assembly at all } ; word main end";
    assert_eq!(program(text).polyemu(&["build", "a.sl"]).succeeds().stderr, "");
}

#[test]
fn warnings_do_not_fail_the_build_unless_asked_to() {
    let text = "word f end word f end priority 2 word f end word main 1 for i end end";
    (program(text).polyemu(&["build", "a.sl", "-W", "all"]).succeeds())
        .stderr_has("redefining word `f`")
        .stderr_has("priority 2 is used, not 0")
        .stderr_has("`i` exists only at compile time");
    refused(text, &["--Werror"], "2:17", "redefining word `f`");
}
