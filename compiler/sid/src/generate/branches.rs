//! Branches: ways that start from one stack and meet again.

use polyemu_ir::{self as ir, Block};
use rustc_hash::FxHashSet;

use super::class::Class;
use super::generator::{Dead, Flow, Generator};
use super::operand::Operand;
use super::scopes::VariableKey;
use super::stack::Stack;

/// The open end of one way.
pub struct Arm {
    block: Block,
    stack: Stack,
    /// What it has bound since the fork.
    bound: Vec<VariableKey>,
}

pub struct Fork {
    stack: Stack,
    trail: usize,
    arms: Vec<Arm>,
}

impl Generator<'_, '_> {
    pub fn fork(&mut self) -> Flow<Fork> {
        self.limit_operands()?;
        Ok(Fork { stack: self.stack.clone(), trail: self.scopes.trail.len(), arms: Vec::new() })
    }

    /// Generates one way from the current block, and then goes back to the state at the fork.
    pub fn arm(&mut self, fork: &mut Fork, work: impl FnOnce(&mut Self) -> Flow) {
        let outcome = work(self);
        let bound = self.scopes.unwind(fork.trail);
        let stack = std::mem::replace(&mut self.stack, fork.stack.clone());
        if let (Ok(()), Some(block)) = (outcome, self.b.current()) {
            fork.arms.push(Arm { block, stack, bound });
        }
    }

    /// A way that is taken if `condition` holds. The code that follows is for when it does not.
    pub fn arm_if(
        &mut self,
        fork: &mut Fork,
        condition: ir::Value,
        work: impl FnOnce(&mut Self) -> Flow,
    ) {
        let (taken, next) = (self.b.block(), self.b.block());
        self.b.branch(condition, taken, next);
        self.b.switch_to(taken);
        self.arm(fork, work);
        self.b.switch_to(next);
    }

    /// The way that goes on at `block`, in the present state.
    pub fn arm_at(&self, block: Block, trail: usize) -> Arm {
        Arm { block, stack: self.stack.clone(), bound: self.scopes.trail[trail..].to_vec() }
    }

    pub fn resume(&mut self, arm: Arm) {
        self.b.switch_to(arm.block);
        self.stack = arm.stack;
        arm.bound.into_iter().for_each(|key| self.scopes.mark_bound(key));
    }

    pub fn either(
        &mut self,
        condition: ir::Value,
        then: impl FnOnce(&mut Self) -> Flow,
        otherwise: impl FnOnce(&mut Self) -> Flow,
    ) -> Flow {
        match self.b.as_const(condition) {
            Some(0) => otherwise(self),
            Some(_) => then(self),
            None => {
                let mut fork = self.fork()?;
                self.arm_if(&mut fork, condition, then);
                self.arm(&mut fork, otherwise);
                self.join(fork)
            }
        }
    }

    /// As `either`, for ways that give a value and leave the stack alone.
    pub fn choose(
        &mut self,
        condition: ir::Value,
        then: impl FnOnce(&mut Self) -> Flow<Operand>,
        otherwise: impl FnOnce(&mut Self) -> Flow<Operand>,
    ) -> Flow<Operand> {
        self.isolated(|g| {
            let then = |g: &mut Self| then(g).map(|value| g.push(value));
            g.either(condition, then, |g| otherwise(g).map(|value| g.push(value)))?;
            g.pop()
        })
    }

    /// Goes on where the ways meet. As many operands as all of them have stay operands.
    pub fn join(&mut self, mut fork: Fork) -> Flow {
        if fork.arms.len() < 2 {
            return fork.arms.pop().map(|arm| self.resume(arm)).ok_or(Dead);
        }
        let mut arms = std::mem::take(&mut fork.arms);
        let kept = arms.iter().map(|arm| arm.stack.operands.len()).min().unwrap_or(0);
        let first = arms[0].stack.clone();
        let is_level = |arm: &Arm| arm.stack.operands.len() == kept && arm.stack.base == first.base;
        let is_level = arms.iter().all(is_level);
        let differs = |at: usize| {
            let top = |stack: &Stack| stack.operands.len() - kept + at;
            let model = &first.operands[top(&first)];
            !arms.iter().all(|arm| arm.stack.operands[top(&arm.stack)].is_same(model))
        };
        let merged: Vec<usize> = (0..kept).filter(|&at| differs(at)).collect();
        let point = self.point();
        let mut classes = vec![Class::default(); merged.len()];
        for arm in arms.drain(..) {
            self.resume(arm);
            self.arm(&mut fork, |g| {
                if !is_level {
                    g.spill_below(kept)?;
                }
                for (&at, class) in merged.iter().zip(&mut classes) {
                    g.stack.operands[at] = g.settle(g.stack.operands[at].clone(), point);
                    class.join(&g.stack.operands[at].class());
                }
                Ok(())
            });
        }
        let meeting = self.b.block();
        for Arm { block, stack, .. } in &fork.arms {
            self.b.switch_to(*block);
            let passed = merged.iter().zip(&classes);
            let args: Vec<_> = passed
                .filter_map(|(&at, class)| self.passed_as(&stack.operands[at], class))
                .collect();
            self.b.jump(meeting, &args);
        }
        let mut met = fork.arms.pop().ok_or(Dead)?;
        for arm in &fork.arms {
            met.stack.traffic = met.stack.traffic.max(arm.stack.traffic);
            let bound: FxHashSet<&VariableKey> = arm.bound.iter().collect();
            met.bound.retain(|key| bound.contains(key));
        }
        self.resume(Arm { block: meeting, ..met });
        for (&at, class) in merged.iter().zip(&classes) {
            self.stack.operands[at] =
                self.received(class, point, |g, ty| g.b.block_param(meeting, ty));
        }
        Ok(())
    }
}
