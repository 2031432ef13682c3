//! The view that shows calls and returns as a tree. Inlined calls never happen, so are not in it.

use polyemu_emulator::{Block, Guest, SystemCall, ThreadId};
use polyemu_isa::linux::syscall;
use rustc_hash::FxHashMap;

use super::Format;
use super::view::{Page, View};
use crate::per_block::PerBlock;
use crate::registers::RAX;
use crate::stack::{CallStack, Entry, Exit, Frame, Ledger};
use crate::text::{file_name, grouped, json_string};

/// Deeper calls are indented no further, and give their depth as a number.
const DEEPEST_INDENT: usize = 32;

#[derive(Default)]
struct Names {
    all: Vec<String>,
    indexes: FxHashMap<String, u32>,
}

impl Names {
    fn index(&mut self, name: String) -> u32 {
        *self.indexes.entry(name).or_insert_with_key(|name| {
            self.all.push(name.clone());
            self.all.len() as u32 - 1
        })
    }
}

/// What the tree needs to know of an instruction.
struct Site {
    function: u32,
    at_start: bool,
    exit: Exit,
    /// `file:line`, for an instruction that calls.
    source: Option<String>,
}

#[derive(Default)]
struct Thread {
    stack: CallStack<Opened>,
    /// The instructions shown so far.
    clock: u64,
    rax: Option<u64>,
}

#[derive(Clone, Copy)]
struct Opened {
    depth: usize,
    clock: u64,
}

#[derive(Default)]
pub struct Calls {
    names: Names,
    blocks: PerBlock<Vec<Site>>,
    threads: FxHashMap<ThreadId, Thread>,
    /// The index of the next instruction.
    index: u64,
}

struct Printer<'a> {
    page: &'a mut Page,
    names: &'a Names,
    index: u64,
    clock: u64,
    source: Option<&'a str>,
    /// Set if the last instruction may have been a return.
    rax: Option<u64>,
}

fn indent(depth: usize) -> String {
    let number = if depth > DEEPEST_INDENT { format!("[{depth}] ") } else { String::new() };
    "  ".repeat(depth.min(DEEPEST_INDENT)) + &number
}

impl Printer<'_> {
    fn print(&mut self, event: &str, arrow: &str, function: u32, depth: usize, details: String) {
        let name = &self.names.all[function as usize];
        self.page.begin_record(self.index);
        self.page.sink.line(&match self.page.format {
            Format::Text => format!("  {}{arrow} {name}{details}", indent(depth)),
            Format::Json => {
                format!(
                    ",\"event\":\"{event}\",\"function\":{},\"depth\":{depth}{details}}}",
                    json_string(name)
                )
            }
        });
    }
}

impl Ledger for Printer<'_> {
    type Mark = Opened;

    fn enter(&mut self, function: u32, entry: Entry, caller: Option<&Frame<Opened>>) -> Opened {
        let depth = caller.map_or(0, |caller| caller.mark.depth + 1);
        let (event, remark) = match entry {
            Entry::Call => ("call", ""),
            Entry::Signal => ("signal", "  (signal handler)"),
            _ if caller.is_none() => ("start", ""),
            Entry::TailCall | Entry::Jump => ("jump", "  (by a jump)"),
        };
        let details = match (self.page.format, self.source) {
            (Format::Text, Some(source)) => format!("  from {source}"),
            (Format::Text, None) => remark.to_owned(),
            (Format::Json, Some(source)) => format!(",\"from\":{}", json_string(source)),
            (Format::Json, None) => String::new(),
        };
        self.print(event, "->", function, depth, details);
        Opened { depth, clock: self.clock }
    }

    fn leave(&mut self, frame: &Frame<Opened>) {
        let count = self.clock - frame.mark.clock;
        let details = match (self.page.format, self.rax) {
            (Format::Text, Some(rax)) => format!("  rax={rax:#x}  {} instructions", grouped(count)),
            (Format::Text, None) => format!("  {} instructions", grouped(count)),
            (Format::Json, Some(rax)) => format!(",\"rax\":\"{rax:#x}\",\"instructions\":{count}"),
            (Format::Json, None) => format!(",\"instructions\":{count}"),
        };
        self.print("return", "<-", frame.function, frame.mark.depth, details);
    }

    fn is_dispensable(&self, _: &Opened) -> bool {
        true
    }
}

fn sites(block: &Block, names: &mut Names, page: &Page) -> Vec<Site> {
    let site = |instruction: &iced_x86::Instruction| {
        let function = page.space().function(instruction.ip());
        let exit = Exit::of(instruction, &function);
        let source = page.space().line(instruction.ip()).filter(|_| exit == Exit::Calls);
        Site {
            at_start: function.addresses.is_some_and(|own| own.start == instruction.ip()),
            function: names.index(function.name),
            exit,
            source: source.map(|source| format!("{}:{}", file_name(&source.file), source.line)),
        }
    };
    block.instructions.iter().map(site).collect()
}

impl Calls {
    fn between_blocks<'a>(
        &'a mut self,
        thread: ThreadId,
        page: &'a mut Page,
    ) -> (&'a mut CallStack<Opened>, Printer<'a>) {
        let Thread { stack, clock, rax } = self.threads.entry(thread).or_default();
        let (names, index) = (&self.names, self.index);
        (stack, Printer { page, names, index, clock: *clock, source: None, rax: *rax })
    }
}

impl View for Calls {
    fn block(
        &mut self,
        index: u64,
        block: &Block,
        executed: usize,
        next: u64,
        guest: &dyn Guest,
        page: &mut Page,
    ) {
        let sites =
            &self.blocks.get_or_learn(block, || sites(block, &mut self.names, page))[..executed];
        let last = &sites[executed - 1];
        let callee =
            (last.exit == Exit::Calls).then(|| self.names.index(page.space().function(next).name));
        let Thread { stack, clock, rax } = self.threads.entry(page.thread).or_default();
        let names = &self.names;
        let mut printer = Printer { page, names, index, clock: *clock, source: None, rax: None };
        for site in sites {
            stack.arrive(site.function, site.at_start, &mut printer);
            printer.index += 1;
            printer.clock += 1;
        }
        (self.index, *clock) = (printer.index, printer.clock);
        printer.index -= 1;
        if let Some(callee) = callee {
            printer.source = last.source.as_deref();
            stack.call(callee, guest.stack_pointer(), &mut printer);
        } else if last.exit == Exit::Leaves {
            printer.rax = Some(guest.registers().general[RAX]);
            stack.unwind(guest.stack_pointer(), &mut printer);
        }
        *rax = printer.rax;
    }

    fn system_call(&mut self, call: &SystemCall, page: &mut Page) {
        let (stack, mut printer) = self.between_blocks(call.thread, page);
        printer.index = printer.index.saturating_sub(1);
        printer.page.system_call_record(printer.index, &indent(stack.frames.len()), call);
        if call.number == syscall::RT_SIGRETURN {
            stack.leave_handler(&mut printer);
        }
    }

    fn handler_entered(&mut self, thread: ThreadId, handler: u64, page: &mut Page) {
        let function = self.names.index(page.images.space(thread.process).function(handler).name);
        let (stack, mut printer) = self.between_blocks(thread, page);
        stack.enter_handler(function, &mut printer);
    }

    fn left_selection(&mut self, page: &mut Page) {
        let (stack, mut printer) = self.between_blocks(page.thread, page);
        printer.index = printer.index.saturating_sub(1);
        stack.truncate(0, &mut printer);
    }

    fn process_replaced(&mut self, process: u32) {
        self.threads.retain(|thread, _| thread.process != process);
    }
}
