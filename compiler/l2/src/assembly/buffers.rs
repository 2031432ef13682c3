//! The stacks and buffers that every program has, around whatever it defines itself.

use polyemu_diagnostics::Span;
use rustc_hash::FxHashSet;

use super::statement::Statement;
use super::{Line, lines};

/// How many cells past the base of a stack compiled code may read, and write back unchanged.
pub const STACK_SLACK_CELLS: usize = 32;

/// The label at the low end, the size and the label at the high end, in the default order.
const BUFFERS: [(&str, &str, Option<&str>); 7] = [
    ("dstack", "DSTK_BYTES", Some("dstack_top")),
    ("rstack", "RSTK_BYTES", Some("rstack_top")),
    ("print_buf", "PRINT_BUF_BYTES", Some("print_buf_end")),
    ("persistent", "64", Some("persistent_end")),
    ("list_capture_sp", "8", None),
    ("list_capture_tmp", "8", None),
    ("list_capture_stack", "8 * 1024", None),
];

pub fn size_constants(origin: Span) -> impl Iterator<Item = Line> {
    lines("%define DSTK_BYTES 65536\n%define RSTK_BYTES 65536\n%define PRINT_BUF_BYTES 128", origin)
}

fn slack(origin: Span) -> Line {
    (format!("resq {STACK_SLACK_CELLS}"), origin)
}

fn is_stack_top(label: &str) -> bool {
    matches!(label, "dstack_top" | "rstack_top")
}

/// The program's own `.bss` lines, then each standard symbol that is not among `defined`.
pub fn buffers(own: &[Line], defined: &FxHashSet<&str>, origin: Span) -> Vec<Line> {
    let mut defined: FxHashSet<&str> = defined | &super::defined_labels(own);
    let mut text: Vec<Line> = lines("section .bss\nalignb 16", origin).collect();
    let mut missing_end = None;
    for line in own {
        text.push(line.clone());
        let statement = Statement::parse(&line.0);
        let buffer = BUFFERS.iter().find(|buffer| Some(buffer.0) == statement.label);
        let end = buffer.and_then(|buffer| buffer.2).filter(|end| !defined.contains(end));
        missing_end = end.or(missing_end);
        let mut ends_here = statement.label.filter(|_| statement.mnemonic.is_empty());
        if let Some(end) = missing_end.take_if(|_| statement.takes_room()) {
            text.push((format!("{end}:"), origin));
            defined.insert(end);
            ends_here = Some(end);
        }
        text.extend(ends_here.filter(|end| is_stack_top(end)).map(|_| slack(origin)));
    }
    let label = |name: &str| (!defined.contains(name)).then(|| (format!("{name}:"), origin));
    for (start, size, end) in BUFFERS {
        let (start_line, end_line) = (label(start), end.and_then(label));
        if start_line.is_some() || end_line.is_some() {
            text.push(("alignb 16".into(), origin));
            text.extend(start_line.into_iter().chain([(format!("resb {size}"), origin)]));
            text.extend(end_line);
            text.extend(end.filter(|end| is_stack_top(end)).map(|_| slack(origin)));
        }
    }
    text.extend([slack(origin), ("alignb 8".into(), origin)]);
    for cell in ["sys_argc", "sys_argv"].into_iter().filter_map(label) {
        text.extend([cell, ("resq 1".into(), origin)]);
    }
    text
}
