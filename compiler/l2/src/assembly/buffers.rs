//! The stacks and buffers that every program has, around whatever it defines itself.

use polyemu_diagnostics::Span;
use polyemu_isa::object::{Binding, Definition, Object, Section, SymbolKind};
use rustc_hash::FxHashSet;

use super::statement::Statement;
use super::{Line, OBJECT_NAME, lines};

/// How many cells past the base of a stack compiled code may read, and write back unchanged.
pub const STACK_SLACK_CELLS: usize = 32;

const ALIGNMENT: u64 = 16;

struct Buffer {
    start: &'static str,
    end: Option<&'static str>,
    size: u64,
    /// The name of the size, which a prelude may define anew.
    constant: Option<&'static str>,
}

const fn buffer(start: &'static str, size: u64) -> Buffer {
    Buffer { start, end: None, size, constant: None }
}

/// In the default order.
const BUFFERS: [Buffer; 9] = [
    Buffer { end: Some("dstack_top"), constant: Some("DSTK_BYTES"), ..buffer("dstack", 65536) },
    Buffer { end: Some("rstack_top"), constant: Some("RSTK_BYTES"), ..buffer("rstack", 65536) },
    Buffer {
        end: Some("print_buf_end"),
        constant: Some("PRINT_BUF_BYTES"),
        ..buffer("print_buf", 128)
    },
    Buffer { end: Some("persistent_end"), ..buffer("persistent", 64) },
    buffer("list_capture_sp", 8),
    buffer("list_capture_tmp", 8),
    buffer("list_capture_stack", 8 * 1024),
    buffer("sys_argc", 8),
    buffer("sys_argv", 8),
];

/// The bytes to leave free after a label.
fn slack_after(label: Option<&str>) -> u64 {
    if matches!(label, Some("dstack_top" | "rstack_top")) {
        8 * STACK_SLACK_CELLS as u64
    } else {
        0
    }
}

pub fn size_constants(origin: Span) -> impl Iterator<Item = Line> {
    let define = move |it: &Buffer| Some((format!("%define {} {}", it.constant?, it.size), origin));
    BUFFERS.iter().filter_map(define)
}

/// The buffers of a program without assembly, for which starting the assembler would take most of
/// the build's time.
pub fn default_buffers() -> Object {
    let mut object = Object::new(OBJECT_NAME);
    let section = object.add_section(Section::zeroed(0, ALIGNMENT));
    for Buffer { start, end, size, .. } in BUFFERS {
        let offset = object.section(section).zeroed_size.next_multiple_of(ALIGNMENT);
        object.section_mut(section).zeroed_size = offset + size + slack_after(end);
        for (name, offset) in [(start, offset)].into_iter().chain(end.zip(Some(offset + size))) {
            let symbol = object.declare(name, Binding::Local, SymbolKind::Label);
            object.symbol_mut(symbol).definition = Definition::At(section, offset);
        }
    }
    object
}

/// The program's own `.bss` lines, then each standard symbol that is not among `defined`.
pub fn buffers(own: &[Line], defined: &FxHashSet<&str>, origin: Span) -> Vec<Line> {
    let mut defined: FxHashSet<&str> = defined | &super::defined_labels(own);
    let mut text: Vec<Line> = lines(&format!("section .bss\nalignb {ALIGNMENT}"), origin).collect();
    let slack =
        |label| (slack_after(label) > 0).then(|| (format!("resb {}", slack_after(label)), origin));
    let mut missing_end = None;
    for line in own {
        text.push(line.clone());
        let statement = Statement::parse(&line.0);
        let buffer = BUFFERS.iter().find(|buffer| Some(buffer.start) == statement.label);
        let end = buffer.and_then(|buffer| buffer.end).filter(|end| !defined.contains(end));
        missing_end = end.or(missing_end);
        let mut ends_here = statement.label.filter(|_| statement.mnemonic.is_empty());
        if let Some(end) = missing_end.take_if(|_| statement.takes_room()) {
            text.push((format!("{end}:"), origin));
            defined.insert(end);
            ends_here = Some(end);
        }
        text.extend(slack(ends_here));
    }
    let label = |name: &str| (!defined.contains(name)).then(|| (format!("{name}:"), origin));
    for Buffer { start, end, size, constant } in BUFFERS {
        let (start_line, end_line) = (label(start), end.and_then(label));
        if start_line.is_some() || end_line.is_some() {
            let size = constant.map_or(size.to_string(), String::from);
            text.push((format!("alignb {ALIGNMENT}"), origin));
            text.extend(start_line.into_iter().chain([(format!("resb {size}"), origin)]));
            text.extend(end_line.into_iter().chain(slack(end)));
        }
    }
    text
}
