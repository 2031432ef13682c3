//! How far an `:asm` body depends on the code around it.
//!
//! Compiled words have frames of their own and are inlined at will, which a body that only works on
//! the two stacks cannot notice. These tests find the others; where they err, it costs only speed.

use super::statement::Statement;
use super::{Line, defined_labels, mentions, statements};
use crate::read::literal;

/// The longest body that counts as part of its caller.
const SHORT_BODY_LINES: usize = 8;

/// The body of an `:asm` word.
pub struct Snippet {
    pub lines: Vec<Line>,
    /// At compile time it is given each string as an address and a length.
    pub takes_strings: bool,
    /// It acts as if it stood in its caller.
    pub is_placed: bool,
    /// It uses its return address, or what lies above that.
    pub sees_caller: bool,
}

impl Snippet {
    pub fn new(mut lines: Vec<Line>, inline: bool) -> Snippet {
        let takes_strings = mentions(&lines).any(|name| matches!(name, "data_start" | "data_end"));
        let counted = || statements(&lines).filter(|it| !it.is_blank() && !it.is_bare_return());
        let is_short = counted().count() <= SHORT_BODY_LINES
            && counted().all(|it| it.label.is_none())
            && !mentions_machine_stack(&lines);
        let would_notice = counted().any(|it| it.is_jump()) || !has_balanced_pushes(&lines);
        let is_placed = inline || is_short && would_notice;
        if is_placed {
            lines.retain(|(text, _)| !text.trim().eq_ignore_ascii_case("ret"));
        }
        Snippet { sees_caller: sees_caller(&lines), lines, takes_strings, is_placed }
    }

    pub fn ends_in_jump(&self) -> bool {
        let last = statements(&self.lines).filter(|it| !it.is_blank()).last();
        last.is_some_and(|it| it.mnemonic == "jmp") && defined_labels(&self.lines).is_empty()
    }
}

/// Whether calling these lines is the same as placing them in the caller.
pub fn is_self_contained(lines: &[Line]) -> bool {
    let labels = defined_labels(lines);
    let leaves = |it: Statement| {
        it.is_jump() && !labels.contains(it.last_operand_word())
            || matches!(&*it.mnemonic, "ret" | "retn" | "leave")
    };
    !mentions_machine_stack(lines)
        && has_balanced_pushes(lines)
        && !sees_caller(lines)
        && !statements(lines).any(leaves)
}

fn mentions_machine_stack(lines: &[Line]) -> bool {
    mentions(lines).any(|name| name.eq_ignore_ascii_case("rsp"))
}

fn pushed_bytes(statement: &Statement) -> i64 {
    match &*statement.mnemonic {
        "push" | "pushf" | "pushfq" => 8,
        "pop" | "popf" | "popfq" => -8,
        _ => 0,
    }
}

fn has_balanced_pushes(lines: &[Line]) -> bool {
    statements(lines).map(|it| pushed_bytes(&it)).sum::<i64>() == 0
}

/// Follows `rsp` through the lines in order, for as long as it changes by constants.
fn sees_caller(lines: &[Line]) -> bool {
    let mut depth: i64 = 0;
    for statement in statements(lines) {
        let operands = statement.operands.to_ascii_lowercase().replace(char::is_whitespace, "");
        let offset =
            operands.split_once("[rsp").and_then(|(_, rest)| match rest.split_once(']')?.0 {
                "" => Some(0),
                offset => literal::integer(offset),
            });
        let change =
            match (&*statement.mnemonic, operands.strip_prefix("rsp,").map(literal::integer)) {
                (_, None) => pushed_bytes(&statement),
                ("sub", Some(Some(bytes))) => bytes,
                ("add", Some(Some(bytes))) => bytes.saturating_neg(),
                _ => return false,
            };
        let is_callers = |offset| offset >= depth && statement.mnemonic != "lea";
        if offset.is_some_and(is_callers) || depth.saturating_add(change) < 0 {
            return true;
        }
        depth = depth.saturating_add(change);
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    fn body(text: &str) -> Vec<Line> {
        crate::assembly::lines(text, Default::default()).collect()
    }

    #[test]
    fn a_body_that_leaves_or_uses_the_machine_stack_is_not_self_contained() {
        assert!(is_self_contained(&body("push rbx\n.a: popcnt rax, rbx\njz short .a\npop rbx")));
        for text in ["jmp rax", "jz away", "push rax", "pop rax\npush rax", "lea rax, [RSP]", "ret"]
        {
            assert!(!is_self_contained(&body(text)), "{text}");
        }
    }

    #[test]
    fn a_frame_of_its_own_does_not_show_the_caller() {
        for text in ["mov rax, [rsp]", "add rsp, 8", "push rbx\nmov rax, [rsp + 8]"] {
            assert!(sees_caller(&body(text)), "{text}");
        }
        for text in ["sub rsp, 16\nmov [rsp + 8], rax\nadd rsp, 16", "mov [rsp - 8], rax"] {
            assert!(!sees_caller(&body(text)), "{text}");
        }
    }
}
