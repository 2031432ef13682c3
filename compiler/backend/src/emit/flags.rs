//! Finds a `test` that only repeats what the instruction before it left in the flags.

use iced_x86::{Code, ConditionCode, Mnemonic};

use crate::allocate::Step;
use crate::machine::{Arg, Base, Kind};

/// The position of a block's needless `test`. It counts on a `lea` that adds a constant in place
/// being written as an `add`.
pub fn needless_test(steps: &[Step]) -> Option<usize> {
    let [.., Step::Inst(sum, places), Step::Inst(test, tested), Step::Inst(branch, _)] = *steps
    else {
        return None;
    };
    let (Kind::X86(code), Kind::X86(Code::Test_rm32_r32 | Code::Test_rm64_r64)) =
        (&sum.kind, &test.kind)
    else {
        return None;
    };
    let (width, sets_flags) = match sum.args[..] {
        [Arg::Tied(_, _, width), _] => (
            width,
            matches!(
                code.mnemonic(),
                Mnemonic::Add | Mnemonic::Sub | Mnemonic::And | Mnemonic::Or | Mnemonic::Xor
            ),
        ),
        [Arg::Register(_, width), Arg::Memory(memory)] if code.mnemonic() == Mnemonic::Lea => {
            let is_plain = matches!(memory.base, Base::Register(_))
                && memory.index.is_none()
                && memory.symbol.is_none();
            (width, is_plain && places[0] == places[1])
        }
        _ => return None,
    };
    let is_of_result =
        tested == [places[0]; 2] && matches!(test.args[0], Arg::Register(_, own) if own == width);
    let asks_for_zero = matches!(branch.kind, Kind::Branch(ConditionCode::e | ConditionCode::ne));
    (sets_flags && is_of_result && asks_for_zero).then_some(steps.len() - 2)
}
