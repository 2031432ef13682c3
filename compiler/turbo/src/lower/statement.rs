//! Statements and conditions: all that branches.

use polyemu_ir::{BinaryOp, Block, Cond, Value};

use super::Lowering;
use crate::tree::{self, Expr, Node, Statement};

/// A `match` becomes a jump table if it has this many cases, and they fill this share of the table.
const FEWEST_TABLE_CASES: usize = 5;
const MOST_ENTRIES_PER_CASE: u64 = 8;

impl<'a> Lowering<'_, 'a> {
    pub(super) fn block(&mut self, statements: &[Statement<'a>]) {
        for statement in statements {
            if !self.is_live() {
                break;
            }
            self.statement(statement);
        }
    }

    fn statement(&mut self, statement: &Statement<'a>) {
        match statement {
            Statement::Evaluate(expr) => drop(self.values(expr)),
            Statement::Unpack(locals, expr) => {
                for (local, value) in locals.iter().zip(self.values(expr)) {
                    self.b.set(self.locals[local.0], value);
                }
            }
            Statement::Return(span, expr) => {
                let values = expr.as_ref().map(|expr| self.values(expr)).unwrap_or_default();
                self.b.at(*span).ret(&values);
            }
            Statement::If(branches, otherwise) => self.if_statement(branches, otherwise),
            Statement::Loop { condition, body, step } => self.repeat(condition, body, step),
            Statement::Match { value, arms, otherwise } => {
                self.match_statement(value, arms, otherwise)
            }
            Statement::Continue => self.jump(self.loops[self.loops.len() - 1].0),
            Statement::Break => self.jump(self.loops[self.loops.len() - 1].1),
        }
    }

    /// Lowers `statements` in `block` if that is reached, and goes on to `next`.
    fn arm(&mut self, block: Block, statements: &[Statement<'a>], next: Block) {
        if self.enter(block) {
            self.block(statements);
            self.jump(next);
        }
    }

    fn if_statement(
        &mut self,
        branches: &[(Expr<'a>, tree::Block<'a>)],
        otherwise: &[Statement<'a>],
    ) {
        let done = self.b.block();
        for (condition, statements) in branches {
            let (yes, no) = (self.b.block(), self.b.block());
            self.branch(condition, yes, no);
            self.arm(yes, statements, done);
            if !self.enter(no) {
                break;
            }
        }
        self.block(otherwise);
        self.jump(done);
        self.enter(done);
    }

    fn repeat(&mut self, condition: &Expr<'a>, body: &[Statement<'a>], step: &[Statement<'a>]) {
        let [test, first, next, done] = [(); 4].map(|()| self.b.block());
        self.b.at(condition.span);
        self.jump(test);
        self.enter(test);
        self.branch(condition, first, done);
        self.loops.push((next, done));
        self.arm(first, body, next);
        self.loops.pop();
        self.arm(next, step, test);
        self.enter(done);
    }

    fn match_statement(
        &mut self,
        value: &Expr<'a>,
        arms: &[(Vec<i64>, tree::Block<'a>)],
        otherwise: &[Statement<'a>],
    ) {
        let value = self.value(value);
        let blocks: Vec<_> = (0..arms.len() + 2).map(|_| self.b.block()).collect();
        let (default, done) = (self.reach(blocks[arms.len()]), blocks[arms.len() + 1]);
        let mut cases = Vec::new();
        for ((numbers, _), &block) in arms.iter().zip(&blocks) {
            cases.extend(numbers.iter().map(|&number| (number, block)));
            self.reach(block);
        }
        self.dispatch(value, &cases, default);
        for ((_, statements), &block) in arms.iter().zip(&blocks) {
            self.arm(block, statements, done);
        }
        self.arm(default, otherwise, done);
        self.enter(done);
    }

    fn dispatch(&mut self, value: Value, cases: &[(i64, Block)], default: Block) {
        let numbers = || cases.iter().map(|&(number, _)| number);
        let least = numbers().min().unwrap_or(0);
        let spread = numbers().max().unwrap_or(0).abs_diff(least);
        if cases.len() >= FEWEST_TABLE_CASES && spread < cases.len() as u64 * MOST_ENTRIES_PER_CASE
        {
            let mut table = vec![default; spread as usize + 1];
            cases.iter().for_each(|&(number, block)| table[(number - least) as usize] = block);
            let index = self.b.binary_imm(BinaryOp::Sub, value, least);
            return self.b.switch(index, &table, default);
        }
        for &(number, block) in cases {
            let matches = self.b.compare_imm(Cond::Eq, value, number);
            self.b.leave_if(matches, block);
        }
        self.jump(default);
    }

    /// Ends the block by going to `yes` or `no`, without making a value of `&&`, `||` or `!`.
    pub(super) fn branch(&mut self, condition: &Expr<'a>, yes: Block, no: Block) {
        match &condition.node {
            Node::Not(operand) => self.branch(operand, no, yes),
            Node::Logic { stop_at, operands } => {
                let (last, leading) = operands.split_last().expect("there are two operands");
                for operand in leading {
                    let next = self.b.block();
                    let (yes, no) = if *stop_at { (yes, next) } else { (next, no) };
                    self.branch(operand, yes, no);
                    if !self.enter(next) {
                        return;
                    }
                }
                self.branch(last, yes, no);
            }
            _ => {
                let value = self.value(condition);
                match self.b.as_const(value) {
                    Some(known) => self.jump(if known != 0 { yes } else { no }),
                    None => {
                        let (yes, no) = (self.reach(yes), self.reach(no));
                        self.b.at(condition.span).branch(value, yes, no);
                    }
                }
            }
        }
    }
}
