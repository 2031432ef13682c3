//! Betting that Ints are small, and going on when that bet is lost.
//!
//! A *checkpoint* is an earlier position from which the code up to here has had no effect and set
//! no variable that is live there, so that it may run again. On an overflow or a big Int, the
//! function puts the slots that are live at its checkpoint into the handover buffer, and returns
//! what its *fallback* makes of them. The fallback is the same code without bets, and can start at
//! any checkpoint in use.

use indexmap::IndexSet;
use polyemu_ir::{Access, BinaryOp, Block, FuncId, Signature, Type, Value};
use rustc_hash::FxHashMap;

use super::body::Body;
use super::layout::WORD_BYTES;
use super::statics::Static;
use super::{Lowering, representation};
use crate::flat::{Action, Function, FunctionId, Op, Slot};
use crate::infer::SMALL;
use crate::speculate::Plan;

pub struct Speculation<'a> {
    plan: &'a Plan,
    checkpoint: usize,
    /// By label: the checkpoint that all the jumps to it so far have, or else its own position.
    label_checkpoints: Vec<Option<usize>>,
    label_positions: Vec<usize>,
    /// By checkpoint.
    exits: FxHashMap<usize, Block>,
}

impl<'a> Speculation<'a> {
    pub fn new(function: &Function, plan: &'a Plan) -> Speculation<'a> {
        let label_positions = function.label_positions();
        let mut label_checkpoints = vec![None; function.labels];
        for (position, instruction) in function.code.iter().enumerate() {
            instruction.action.for_each_target(|label| {
                // Work that is done again must not include a loop.
                if label_positions[label] < position {
                    label_checkpoints[label] = Some(label_positions[label]);
                }
            });
        }
        Speculation {
            plan,
            checkpoint: 0,
            label_checkpoints,
            label_positions,
            exits: FxHashMap::default(),
        }
    }

    /// Notes that control goes from here to the label, and gives the checkpoint there.
    fn reach(&mut self, label: usize) -> usize {
        let agrees = self.label_checkpoints[label].is_none_or(|other| other == self.checkpoint);
        *self.label_checkpoints[label].insert(if agrees {
            self.checkpoint
        } else {
            self.label_positions[label]
        })
    }
}

#[derive(Clone)]
pub struct Fallback {
    /// Its argument is an index into `checkpoints`.
    target: FuncId,
    checkpoints: IndexSet<usize>,
}

impl Lowering<'_> {
    /// Callers may start it at the entry, even after it has been written.
    fn fallback(&mut self, id: FunctionId) -> &mut Fallback {
        self.fallbacks.entry(id).or_insert_with(|| {
            let function = &self.facts.program.functions[id];
            let signature =
                Signature::new([Type::I64], [representation(self.facts.types.result(id))]);
            let target = self.module.declare(format!("{}.big", function.name), signature);
            self.module[target].origin = function.span.into();
            self.module[target].cold = true;
            let has_entry = self.facts.plans[id].as_ref().is_some_and(|plan| plan.covers_entry);
            let checkpoints = has_entry.then_some(0).into_iter().collect();
            Fallback { target, checkpoints }
        })
    }

    /// The buffer holds the slots that are live at a checkpoint, in their order.
    fn handover_word(&mut self, index: usize) -> Access {
        let (offset, size) = (index as i32 * WORD_BYTES, &mut self.module[self.handover].size);
        *size = (*size).max((offset + WORD_BYTES) as u64);
        Access::QUAD.within(self.module.region("handover")).at(offset)
    }
}

impl<'a, 'l> Body<'a, 'l> {
    pub fn is_speculative(&self) -> bool {
        self.speculation.as_ref().is_some_and(|it| it.plan.is_speculative[self.position])
    }

    pub fn is_kept_small(&self, slot: Slot) -> bool {
        self.is_speculative()
            && self.speculation.as_ref().is_some_and(|it| it.plan.is_kept_small[slot])
    }

    pub fn is_small(&self, slot: Slot) -> bool {
        self.is_kept_small(slot) || self.types[slot].is_within(SMALL)
    }

    /// The slot's value, on the bet that it is a small Int.
    pub fn small(&mut self, slot: Slot) -> Value {
        let word = self.word(slot);
        if !self.is_small(slot) {
            self.bet_on(&[slot]);
        }
        word
    }

    fn bet_on(&mut self, slots: &[Slot]) {
        let doubtful = slots.iter().copied().filter(|&slot| !self.types[slot].is_within(SMALL));
        if let Some(has_object) = self.any_object(&doubtful.collect::<Vec<_>>()) {
            let lost = self.lost_bet();
            self.b.leave_if(has_object, lost);
        }
    }

    fn any_object(&mut self, slots: &[Slot]) -> Option<Value> {
        let words: Vec<_> = slots.iter().map(|&slot| self.word(slot)).collect();
        let merged = words.into_iter().reduce(|a, b| self.b.binary(BinaryOp::Or, a, b))?;
        Some(self.object_bit(merged))
    }

    /// Follows the checkpoint along jumps, and tests what comes into a speculative loop.
    pub fn before_instruction(&mut self) {
        let (position, code) = (self.position, &self.function.code);
        let Some(speculation) = &mut self.speculation else { return };
        let above = position.checked_sub(1);
        if let Action::Label(label) = code[position].action {
            speculation.checkpoint = match speculation.label_checkpoints[label] {
                Some(agreed) if above.is_some_and(|above| !code[above].action.falls_through()) => {
                    agreed
                }
                _ => speculation.reach(label),
            };
        }
        code[position].action.for_each_target(|label| _ = speculation.reach(label));

        let plan = speculation.plan;
        let was_speculative = above.map_or(plan.covers_entry, |above| plan.is_speculative[above]);
        if plan.is_speculative[position] && !was_speculative {
            let incoming =
                plan.live[position].iter().copied().filter(|&slot| plan.is_kept_small[slot]);
            self.bet_on(&incoming.collect::<Vec<_>>());
        }
    }

    /// Tests an Int that comes from a call or from an object.
    pub fn after_definition(&mut self, slot: Slot, op: &Op) {
        if let Op::Call(..) = op {
            self.checkpoint_next();
        }
        let is_foreign = matches!(
            op,
            Op::Call(..) | Op::Field(..) | Op::Index(..) | Op::Payload(..) | Op::Plus(..)
        );
        if is_foreign && self.is_kept_small(slot) {
            self.bet_on(&[slot]);
        }
    }

    pub fn after_set(&mut self, variable: Slot) {
        let is_needed =
            |it: &Speculation| it.plan.live[it.checkpoint].binary_search(&variable).is_ok();
        if self.speculation.as_ref().is_some_and(is_needed) {
            self.checkpoint_next();
        }
    }

    /// Keeps the current instruction from running again.
    pub fn checkpoint_next(&mut self) {
        if let Some(speculation) = &mut self.speculation {
            speculation.checkpoint = self.position + 1;
        }
    }

    /// The block that leaves the rest of this call to the fallback.
    pub fn lost_bet(&mut self) -> Block {
        let speculation = self.speculation.as_ref().expect("only speculative code bets");
        let (checkpoint, plan) = (speculation.checkpoint, speculation.plan);
        if let Some(&exit) = speculation.exits.get(&checkpoint) {
            return exit;
        }
        let exit = self.aside(|body| {
            let live: Vec<_> = plan.live[checkpoint].iter().map(|&slot| body.word(slot)).collect();
            let result = body.call_fallback(body.id, checkpoint, &live);
            body.b.ret(&[result]);
        });
        self.speculation.iter_mut().for_each(|it| _ = it.exits.insert(checkpoint, exit));
        exit
    }

    /// Calls the callee's fallback instead if an argument that it keeps small is not. Gives the
    /// block where both calls go on, with its parameter for their result.
    pub fn divert_big_arguments(
        &mut self,
        callee: FunctionId,
        arguments: &[Slot],
    ) -> Option<(Block, Value)> {
        let plan = self.unit.facts.plans[callee].as_ref().filter(|plan| plan.covers_entry)?;
        let kept_small = arguments.iter().zip(&plan.is_kept_small).filter(|pair| *pair.1);
        let doubtful: Vec<_> =
            kept_small.map(|pair| *pair.0).filter(|&it| !self.is_small(it)).collect();
        let has_object = self.any_object(&doubtful)?;
        let join = self.b.block();
        let diversion = self.aside(|body| {
            let live = plan.live[0].iter().map(|&parameter| body.word(arguments[parameter]));
            let live: Vec<_> = live.collect();
            let result = body.call_fallback(callee, 0, &live);
            body.b.jump(join, &[result]);
        });
        self.b.leave_if(has_object, diversion);
        Some((join, self.b.block_param(join, representation(self.unit.facts.types.result(callee)))))
    }

    fn call_fallback(&mut self, id: FunctionId, checkpoint: usize, live: &[Value]) -> Value {
        let buffer = self.b.address(self.unit.handover);
        for (index, &word) in live.iter().enumerate() {
            self.b.store(self.unit.handover_word(index), buffer, word);
        }
        let fallback = self.unit.fallback(id);
        let (target, (start, _)) = (fallback.target, fallback.checkpoints.insert_full(checkpoint));
        let start = self.b.i64(start as i64);
        self.b.call(self.unit.module, target, &[start])[0]
    }

    pub fn write_fallback(unit: &'l mut Lowering<'a>, id: FunctionId, statics: &[Option<Static>]) {
        let plan = unit.facts.plans[id].as_ref().expect("only a function that bets has a fallback");
        let Fallback { target, checkpoints } = unit.fallback(id).clone();
        let mut body = Body::new(unit, id, target, statics);
        // The code before the first start is written too, and may read any parameter.
        (0..body.function.arity).for_each(|parameter| body.make_variable(parameter));
        let starts: Vec<Block> = checkpoints.iter().map(|_| body.b.block()).collect();
        match starts.split_last().expect("something starts it") {
            (&only, []) => body.b.jump(only, &[]),
            (&last, others) => body.b.switch(body.b.param(0), others, last),
        }
        let mut joins = FxHashMap::default();
        for (&checkpoint, start) in checkpoints.iter().zip(starts) {
            body.b.switch_to(start);
            body.take_over(&plan.live[checkpoint]);
            let join = *joins.entry(checkpoint).or_insert(body.b.block());
            body.b.jump(join, &[]);
        }
        for position in 0..body.function.code.len() {
            if let Some(&join) = joins.get(&position) {
                body.b.jump(join, &[]);
                body.b.switch_to(join);
            }
            body.instruction(position);
        }
        body.finish();
    }

    /// Reads the handover buffer.
    fn take_over(&mut self, live: &[Slot]) {
        let buffer = self.b.address(self.unit.handover);
        for (index, &slot) in live.iter().enumerate() {
            self.make_variable(slot);
            let word = self.b.load(Type::I64, self.unit.handover_word(index), buffer);
            self.write(slot, word);
        }
    }
}
