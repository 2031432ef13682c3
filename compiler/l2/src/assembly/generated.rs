//! Assembly that passes through macros and compile-time code as tokens.

use super::statement::{is_data_directive, pieces};
use crate::read::Token;

/// Stands among the tokens for the end of a line.
const LINE_BREAK: &str = "\n";

/// Tokens have no lines of their own, so each of these starts one.
const LINE_STARTERS: &str = "mov movzx movsx movsxd lea push pop add sub imul mul idiv div and or \
    xor not neg inc dec cmp test call jmp je jne jg jge jl jle ja jae jb jbe jnz jz ret syscall \
    nop sal sar shl shr rol ror loop cld std cmpsb stosb lodsb rep repe repne section global \
    extern db dw dd dq resb resw resd resq";

/// The tokens, with each `:asm` body cut into tokens too, so that placeholders act in it.
pub fn with_bodies_split(tokens: &[Token]) -> Vec<Token> {
    let (mut split, mut is_assembly) = (Vec::with_capacity(tokens.len()), false);
    for token in tokens {
        is_assembly = token.is(":asm") || is_assembly && !token.is(":py");
        if !(token.raw && is_assembly) {
            split.push(token.clone());
            continue;
        }
        for line in token.text.lines() {
            split.extend(words(line).into_iter().chain([LINE_BREAK]).map(|it| token.respelled(it)));
        }
    }
    split
}

/// Up to the comment. Blanks, brackets and commas end a word, but not within quotes.
fn words(line: &str) -> Vec<&str> {
    let (mut words, mut start, mut end) = (Vec::new(), 0, 0);
    for piece in pieces(line) {
        let text = &line[piece.clone()];
        if matches!(text.trim(), "" | "[" | "]" | "(" | ")" | ",") {
            words.extend([&line[start..piece.start], text.trim()]);
            start = piece.end;
        }
        end = piece.end;
    }
    words.push(&line[start..end]);
    words.retain(|word| !word.is_empty());
    words
}

fn is_starter(word: &str) -> bool {
    LINE_STARTERS.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

/// Whether `token` belongs on the next line, when `line` holds the tokens before it.
pub fn starts_line(line: &str, token: &str) -> bool {
    if !token.ends_with(':') && !is_starter(token) {
        return token == LINE_BREAK;
    }
    let line = line.trim().to_ascii_lowercase();
    let (first, last) = (line.split(' ').next(), line.rsplit(' ').next().unwrap_or_default());
    let needs_more = last.starts_with('j') && first == Some(last)
        || ["call", "loop", "lock", "global", "extern", "rel", "short", "near"].contains(&last)
        || ["rep", "repe", "repz", "repne", "repnz"].contains(&last)
        || last.ends_with([',', '[', '(', '+', '-', '*']);
    let names_data = is_data_directive(token) && first == Some(last) && !is_starter(last);
    !(needs_more || names_data || line.starts_with('%') || first == Some("times"))
}
