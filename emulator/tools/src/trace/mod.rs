//! Traces: what a run did, written as it happens and in constant memory.
//!
//! The tracer drives the machine, so that it can run it at full speed while there is nothing to
//! show: up to an instruction count outside the window, or up to the next instruction in a
//! selected region.

mod calls;
mod digest;
mod effects;
mod filter;
mod instructions;
mod lines;
mod sink;
mod view;

use std::io::{self, Write};

use polyemu_emulator::{
    Block, Flow, Guest, Image, Interest, Machine, Observer, Signal, Step, Stop, SystemCall,
    ThreadId, Until,
};

pub use digest::TraceDigest;
pub use filter::Filter;

use crate::Sources;
use crate::images::Images;
use filter::Selection;
use sink::Sink;
use view::Page;

/// Of JSON traces, whose first record gives it.
pub const VERSION: u64 = 1;
/// In a text trace, ends the reach of the last source line.
pub(crate) const NO_SOURCE: &str = "; no source line";
/// Changing gear costs about as much as stepping this many instructions.
const PATIENCE: u32 = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Format {
    #[default]
    Text,
    /// One object on each line.
    Json,
}

/// What a record stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum View {
    #[default]
    Instructions,
    Lines,
    Calls,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub format: Format,
    pub view: View,
    pub filter: Filter,
}

#[derive(Clone, Copy, PartialEq)]
enum Gear {
    /// Outside the window.
    Idle,
    /// On the way to a selected region.
    Seeking,
    Watching,
}

pub struct Tracer {
    view: Box<dyn view::View>,
    shows_instructions: bool,
    page: Page,
    selection: Selection,
    is_by_place: bool,
    gear: Gear,
    /// The instructions that have passed unselected since one was selected.
    unselected: u32,
    /// The index of the next block's first instruction.
    index: u64,
    wants_other_gear: bool,
    has_selected: bool,
}

impl Tracer {
    pub fn new(
        machine: &Machine,
        options: Options,
        sources: Sources,
        output: Box<dyn Write>,
    ) -> Tracer {
        let Options { format, view, mut filter } = options;
        filter.callees |= view == View::Calls;
        let selection = Selection::new(filter);
        Tracer {
            view: match view {
                View::Instructions => Box::new(instructions::Instructions::new(format)),
                View::Lines => Box::new(lines::Lines::default()),
                View::Calls => Box::new(calls::Calls::default()),
            },
            shows_instructions: view == View::Instructions,
            page: Page::new(
                Sink::new(output),
                format,
                Images::of(machine),
                sources,
                machine.thread(),
            ),
            is_by_place: selection.is_by_place(),
            selection,
            gear: Gear::Idle,
            unselected: 0,
            index: 0,
            wants_other_gear: false,
            has_selected: false,
        }
    }

    /// Runs until `limit` instructions have completed, with `other` watching too. If the trace
    /// cannot be written, the result is [`Stop::Observer`], and [`Tracer::finish`] tells why.
    pub fn run(&mut self, machine: &mut Machine, limit: u64, other: &mut impl Observer) -> Stop {
        loop {
            self.index = machine.instructions();
            let until = self.choose_gear(limit);
            let stop = machine.run(&until, &mut (&mut *self, &mut *other));
            let wants_other_gear = std::mem::take(&mut self.wants_other_gear);
            match stop {
                Stop::Limit if machine.instructions() < limit => {}
                Stop::Breakpoint => self.gear = Gear::Watching,
                Stop::Observer if wants_other_gear && !self.page.sink.has_failed() => {
                    self.gear = Gear::Seeking;
                }
                stop => {
                    self.page.sink.flush();
                    return stop;
                }
            }
        }
    }

    fn choose_gear(&mut self, limit: u64) -> Until {
        let window = self.selection.filter.window.clone();
        if !window.contains(&self.index) {
            if std::mem::replace(&mut self.gear, Gear::Idle) != Gear::Idle {
                self.view.interrupted(&mut self.page);
                self.page.sink.flush();
            }
            return Until::instructions(if self.index < window.start {
                limit.min(window.start)
            } else {
                limit
            });
        }
        if self.gear == Gear::Idle {
            self.gear = if self.is_by_place { Gear::Seeking } else { Gear::Watching };
        }
        let mut until = Until::instructions(limit.min(window.end));
        if self.gear == Gear::Seeking {
            until.regions = self.selection.regions(&self.page.images).to_vec();
        }
        until
    }

    /// Whether any instruction passed the filter.
    pub fn has_selected(&self) -> bool {
        self.has_selected
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.view.interrupted(&mut self.page);
        self.page.sink.finish()
    }

    fn is_showing(&self) -> bool {
        self.gear == Gear::Watching && self.unselected == 0
    }

    #[inline(always)]
    fn flow(&self) -> Flow {
        let stop = self.wants_other_gear || self.page.sink.has_failed();
        if stop { Flow::Break(()) } else { Flow::Continue(()) }
    }

    fn select(&mut self, step: &Step) {
        if self.selection.selects(step, self.page.thread, &self.page.images) {
            self.unselected = 0;
            return;
        }
        if self.unselected == 0 {
            self.view.left_selection(&mut self.page);
        }
        self.unselected = self.unselected.saturating_add(1);
        self.wants_other_gear = self.unselected > PATIENCE && !self.selection.is_in_a_call();
    }
}

impl Observer for Tracer {
    fn interest(&self) -> Interest {
        let is_watching = self.gear == Gear::Watching;
        Interest {
            blocks: is_watching && !self.shows_instructions,
            instructions: is_watching && (self.shows_instructions || self.is_by_place),
            system_calls: self.gear != Gear::Idle,
            images: true,
            trail: false,
        }
    }

    fn instruction(&mut self, step: &Step, guest: &dyn Guest) -> Flow {
        if self.gear == Gear::Watching && self.is_by_place {
            self.select(step);
        }
        if self.is_showing() {
            self.has_selected = true;
            self.view.instruction(step, guest, &mut self.page);
        }
        self.flow()
    }

    fn block(&mut self, block: &Block, executed: usize, next: u64, guest: &dyn Guest) -> Flow {
        if self.is_showing() {
            self.has_selected = true;
            self.view.block(self.index, block, executed, next, guest, &mut self.page);
        }
        self.index += executed as u64;
        self.flow()
    }

    fn system_call(&mut self, call: &SystemCall) -> Flow {
        if self.is_showing() {
            self.view.system_call(call, &mut self.page);
        }
        // A library that has just been mapped may hold a wanted function.
        self.wants_other_gear |= self.gear == Gear::Seeking && self.selection.has_stale_regions();
        self.flow()
    }

    fn image_mapped(&mut self, process: u32, image: &Image) {
        self.page.images.add(process, image);
        self.selection.images_changed();
    }

    fn process_forked(&mut self, parent: u32, child: u32) {
        self.page.images.fork(parent, child);
    }

    fn process_replaced(&mut self, process: u32) {
        self.page.images.forget(process);
        self.selection.forget_process(process);
        self.view.process_replaced(process);
    }

    fn thread_switched(&mut self, thread: ThreadId) {
        if thread != self.page.thread {
            self.view.interrupted(&mut self.page);
            self.page.thread = thread;
        }
    }

    fn signal(&mut self, thread: ThreadId, signal: Signal, handler: Option<u64>) {
        if self.is_showing() {
            self.view.interrupted(&mut self.page);
            let effect = if handler.is_some() { "is delivered to" } else { "kills" };
            self.page.event(&format!("{signal} {effect} thread {}", thread.thread));
            if let Some(handler) = handler {
                self.view.handler_entered(thread, handler, &mut self.page);
            }
        }
    }
}
