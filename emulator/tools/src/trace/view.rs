//! What the three views of a trace have in common.

use polyemu_emulator::{Block, Guest, Step, SystemCall, ThreadId};
use polyemu_isa::symbols::SourceLine;

use super::sink::Sink;
use super::{Format, VERSION};
use crate::Sources;
use crate::images::{Images, Space};
use crate::text::{file_name, json_string, shortened};

const LONGEST_SOURCE_TEXT: usize = 160;

/// Each callback is for selected instructions only.
#[allow(unused_variables)]
pub trait View {
    fn instruction(&mut self, step: &Step, guest: &dyn Guest, page: &mut Page) {}

    /// `index` is that of the block's first instruction.
    fn block(
        &mut self,
        index: u64,
        block: &Block,
        executed: usize,
        next: u64,
        guest: &dyn Guest,
        page: &mut Page,
    ) {
    }

    fn system_call(&mut self, call: &SystemCall, page: &mut Page);

    fn handler_entered(&mut self, thread: ThreadId, handler: u64, page: &mut Page) {}

    /// What comes next does not follow on from the last instruction shown.
    fn interrupted(&mut self, page: &mut Page) {}

    /// The running thread went on to code that the filter leaves out.
    fn left_selection(&mut self, page: &mut Page) {
        self.interrupted(page);
    }

    fn process_replaced(&mut self, process: u32) {}
}

/// The output, and all that a view needs to fill it.
pub struct Page {
    pub sink: Sink,
    pub format: Format,
    pub images: Images,
    pub sources: Sources,
    /// The one that is running.
    pub thread: ThreadId,
    first_thread: ThreadId,
    shown_thread: ThreadId,
    /// JSON members that wait for the next record.
    extras: String,
    events: Vec<String>,
}

impl Page {
    pub fn new(
        sink: Sink,
        format: Format,
        images: Images,
        sources: Sources,
        thread: ThreadId,
    ) -> Page {
        let extras = format!(",\"version\":{VERSION}");
        let (first_thread, shown_thread) = (thread, thread);
        Page {
            sink,
            format,
            images,
            sources,
            thread,
            first_thread,
            shown_thread,
            extras,
            events: vec![],
        }
    }

    pub fn space(&self) -> Space<'_> {
        self.images.space(self.thread.process)
    }

    /// Something that happened between instructions: a comment line, or part of the next object.
    pub fn event(&mut self, text: &str) {
        match self.format {
            Format::Text => self.sink.line(&format!("; {text}")),
            Format::Json => self.events.push(json_string(text)),
        }
    }

    /// In text, says whose records follow, if that has changed.
    #[inline(always)]
    pub fn announce_thread(&mut self) {
        if self.thread != self.shown_thread && self.format == Format::Text {
            self.shown_thread = self.thread;
            self.event(&format!(
                "thread {} of process {}",
                self.thread.thread, self.thread.process
            ));
        }
    }

    /// Writes the index, and in JSON the members that any record may have.
    #[inline(always)]
    pub fn begin_record(&mut self, index: u64) {
        if self.format == Format::Text {
            self.announce_thread();
            return self.sink.decimal(index, 8);
        }
        self.sink.text("{\"index\":");
        self.sink.decimal(index, 0);
        if self.thread != self.first_thread {
            self.sink.text(",\"process\":");
            self.sink.decimal(self.thread.process.into(), 0);
            self.sink.text(",\"thread\":");
            self.sink.decimal(self.thread.thread.into(), 0);
        }
        if !self.extras.is_empty() || !self.events.is_empty() {
            self.write_extras();
        }
    }

    #[cold]
    fn write_extras(&mut self) {
        self.sink.text(&std::mem::take(&mut self.extras));
        if !self.events.is_empty() {
            self.sink
                .text(&format!(",\"events\":[{}]", std::mem::take(&mut self.events).join(",")));
        }
    }

    /// `name.c:12  the text`.
    pub fn quote(&mut self, source: &SourceLine) -> String {
        let text = shortened(self.sources.line(&source.file, source.line), LONGEST_SOURCE_TEXT);
        format!("{}:{}  {text}", file_name(&source.file), source.line).trim_end().to_owned()
    }

    /// The record of a system call in the views that show no instructions.
    pub fn system_call_record(&mut self, index: u64, indent: &str, call: &SystemCall) {
        let running = std::mem::replace(&mut self.thread, call.thread);
        self.begin_record(index);
        self.sink.line(&match self.format {
            Format::Text => format!("  {indent}; {}", call.text),
            Format::Json => format!(",\"syscall\":{}}}", json_string(&call.text)),
        });
        self.thread = running;
    }
}

/// The JSON members for a source line.
pub fn source_members(source: Option<&SourceLine>) -> String {
    let members =
        |at: &SourceLine| format!(",\"file\":{},\"line\":{}", json_string(&at.file), at.line);
    source.map(members).unwrap_or_default()
}
