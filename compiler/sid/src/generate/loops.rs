//! Loops: what goes round one, and the words that loop without a collection.

use polyemu_ir::{self as ir, BinaryOp, Block, Cond, Type};

use super::branches::Arm;
use super::class::Class;
use super::facts::{LoopFact, Point};
use super::generator::{Dead, Flow, Generator};
use super::operand::Operand;
use super::stack::{Depth, Stack};
use crate::builtins::Mode;
use crate::kinds::Kinds;

pub struct Loop {
    /// The stack is all in memory at the head.
    pub in_memory: bool,
    key: (Point, usize),
    head: Block,
    /// The stack at the head.
    stack: Stack,
    trail: usize,
    exit: Option<Arm>,
}

impl Generator<'_, '_> {
    /// Generates a loop. `before` runs once, when the stack is ready; `turn` is given its result.
    pub fn repeat<T>(
        &mut self,
        before: impl FnOnce(&mut Self, bool) -> T,
        turn: impl FnOnce(&mut Self, &mut Loop, T) -> Flow,
    ) -> Flow {
        self.limit_operands()?;
        let key = (self.point(), self.loop_starts.len());
        let in_memory = self.facts.loops.peek(key).in_memory;
        if in_memory {
            self.spill()?;
        }
        let prepared = before(self, in_memory);
        let (head, trail) = (self.b.block(), self.scopes.trail.len());
        let classes = self.pass_to_head(key, head, Vec::new());
        self.b.switch_to(head);
        self.looping(|g| {
            let positions = (0..g.stack.operands.len()).rev();
            for (at, class) in positions.zip(&classes).filter(|(_, class)| !class.is_empty()) {
                g.stack.operands[at] = g.received(class, key.0, |g, ty| g.b.block_param(head, ty));
            }
            let stack = g.stack.clone();
            let mut this = Loop { in_memory, key, head, stack, trail, exit: None };
            if turn(g, &mut this, prepared).is_ok() {
                g.go_round(&this);
            }
            g.scopes.unwind(trail);
            this.exit.map(|exit| g.resume(exit)).ok_or(Dead)
        })
    }

    /// Jumps to the head, with the operands that it carries and those that have `changed`, which are
    /// counted from the top. Gives the classes at the head.
    fn pass_to_head(
        &mut self,
        key: (Point, usize),
        head: Block,
        changed: Vec<usize>,
    ) -> Vec<Class> {
        let count = self.stack.operands.len();
        let mut classes = self.facts.loops.peek(key).carried;
        classes.resize(classes.len().max(count), Class::default());
        let mut passed = Vec::new();
        for (depth, class) in classes.iter_mut().enumerate().take(count) {
            if !class.is_empty() || changed.contains(&depth) {
                let operand = self.settle(self.stack.operands[count - 1 - depth].clone(), key.0);
                class.join(&operand.class());
                if self.coarse {
                    class.join(&Class::of_kinds(self.unknown()));
                }
                passed.push((operand, class.clone()));
            }
        }
        self.facts.loops.update(key, |fact| fact.carried = classes);
        let args: Vec<_> =
            passed.iter().filter_map(|(operand, class)| self.passed_as(operand, class)).collect();
        self.b.jump(head, &args);
        self.facts.loops.get(key).carried
    }

    fn go_round(&mut self, this: &Loop) {
        let (now, then) = (&self.stack, &this.stack);
        let is_level = (now.operands.len(), now.traffic) == (then.operands.len(), then.traffic);
        if this.in_memory {
            if self.spill().is_ok() {
                self.b.jump(this.head, &[]);
            }
        } else if is_level {
            let pairs = now.operands.iter().rev().zip(then.operands.iter().rev()).enumerate();
            let changed =
                pairs.filter(|(_, (a, b))| !a.is_same(b)).map(|(depth, _)| depth).collect();
            self.pass_to_head(this.key, this.head, changed);
        } else {
            self.keep_in_memory(this);
            self.b.unreachable();
        }
    }

    fn keep_in_memory(&mut self, this: &Loop) {
        self.facts.loops.update(this.key, |fact: &mut LoopFact| fact.in_memory = true);
    }

    /// The loop's one exit.
    pub fn leave_unless(&mut self, this: &mut Loop, condition: ir::Value) {
        let (body, exit) = (self.b.block(), self.b.block());
        self.b.branch(condition, body, exit);
        this.exit = Some(self.arm_at(exit, this.trail));
        self.b.switch_to(body);
    }

    /// How much the stack has grown within a loop.
    pub fn growth_within(&mut self, this: &Loop, before: Depth) -> ir::Value {
        if !this.in_memory && self.stack.traffic != this.stack.traffic {
            self.keep_in_memory(this);
        }
        self.growth_since(before)
    }

    fn test(&mut self, condition: &Operand) -> Flow<ir::Value> {
        self.invoke(condition)?;
        let result = self.pop()?;
        let result = self.resolve(result, Mode::Ordinary)?;
        let result = self.expect(&result, Kinds::BOOL)?;
        Ok(self.value(&result))
    }

    fn require_level(&mut self, growth: ir::Value) -> Flow {
        let is_level = self.count_is(growth, 0);
        self.require(is_level, |g| g.fail_in("fail_depth", &[growth]))
    }

    pub fn while_do(&mut self, condition: &Operand, body: &Operand) -> Flow {
        // The depth after the first test, or -1 before it.
        let first = |g: &mut Self, in_memory: bool| {
            let (first, none) = (g.b.variable(Type::I64), g.b.i64(-1));
            in_memory.then(|| g.b.set(first, none)).map(|()| first)
        };
        self.repeat(first, |g, this, first| {
            let again = g.test(condition)?;
            if let Some(first) = first {
                let args = [g.b.get(first), g.count_values()];
                let depth = g.call_at("check_loop_depth", &args);
                g.b.set(first, depth);
            }
            g.leave_unless(this, again);
            g.invoke(body)
        })
    }

    pub fn do_while(&mut self, body: &Operand, condition: &Operand) -> Flow {
        self.repeat(Self::depth, |g, this, before| {
            g.invoke(body)?;
            let again = g.test(condition)?;
            let growth = g.growth_within(this, before);
            g.require_level(growth)?;
            g.leave_unless(this, again);
            Ok(())
        })
    }

    pub fn times(&mut self, count: ir::Value, body: &Operand) -> Flow {
        let left = self.b.variable(Type::I64);
        self.repeat(
            |g, _| g.b.set(left, count),
            |g, this, ()| {
                let count = g.b.get(left);
                let again = g.b.compare_imm(Cond::Gt, count, 0);
                g.leave_unless(this, again);
                let rest = g.b.binary_imm(BinaryOp::Sub, count, 1);
                g.b.set(left, rest);
                g.invoke(body)
            },
        )
    }
}
