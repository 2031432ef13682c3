//! A thread's call stack, reconstructed from its instructions alone.
//!
//! A frame lives for as long as its return address is on the machine's stack, so `longjmp`,
//! exceptions and hand-made returns unwind it without being recognised. A jump into another
//! function is a tail call: the callee's frame lies on the caller's, and they end together.

use iced_x86::{FlowControl, Instruction, Mnemonic};

use crate::images::Function;

/// What the last instruction of a stretch of code may do to the stack.
#[derive(Clone, Copy, PartialEq)]
pub enum Exit {
    Stays,
    Calls,
    /// A return, or a jump that can leave the function.
    Leaves,
}

impl Exit {
    pub fn of(instruction: &Instruction, function: &Function) -> Exit {
        let is_outside =
            |target| function.addresses.as_ref().is_some_and(|own| !own.contains(&target));
        match instruction.flow_control() {
            _ if instruction.mnemonic() == Mnemonic::Call => Exit::Calls,
            FlowControl::Return | FlowControl::IndirectBranch => Exit::Leaves,
            FlowControl::UnconditionalBranch | FlowControl::ConditionalBranch
                if is_outside(instruction.near_branch_target()) =>
            {
                Exit::Leaves
            }
            _ => Exit::Stays,
        }
    }
}

/// How a function came to run.
#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    Call,
    Signal,
    /// A jump to its first instruction, or the start of a thread.
    TailCall,
    /// A jump into its middle.
    Jump,
}

#[derive(Clone)]
pub struct Frame<Mark> {
    /// Where its return address is.
    return_slot: u64,
    pub function: u32,
    pub entry: Entry,
    pub mark: Mark,
}

/// Keeps the accounts of a [`CallStack`].
pub trait Ledger {
    type Mark;

    fn enter(
        &mut self,
        function: u32,
        entry: Entry,
        caller: Option<&Frame<Self::Mark>>,
    ) -> Self::Mark;

    fn leave(&mut self, frame: &Frame<Self::Mark>);

    /// Whether a frame that was jumped to may end at the next tail call. Some must, or an endless
    /// chain of tail calls would take endless memory.
    fn is_dispensable(&self, mark: &Self::Mark) -> bool;
}

#[derive(Clone)]
pub struct CallStack<Mark> {
    pub frames: Vec<Frame<Mark>>,
}

impl<Mark> Default for CallStack<Mark> {
    fn default() -> Self {
        CallStack { frames: Vec::new() }
    }
}

impl<Mark> CallStack<Mark> {
    /// After a `call`, which left the stack pointer at `rsp`.
    #[inline(always)]
    pub fn call(&mut self, function: u32, rsp: u64, ledger: &mut impl Ledger<Mark = Mark>) {
        self.unwind(rsp.saturating_add(1), ledger);
        self.push(function, Entry::Call, rsp, ledger);
    }

    /// After an instruction that [`Exit::Leaves`].
    #[inline(always)]
    pub fn unwind(&mut self, rsp: u64, ledger: &mut impl Ledger<Mark = Mark>) {
        while let Some(frame) = self.frames.pop_if(|frame| frame.return_slot < rsp) {
            ledger.leave(&frame);
        }
    }

    /// Before code of `function` runs, however the thread got there. Gives its frame.
    #[inline(always)]
    pub fn arrive(
        &mut self,
        function: u32,
        at_start: bool,
        ledger: &mut impl Ledger<Mark = Mark>,
    ) -> &Frame<Mark> {
        if self.frames.last().is_none_or(|top| top.function != function) {
            self.jump(function, at_start, ledger);
        }
        self.frames.last().expect("a jump leaves a frame")
    }

    #[inline(never)]
    fn jump(&mut self, function: u32, at_start: bool, ledger: &mut impl Ledger<Mark = Mark>) {
        if !at_start {
            // Back from a cold part, or out of a signal handler by `siglongjmp`.
            let is_end =
                |frame: &Frame<Mark>| frame.function == function || frame.entry == Entry::Call;
            let found = self.frames.iter().rposition(is_end);
            if let Some(index) = found.filter(|&index| self.frames[index].function == function) {
                return self.truncate(index + 1, ledger);
            }
        }
        if let [_, .., top] = &self.frames[..]
            && matches!(top.entry, Entry::TailCall | Entry::Jump)
            && ledger.is_dispensable(&top.mark)
        {
            self.truncate(self.frames.len() - 1, ledger);
        }
        let entry = if at_start { Entry::TailCall } else { Entry::Jump };
        self.push(function, entry, self.top_slot(), ledger);
    }

    pub fn enter_handler(&mut self, function: u32, ledger: &mut impl Ledger<Mark = Mark>) {
        self.push(function, Entry::Signal, self.top_slot(), ledger);
    }

    /// After `rt_sigreturn`.
    pub fn leave_handler(&mut self, ledger: &mut impl Ledger<Mark = Mark>) {
        if let Some(index) = self.frames.iter().rposition(|frame| frame.entry == Entry::Signal) {
            self.truncate(index, ledger);
        }
    }

    pub fn truncate(&mut self, depth: usize, ledger: &mut impl Ledger<Mark = Mark>) {
        self.frames.drain(depth..).rev().for_each(|frame| ledger.leave(&frame));
    }

    /// A thread's first frame never returns.
    fn top_slot(&self) -> u64 {
        self.frames.last().map_or(u64::MAX, |top| top.return_slot)
    }

    #[inline(always)]
    fn push(
        &mut self,
        function: u32,
        entry: Entry,
        return_slot: u64,
        ledger: &mut impl Ledger<Mark = Mark>,
    ) {
        let mark = ledger.enter(function, entry, self.frames.last());
        self.frames.push(Frame { return_slot, function, entry, mark });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Nothing;

    impl Ledger for Nothing {
        type Mark = ();
        fn enter(&mut self, _: u32, _: Entry, _: Option<&Frame<()>>) {}
        fn leave(&mut self, _: &Frame<()>) {}
        fn is_dispensable(&self, _: &()) -> bool {
            true
        }
    }

    /// Function 0 has called 1, which has called 2, which has called 3.
    fn nested() -> CallStack<()> {
        let mut stack = CallStack::default();
        stack.arrive(0, true, &mut Nothing);
        (1..=3).for_each(|function| {
            stack.call(function, 1000 - 100 * u64::from(function), &mut Nothing)
        });
        stack
    }

    fn functions(stack: &CallStack<()>) -> Vec<u32> {
        stack.frames.iter().map(|frame| frame.function).collect()
    }

    #[test]
    fn a_long_jump_ends_the_frames_below_it() {
        let mut stack = nested();
        stack.unwind(880, &mut Nothing);
        stack.arrive(1, false, &mut Nothing);
        assert_eq!(functions(&stack), [0, 1]);
    }

    #[test]
    fn tail_calls_do_not_pile_up_and_end_with_their_caller() {
        let mut stack = nested();
        for turn in 0..1000 {
            stack.arrive(4 + turn % 2, true, &mut Nothing);
        }
        assert_eq!(functions(&stack), [0, 1, 2, 3, 5]);
        stack.unwind(708, &mut Nothing);
        assert_eq!(functions(&stack), [0, 1, 2]);
    }

    #[test]
    fn a_handler_ends_by_its_return_or_by_a_jump() {
        for by_jump in [false, true] {
            let mut stack = nested();
            stack.enter_handler(7, &mut Nothing);
            stack.arrive(8, true, &mut Nothing);
            if by_jump {
                stack.arrive(3, false, &mut Nothing);
            } else {
                stack.leave_handler(&mut Nothing);
            }
            assert_eq!(functions(&stack), [0, 1, 2, 3]);
        }
    }
}
