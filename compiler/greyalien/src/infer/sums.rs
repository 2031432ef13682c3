//! Rewrites each `+` whose meaning inference has settled, and makes one join of a run of them.

use rustc_hash::FxHashMap;

use super::Types;
use crate::flat::{Action, Arithmetic, Function, Op, Slot, Ty};

/// The length of the runtime's array `pieces`.
pub const MAX_PIECES: usize = 16;

pub fn specialise(function: &mut Function, types: &[Types]) {
    let mut reads = vec![0; function.slots.len()];
    function.code.iter().for_each(|it| it.action.for_each_operand(|slot| reads[slot] += 1));
    // The joins since the last label that are read just once, and so cost no more if done later.
    let mut movable: FxHashMap<Slot, Vec<Slot>> = FxHashMap::default();
    for instruction in &mut function.code {
        match &mut instruction.action {
            Action::Label(_) => movable = FxHashMap::default(),
            Action::Define(result, op) => {
                let Op::Plus(left, right) = *op else { continue };
                match [left, right].map(|slot| types[slot].single()) {
                    [Some(Ty::Int), Some(Ty::Int)] => {
                        *op = Op::Arithmetic(Arithmetic::Add, left, right)
                    }
                    [Some(Ty::String), _] | [_, Some(Ty::String)] => {
                        let mut pieces = [left, right]
                            .map(|slot| movable.remove(&slot).unwrap_or(vec![slot]))
                            .concat();
                        if pieces.len() > MAX_PIECES {
                            pieces = vec![left, right];
                        }
                        movable.extend((reads[*result] == 1).then(|| (*result, pieces.clone())));
                        *op = Op::Join(pieces);
                    }
                    _ => {}
                }
            }
            _ => {}
        }
    }
    function.prune();
}
