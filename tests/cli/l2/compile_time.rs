//! Every compile-time word.

use super::{output, program, refused};

/// `.` and `$.` print a number and a string, and `all.` a list of strings or tokens.
const PRINTERS: &str = r#"
word . puti 32 putc end
word $. write_buf 32 putc end
word all. dup list-length for dup i list-get token-lexeme $. end drop end
word abc list-new "a" list-append "b" list-append "c" list-append end
word tokens
    list-new swap dup list-length for
        dup i list-get nil token-from-lexeme rot swap list-append swap
    end drop
end
"#;

/// Each case is the body of an immediate word, the text after its use, and what it prints.
#[track_caller]
fn check(cases: &[(&str, &str, &str)]) {
    let define = |(index, (body, after, _)): (usize, &(&str, &str, &str))| {
        format!("word case{index} {body} cr end immediate\ncase{index} {after}\n")
    };
    let text: String = cases.iter().enumerate().map(define).collect();
    let scratch = program(&format!("{PRINTERS}{text}word main end"));
    let printed = scratch.polyemu(&["check", "a.sl"]).succeeds().stdout;
    assert_eq!(printed.lines().count(), cases.len(), "{printed}");
    for (line, (body, _, expected)) in printed.lines().zip(cases) {
        assert_eq!(line.trim_end(), *expected, "{body}");
    }
}

#[test]
fn lists() {
    check(&[
        ("list-new dup list-empty? . list-length . abc list-empty? .", "", "1 0 0"),
        (r#"abc "z" list-push-front all."#, "", "z a b c"),
        ("abc list-pop $. list-pop-front $. list-peek-front $. all.", "", "c a b b"),
        ("abc dup list-last $. dup 0 list-get $. -2 list-get $.", "", "c a b"),
        (r#"abc 0 "x" list-set -1 "y" list-set all."#, "", "x b y"),
        ("abc abc tuck list-extend all. all.", "", "a b c a b c a b c"),
        ("abc list-reverse dup all. list-clear list-length .", "", "c b a 0"),
        ("abc dup list-clone over list-clear drop all. list-length .", "", "a b c 0"),
    ]);
}

#[test]
fn maps_and_nil() {
    check(&[
        (r#"map-new "k" 5 map-set "" "k" string-append map-get . . drop"#, "", "1 5"),
        ("map-new 1 2 map-set 1 3 map-set 1 map-get . . 2 map-get . nil? .", "", "1 3 0 1"),
        (r#"map-new 1 2 map-set 1 map-has? . "1" map-has? ."#, "", "1 0"),
        ("nil nil? . 0 nil? . list-new nil? .", "", "1 0 0"),
    ]);
}

#[test]
fn strings() {
    check(&[
        (r#""ab" "a" "b" string-append string= . "a" "b" string= ."#, "", "1 0"),
        (r#""héé" string-length . -12 int>string $."#, "", "3 -12"),
        (r#""0x1F" string>number . . "1.5" string>number . ."#, "", "1 31 0 0"),
        (r#""_a1" identifier? . "1a" identifier? . 5 identifier? ."#, "", "1 0 0"),
    ]);
}

#[test]
fn tokens() {
    check(&[
        ("peek-token token-lexeme $. next-token identifier? .", "name", "name 1"),
        (r#"next-token token-lexeme $. "s" token-lexeme $."#, r#""a\n""#, r#""a\n" s"#),
        ("abc tokens inject-tokens 3 for next-token token-lexeme $. end", "", "a b c"),
        (r#""=>" add-token 3 for next-token token-lexeme $. end"#, "a=>b", "a => b"),
        (r#""^~" add-token-chars 4 for next-token token-lexeme $. end"#, "a^~b", "a ^ ~ b"),
    ]);
}

#[test]
fn lexers_and_shunt() {
    let pop = "lexer-pop token-lexeme $.";
    let infix = r#""+-*" lexer-new "{" lexer-expect drop lexer-collect-brace"#;
    check(&[
        (
            &format!(r#""+" lexer-new lexer-peek token-lexeme $. 4 for {pop} end"#),
            r#"a+b "c+d""#,
            r#"a a + b "c+d""#,
        ),
        (&format!("{infix} all."), "{ a { b } c*d }", "a { b } c * d"),
        (&format!("{infix} shunt all."), "{ a-b-c*(d+e) }", "a b - c d e + * -"),
        (
            &format!(r#"":" lexer-new {pop} lexer-push-back 2 for next-token token-lexeme $. end"#),
            "a:b",
            "a : b",
        ),
    ]);
}

#[test]
fn control() {
    check(&[
        ("3 for i . r@ . end", "", "0 3 1 2 2 1"),
        ("2 for 2 for i . end i . end", "", "0 1 0 0 1 1"),
        ("0 begin 1 + dup 2 == if continue end dup 5 == if exit end dup . again .", "", "1 3 4 5"),
        ("2 for begin 9 for exit end again r@ . end", "", "2 1"),
        ("1 . goto on 2 . label on 0 while dup 2 < do 1 + dup . end", "", "1 1 2"),
        ("3 get_addr over . swap 1 - swap over if dup jmp end", "", "3 2 1"),
        (r#"6 "7 * dup if 1 + end" eval ."#, "", "43"),
        ("1 static_assert -1 1 shr 1 + 0 < .", "", "1"),
    ]);
}

#[test]
fn memory_lasts_for_the_compilation() {
    check(&[
        (r#"mem 5 ! 6 "s" with a b in end"#, "", ""),
        (
            "mem @ . __with_a @ . __with_b @ $. __with_a 7 ! 0 with c in __with_a @ . end",
            "",
            "5 6 s 7",
        ),
        ("16 alloc dup 3 65 memset dup c@ . dup 8 + over 3 memcpy drop 2 + c@ .", "", "65 65"),
        ("[ 4 [ 5 ] ] dup @ . 16 + @ 8 + @ .", "", "2 5"),
    ]);
    assert_eq!(output("word set mem 5 ! end compile-time set word main mem @ print end"), "0\n");
}

#[test]
fn assembly_and_words_call_each_other() {
    let text = r#"
        word twice 2 * end
        :asm increment { inc qword [r12] } ;
        :asm both { push 7
            call twice
            call increment
            pop rax
            add [r12], rax } ;
        :asm length (effects string-io) { mov rax, [r12]
            add r12, 8
            mov [r12], rax } ;
        word call jmp end
        word test
            list-new 5 both print list-length print
            "kept" 3 "four" length + print puts
            4 &twice call &increment call print
        end
        compile-time test
        word main end"#;
    assert_eq!(program(text).polyemu(&["check", "a.sl"]).succeeds().stdout, "18\n0\n7\nkept\n9\n");
}

#[test]
fn definitions_and_hooks() {
    let text = r#"
        word constant next-token list-new next-token list-append emit-definition end immediate
        word fixed nil "nine" list-new 4 list-append "5" list-append "+" list-append emit-definition end
        compile-time fixed
        constant one 1
        word skip token-lexeme "stop" string= if clear-token-hook end 1 end
        word start "skip" set-token-hook end immediate
        word nil 8 end
        word builtin nil nil? static_assert end compile-time builtin
        word nil 8 end use-l2-ct
        word replaced nil 8 == static_assert end compile-time replaced
        word main one print start end "x" stop nine print list-new end"#;
    assert_eq!(output(text), "1\n9\n");
}

#[test]
fn the_prelude_and_the_bss_can_be_set() {
    let text = r#"
        word layout
            "junk" prelude-append prelude-clear "junk" bss-append bss-clear
            "%define PRINT_BUF_BYTES 256" prelude-append
            "persistent: resb 100" bss-append
        end
        word again2 list-new "%define PRINT_BUF_BYTES 512" list-append prelude-set end
        :asm sizes {
            sub r12, 16
            mov qword [r12], print_buf_end - print_buf
            mov qword [r12 + 8], persistent_end - persistent
        } ;
        word main sizes print print end
        compile-time layout"#;
    assert_eq!(output(text), "256\n100\n");
    assert_eq!(output(&format!("{text} compile-time again2")), "512\n100\n");
}

#[test]
fn a_failure_is_placed_at_the_token_that_started_the_run() {
    for (body, message) in [
        ("drop", "stack underflow"),
        ("r>", "return stack underflow"),
        (r#""a" 1 +"#, "expected an integer on the compile-time stack, found a string"),
        ("list-new if end", "found a list"),
        ("list-new list-pop", "the list is empty"),
        ("list-new 0 list-get", "index 0 is out of range"),
        ("next-token next-token", "the input ends"),
        (r#"list-new "(" list-append shunt"#, "unbalanced"),
        (r#""" lexer-new "x" lexer-expect"#, "expected `x`, found `last`"),
        ("i", "outside a `for` loop"),
        ("1 0 /", "division by zero"),
        ("0 @", "cannot read at 0x0"),
        ("missing", "unknown word `missing`"),
        ("1 labs", "extern `labs` cannot be called at compile time"),
        (r#""if" eval"#, "has no `end`"),
        ("crash", "SIGILL"),
    ] {
        let text = format!(
            "extern labs 1 1 :asm crash {{ ud2 }} ;\nword bad {body} end immediate\n  bad last"
        );
        refused(&text, &[], "4:3", message);
    }
}
