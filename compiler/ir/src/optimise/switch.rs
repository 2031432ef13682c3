//! Turns a chain of tests of one value against constants into a jump table.

use smallvec::smallvec;

use crate::analysis::Cfg;
use crate::{BinaryOp, Block, Body, Cond, Edge, Exit, ExitKind, Op, Table, Value};

const FEWEST_CASES: usize = 5;
const MOST_ENTRIES_PER_CASE: u64 = 4;

/// A block's closing test for equality with a constant.
struct Test<'a> {
    subject: Value,
    number: i64,
    equal: &'a Edge,
    other: &'a Edge,
}

fn test(body: &Body, block: Block) -> Option<Test<'_>> {
    let exit = Some(&body[block].exit).filter(|exit| exit.kind == ExitKind::Branch)?;
    let node = &body[exit.args[0]];
    let Op::Compare(cond @ (Cond::Eq | Cond::Ne)) = node.op else { return None };
    let (subject, number) = (node.args[0], body.as_const(node.args[1])?);
    let equal = usize::from(cond == Cond::Ne);
    let (equal, other) = (&exit.edges[equal], &exit.edges[1 - equal]);
    body[subject].ty.is_integer().then_some(Test { subject, number, equal, other })
}

pub fn form_switches(body: &mut Body) {
    let (cfg, uses) = (Cfg::new(body), body.use_counts());
    let mut is_in_chain = Table::filled(body.blocks.len(), false);
    for &block in &cfg.order {
        let Some(first) = test(body, block).filter(|_| !is_in_chain[block]) else { continue };
        let subject = first.subject;
        let following = |last: &Test| {
            let (next, data) = (last.other.to, &body[last.other.to]);
            let only_tests = data.params.is_empty() && data.insts[..] == data.exit.args[..];
            let found = test(body, next).filter(|found| found.subject == subject)?;
            is_in_chain[next] =
                only_tests && cfg.only_edge_into(next).is_some() && uses[data.insts[0]] == 1;
            is_in_chain[next].then_some(found)
        };
        let chain: Vec<Test> = std::iter::successors(Some(first), following).collect();
        let numbers = || chain.iter().map(|test| test.number);
        let least = numbers().min().unwrap_or(0);
        let spread = numbers().max().unwrap_or(0).abs_diff(least);
        if chain.len() < FEWEST_CASES || spread >= chain.len() as u64 * MOST_ENTRIES_PER_CASE {
            continue;
        }
        let mut edges = smallvec![chain[chain.len() - 1].other.clone(); spread as usize + 2];
        for test in chain.iter().rev() {
            edges[test.number.abs_diff(least) as usize] = test.equal.clone();
        }
        let (ty, origin) = (body[subject].ty, body[block].exit.origin);
        let index = match body.int(ty, least.wrapping_neg()) {
            _ if least == 0 => subject,
            offset => body.append(block, Op::Binary(BinaryOp::Add), ty, &[subject, offset], origin),
        };
        body[block].exit = Exit { kind: ExitKind::Switch, args: smallvec![index], edges, origin };
    }
}
