//! The optimiser: the order of its passes.
//!
//! First each function, callees before callers, takes in its inlined calls and is simplified. Its
//! loops and divisions keep their plain form, which is the one that says most to a caller. Then
//! each function that is still needed is shaped for the machine.

mod arguments;
mod cells;
mod compact;
mod copy;
mod counted;
mod dead;
mod effects;
mod floats;
mod foresee;
mod hoist;
mod inline;
mod knowledge;
mod lookup;
mod recursion;
mod rotate;
mod select;
mod share;
mod simplify;
mod sink;
mod switch;
mod thread;
mod tidy;
mod vectorise;

use cells::Cells;
use effects::EffectTable;
use inline::Inliner;
use simplify::Options;

use crate::analysis::{CallGraph, Cfg};
use crate::{Body, FuncId, Module, Op, Table};

/// How often a pass that may uncover more work for itself is run.
const MOST_ROUNDS: usize = 3;
/// Each level of a recursion that has its own copy of the branches is predicted better.
const MOST_UNROLLED_LEVELS: usize = 5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum OptLevel {
    /// Inlines only what demands it, and drops unused code.
    O0,
    /// Also simplifies each function, and inlines the tiny ones.
    O1,
    /// All passes.
    #[default]
    O2,
}

/// Rewrites the module for the back end, which needs this at every level.
pub fn optimise(module: &mut Module, level: OptLevel) {
    debug_assert_eq!(module.verify(), Ok(()));
    let graph = CallGraph::new(module);
    let cells = Cells::separate(module, &graph.order);
    let effects = EffectTable::new(module.functions.len(), cells.regions);
    let inliner = Inliner::new(module, &graph, level);
    let mut optimiser = Optimiser { level, cells, effects, inliner };
    for &id in &graph.order {
        optimiser.work_on(module, id, |work| work.improve());
    }

    let graph = CallGraph::new(module);
    let needed = &graph.order;
    let mut is_needed = Table::filled(module.functions.len(), false);
    needed.iter().for_each(|&id| is_needed[id] = true);
    module.functions.ids().filter(|&id| !is_needed[id]).for_each(|id| module[id].body = None);
    if level > OptLevel::O0 {
        optimiser.cells.drop_unread_stores(module, needed);
        arguments::propagate_constants(module, &graph);
        needed.iter().for_each(|&id| optimiser.work_on(module, id, |work| work.finish()));
    }
}

struct Optimiser {
    level: OptLevel,
    cells: Cells,
    effects: EffectTable,
    inliner: Inliner,
}

impl Optimiser {
    fn work_on(&mut self, module: &mut Module, id: FuncId, job: impl FnOnce(&mut Work)) {
        let body = module[id].body.take().expect("the call graph lists defined functions");
        let mut work = Work { shared: self, module, id, body };
        job(&mut work);
        let body = work.body;
        module[id].body = Some(body);
    }
}

/// One function, with its body taken out of the module.
struct Work<'a> {
    shared: &'a mut Optimiser,
    module: &'a mut Module,
    id: FuncId,
    body: Body,
}

impl Work<'_> {
    fn improve(&mut self) {
        let level = self.shared.level;
        self.tidy("building");
        for _ in 0..MOST_ROUNDS {
            self.inline_calls();
            if level == OptLevel::O0
                || !self.simplify(Options { studies_loops: level == OptLevel::O2, lowers: false })
            {
                break;
            }
        }
        if level > OptLevel::O0
            && self.shared.cells.promote(self.module, &self.shared.effects, &mut self.body)
        {
            self.tidy("promoting cells");
            self.simplify(Options::default());
        }
        self.shared.effects.study(self.id, &self.body);
        if level == OptLevel::O2 {
            if select::join_bounds(&mut self.body) {
                self.simplify(Options::default());
            }
            self.thread_jumps();
            if inline::calls_itself(self.id, &self.body) > 0 {
                self.reduce_recursion();
            }
        }
        self.shared.inliner.offer(self.module, self.id, &self.body);
    }

    fn inline_calls(&mut self) {
        let callees = self.shared.inliner.inline_calls(self.module, self.id, &mut self.body);
        if !callees.is_empty() {
            self.tidy("inlining");
        }
        // A cycle of calls must keep a check, whichever of its functions are left.
        if self.module[self.id].stack_check.is_none() {
            let inherited =
                callees.iter().find_map(|&callee| self.module[callee].stack_check.clone());
            self.module[self.id].stack_check = inherited;
        }
    }

    fn thread_jumps(&mut self) {
        self.repeat("threading", thread::thread_jumps);
    }

    fn reduce_recursion(&mut self) {
        // Copies of a function without effects may share calls, which a loop would hide.
        let is_repeatable = self.shared.effects.of(Op::Call(self.id.into())).is_repeatable();
        let before = inline::calls_itself(self.id, &self.body);
        if !is_repeatable || before == 1 || !self.unroll_to_share_calls() {
            copy::split_returns(&mut self.body);
            self.tidy("splitting returns");
            let exits = inline::early_exits(self.id, &self.module[self.id], &self.body);
            if recursion::loop_last_calls(self.id, &self.module[self.id], &mut self.body) {
                self.tidy("looping last calls");
                self.simplify(Options::default());
            }
            let original = self.body.clone();
            self.unroll(&original, MOST_UNROLLED_LEVELS);
            if let Some(exits) = exits {
                self.unroll(&exits, 1);
            }
        }
    }

    fn unroll(&mut self, original: &Body, levels: usize) -> bool {
        let deepens = |_: &usize| inline::unroll(self.module, self.id, &mut self.body, original);
        let unrolled = (0..levels).take_while(deepens).count() > 0;
        if unrolled {
            self.tidy("unrolling");
            self.simplify(Options::default());
            self.thread_jumps();
        }
        unrolled
    }

    /// Unrolls for as long as that makes some calls the same as others. Gives whether it did.
    fn unroll_to_share_calls(&mut self) -> bool {
        let original = self.body.clone();
        let per_copy = self.hot_calls();
        for round in 0..MOST_ROUNDS {
            let (before, calls) = (self.body.clone(), self.hot_calls());
            let unrolled = self.unroll(&original, 1);
            if unrolled && share::share_calls(self.module, self.id, &mut self.body) {
                self.tidy("sharing calls");
                self.thread_jumps();
            }
            if !unrolled || self.hot_calls() >= calls * per_copy {
                self.body = before;
                return round > 0;
            }
        }
        true
    }

    fn hot_calls(&self) -> usize {
        inline::hot_calls_of(self.id, &self.body).len()
    }

    fn finish(&mut self) {
        let is_thorough = self.shared.level == OptLevel::O2;
        floats::retype_params(&mut self.body);
        self.simplify(Options { studies_loops: is_thorough, lowers: true });
        if !is_thorough {
            return;
        }
        switch::form_switches(&mut self.body);
        lookup::form_lookups(self.module, &mut self.body);
        self.tidy("forming switches");
        let mut changed = false;
        for _ in 0..MOST_ROUNDS {
            if !select::convert_branches(self.module, &mut self.body) {
                break;
            }
            self.tidy("converting branches");
            changed = true;
        }
        let has_cycle = Cfg::new(&self.body).has_cycle();
        if has_cycle && rotate::rotate_loops(self.module, &mut self.body) {
            self.tidy("rotating");
            changed = true;
        }
        if changed {
            self.simplify(Options::default());
        }
        if has_cycle {
            self.shorten_loops();
        }
        floats::load_constants(self.module, &mut self.body);
        if has_cycle {
            hoist::hoist_invariants(self.module, &self.shared.effects, &mut self.body);
        }
        sink::sink(self.module, &mut self.body);
        sink::step_counters_last(&mut self.body);
        copy::split_returns(&mut self.body);
        self.tidy("moving code");
        if has_cycle && vectorise::vectorise_loops(self.module, &mut self.body) {
            self.tidy("vectorising");
        }
    }

    fn shorten_loops(&mut self) {
        self.repeat("writing out loops", counted::unroll_short_loops);
        if counted::skip_to_last_turns(self.module, &mut self.body) {
            self.simplify(Options::default());
        }
    }

    /// Runs a pass and simplifies its result, for as long as it changes the body.
    fn repeat(&mut self, name: &str, pass: fn(&Module, &mut Body) -> bool) {
        for _ in 0..MOST_ROUNDS {
            if !pass(self.module, &mut self.body) {
                break;
            }
            self.tidy(name);
            self.simplify(Options::default());
        }
    }

    /// Gives whether an indirect call became direct.
    fn simplify(&mut self, options: Options) -> bool {
        let found_callee =
            simplify::simplify(self.module, &self.shared.effects, &mut self.body, options);
        self.tidy("simplifying");
        found_callee
    }

    /// Clears up after a pass. Debug builds check the result.
    fn tidy(&mut self, pass: &str) {
        tidy::tidy(&mut self.body);
        compact::compact_if_sparse(&mut self.body);
        if cfg!(debug_assertions) {
            let verdict = self.module.verify_body(&self.module[self.id], &self.body);
            verdict.unwrap_or_else(|fault| panic!("after {pass}: {fault}"));
        }
    }
}
