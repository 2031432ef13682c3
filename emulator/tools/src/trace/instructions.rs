//! The view with one record for each instruction.
//!
//! All that depends only on the instruction is formatted once, into a template. In text, two
//! spaces part the columns and occur in none but the last, which is how `diff` reads them back.

use std::fmt::Write;

use iced_x86::Code;
use polyemu_emulator::{Access, Block, Guest, Registers, Step, SystemCall, ThreadId};
use polyemu_isa::linux::syscall;
use polyemu_isa::symbols::SourceLine;
use rustc_hash::{FxHashMap, FxHashSet};

use super::effects::Effects;
use super::sink::Word;
use super::view::{Page, View, source_members};
use super::{Format, NO_SOURCE};
use crate::disassembly::disassemble;
use crate::per_block::PerBlock;
use crate::registers::{RAX, Wide, replaces_all_vectors};
use crate::text::json_string;

struct Template {
    text: String,
    /// The spaces at the end of `text`.
    padding: usize,
    /// An index into the quoted source lines.
    line: Option<usize>,
    wide: Vec<(Wide, Word)>,
    replaces_all_vectors: bool,
    is_system_call: bool,
    /// The trace is flushed here, to keep it in order with what the program prints.
    precedes_system_call: bool,
}

/// A `syscall` instruction whose record waits for the call's result.
struct Held {
    index: u64,
    block: u32,
    before: Registers,
    after: Registers,
}

#[derive(Default)]
struct Quotes {
    texts: Vec<String>,
    indexes: FxHashMap<SourceLine, usize>,
}

pub struct Instructions {
    templates: PerBlock<Template>,
    quotes: Quotes,
    held: Option<Held>,
    /// The threads whose system call was shown without its result.
    waiting: FxHashSet<ThreadId>,
    writer: Writer,
}

struct Writer {
    effects: Effects,
    shown_line: Option<usize>,
    /// The values that the trace has shown since it was last interrupted.
    wide: [Option<(u128, Option<u128>)>; Wide::COUNT],
}

impl Instructions {
    pub fn new(format: Format) -> Instructions {
        let writer =
            Writer { effects: Effects::new(format), shown_line: None, wide: [None; Wide::COUNT] };
        let (templates, quotes, waiting) = Default::default();
        Instructions { templates, quotes, held: None, waiting, writer }
    }

    /// Writes the held record, with the call's result if it has come.
    #[cold]
    fn release(&mut self, call: Option<&SystemCall>, page: &mut Page) {
        let Some(Held { index, block, before, mut after }) = self.held.take() else { return };
        let number = before.general[RAX];
        let text = call.map(|call| call.text.clone()).unwrap_or_else(|| {
            self.waiting.insert(page.thread);
            let name = syscall::by_number(number).map_or("syscall", |known| known.name);
            format!("{name}(...) <unfinished>")
        });
        if let Some(result) = call.and_then(|call| call.result) {
            after.general[RAX] = result as u64;
        }
        let template = self.templates.get(block).expect("it was made before the record was held");
        let record =
            Record { index, before: &before, after: &after, memory: None, call: Some(&text) };
        self.writer.write(template, &self.quotes, record, page);
        self.writer.wide.fill(None);
    }
}

impl View for Instructions {
    fn instruction(&mut self, step: &Step, guest: &dyn Guest, page: &mut Page) {
        if self.held.is_some() {
            self.release(None, page);
        }
        let learn = || template(step.block, guest, &mut self.quotes, &self.writer.effects, page);
        let template = self.templates.get_or_learn(step.block, learn);
        let Step { index, before, after, .. } = *step;
        if template.is_system_call {
            self.held = Some(Held { index, block: step.block.id, before: *before, after: *after });
            return;
        }
        let record =
            Record { index, before, after, memory: Some((step.accesses, guest)), call: None };
        self.writer.write(template, &self.quotes, record, page);
    }

    fn system_call(&mut self, call: &SystemCall, page: &mut Page) {
        if self.waiting.remove(&call.thread) {
            self.release(None, page);
            page.event(&format!("thread {} resumes: {}", call.thread.thread, call.text));
        } else if call.thread == page.thread {
            self.release(Some(call), page);
        }
    }

    fn interrupted(&mut self, page: &mut Page) {
        self.release(None, page);
        self.writer.shown_line = None;
        self.writer.wide.fill(None);
    }
}

#[cold]
fn template(
    block: &Block,
    guest: &dyn Guest,
    quotes: &mut Quotes,
    effects: &Effects,
    page: &mut Page,
) -> Template {
    let (instruction, address, space) = (&block.instructions[0], block.address, page.space());
    let single_spaced = |text: String| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let symbol = single_spaced(space.position(address));
    let assembly = single_spaced(disassemble(instruction, space));
    let source = space.line(address);
    let text = match page.format {
        Format::Text => format!("  {address:x}  {symbol:<20}  {assembly:<28}  "),
        Format::Json => {
            let (symbol, assembly) = (json_string(&symbol), json_string(&assembly));
            let mut text =
                format!(",\"address\":\"{address:#x}\",\"symbol\":{symbol},\"bytes\":\"");
            block.bytes.iter().for_each(|byte| write!(text, "{byte:02x}").expect("it is a string"));
            format!("{text}\",\"instruction\":{assembly}{}", source_members(source.as_ref()))
        }
    };
    let line = source.filter(|_| page.format == Format::Text).map(|source| {
        *quotes.indexes.entry(source).or_insert_with_key(|source| {
            quotes.texts.push(format!("; {}", page.quote(source)));
            quotes.texts.len() - 1
        })
    });
    let mut following = [0; 2];
    guest.read_memory(instruction.next_ip(), &mut following);
    let wide = Wide::written_by(instruction).into_iter();
    Template {
        padding: text.len() - text.trim_end().len(),
        text,
        line,
        wide: wide.map(|register| (register, effects.wide_word(register))).collect(),
        replaces_all_vectors: replaces_all_vectors(instruction),
        is_system_call: instruction.code() == Code::Syscall,
        precedes_system_call: following == [0x0f, 0x05],
    }
}

struct Record<'a> {
    index: u64,
    before: &'a Registers,
    after: &'a Registers,
    memory: Option<(&'a [Access], &'a dyn Guest)>,
    call: Option<&'a str>,
}

impl Writer {
    #[inline(always)]
    fn write(&mut self, template: &Template, quotes: &Quotes, record: Record, page: &mut Page) {
        if self.shown_line != template.line {
            self.shown_line = template.line;
            page.announce_thread();
            page.sink.line(template.line.map_or(NO_SOURCE, |line| &quotes.texts[line]));
        }
        page.begin_record(record.index);
        page.sink.text(&template.text);
        match page.format {
            Format::Text => self.text(template, &record, page),
            Format::Json => self.json(template, &record, page),
        }
        page.sink.end_record();
        if template.precedes_system_call {
            page.sink.flush();
        }
    }

    #[inline(always)]
    fn registers(&mut self, template: &Template, record: &Record, page: &mut Page) -> bool {
        let mut any = self.effects.general(record.before, record.after, &mut page.sink);
        let Some((_, guest)) = record.memory else { return any };
        if template.replaces_all_vectors {
            self.wide.fill(None);
        }
        for (register, name) in &template.wide {
            let value = register.read(guest);
            if self.wide[register.index()].replace(value) != Some(value) {
                self.effects.wide(name, value, &mut page.sink);
                any = true;
            }
        }
        any
    }

    #[inline(always)]
    fn writes(&self, record: &Record, page: &mut Page) -> bool {
        record
            .memory
            .is_some_and(|(accesses, guest)| self.effects.writes(accesses, guest, &mut page.sink))
    }

    #[inline(always)]
    fn text(&mut self, template: &Template, record: &Record, page: &mut Page) {
        let any = self.registers(template, record, page)
            | self.effects.flags(record.before, record.after, &mut page.sink)
            | self.writes(record, page);
        page.sink.retract(if any { 1 } else { template.padding });
        if let Some(call) = record.call {
            page.sink.text("  ; ");
            page.sink.text(call);
        }
    }

    #[inline(always)]
    fn json(&mut self, template: &Template, record: &Record, page: &mut Page) {
        page.sink.text(",\"registers\":{");
        let any = self.registers(template, record, page);
        page.sink.retract(any.into());
        page.sink.text("},\"flags\":{");
        let any = self.effects.flags(record.before, record.after, &mut page.sink);
        page.sink.retract(any.into());
        page.sink.text("},\"writes\":[");
        let any = self.writes(record, page);
        page.sink.retract(any.into());
        page.sink.text("]");
        if let Some(call) = record.call {
            page.sink.text(",\"syscall\":");
            page.sink.text(&json_string(call));
        }
        page.sink.text("}");
    }
}
