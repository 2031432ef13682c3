//! Calls, parameters and results.

use iced_x86::Code;
use polyemu_ir::{Access, Callee, Convention, FuncId, Op, Type, Value, Width};
use regalloc2::{Operand, PReg};

use super::Selector;
use super::operands::{read_fixed, write, write_fixed};
use crate::abi::{self, Location, RegSet};
use crate::allocate::allocatable;
use crate::machine::{Arg, Args, Base, CallKind, Kind, Memory, Preserving, Target};

fn word(area: Base, index: u32) -> Memory {
    Memory::at(area, index as i32 * 8)
}

impl Selector<'_> {
    /// Where a callee wants its arguments, an indirect call's address included.
    fn argument_places(&self, callee: Callee) -> Vec<Location> {
        let mut places = abi::params(self.program.module.signature(callee));
        if let Callee::Indirect(_) = callee {
            places.push(Location::Register(abi::TARGET));
        }
        places
    }

    fn clobbers_of(&self, callee: Callee) -> RegSet {
        let module = self.program.module;
        let known = if let Callee::Direct(id) = callee { self.program.clobbers[id] } else { None };
        known.unwrap_or(allocatable(module) - abi::preserved(module.signature(callee).convention))
    }

    fn push_call(&mut self, callee: Callee, kind: CallKind, args: Args, clobbers: RegSet) {
        let target =
            if let Callee::Direct(id) = callee { Target::Function(id) } else { Target::Indirect };
        let may_recurse = self.program.calls.may_recurse(self.id, callee);
        self.push_clobbering(Kind::Call { target, kind, may_recurse }, args, clobbers);
    }

    /// Stores the values that go in `area`, and gives the operands for the others.
    fn pass(&mut self, values: &[Value], places: &[Location], area: Base) -> Args {
        for (&value, &place) in values.iter().zip(places) {
            if let Location::Stack(index) = place {
                self.store_to(word(area, index), Width::Quad, value);
            }
        }
        let operand = |(&value, &place)| match place {
            Location::Register(register) => Some(read_fixed(self.register(value), register)),
            Location::Stack(_) => None,
        };
        values.iter().zip(places).filter_map(operand).collect()
    }

    /// The definitions of the values that arrive in registers, and those registers.
    fn receive(&mut self, values: &[(Value, Location)]) -> (Args, RegSet) {
        let (mut args, mut registers) = (Args::new(), RegSet::default());
        for &(value, place) in values {
            if let Location::Register(register) = place {
                args.push(write_fixed(self.result(value), register));
                registers |= register.into();
            }
        }
        (args, registers)
    }

    fn load_received(&mut self, values: &[(Value, Location)], area: Base) {
        for &(value, place) in values {
            if let Location::Stack(index) = place {
                let ty = if self.type_of(value) == Type::F64 { Type::F64 } else { Type::I64 };
                let result = self.result(value);
                self.load_from(result, ty, Access::QUAD, word(area, index));
            }
        }
    }

    fn is_wanted(&self, value: Value) -> bool {
        self.facts[value].register.is_some()
    }

    pub(super) fn receive_params(&mut self) {
        let function = &self.program.module[self.id];
        self.origin = function.origin;
        let params = self.body[self.body.entry()].params.iter().copied();
        let params = params.zip(abi::params(&function.signature));
        let params: Vec<_> = params.filter(|&(param, _)| self.is_wanted(param)).collect();
        if let (Convention::Entry, [(stack, _)]) = (function.signature.convention, &params[..]) {
            let stack = write(self.result(*stack), Width::Quad);
            return self.x86(Code::Lea_r64_m, [stack, Arg::Memory(word(Base::EntryStack, 0))]);
        }
        let (args, _) = self.receive(&params);
        self.push(Kind::Marker, args);
        self.load_received(&params, Base::Incoming);
    }

    pub(super) fn return_results(&mut self, values: &[Value]) {
        let places = abi::results(&self.program.module[self.id].signature);
        let args = self.pass(values, &places, Base::Incoming);
        self.push(Kind::Return, args);
    }

    /// `following` starts with the call's `Result`s.
    pub(super) fn call(&mut self, callee: Callee, values: &[Value], following: &[Value]) {
        let module = self.program.module;
        let signature = module.signature(callee);
        let (places, result_places) = (self.argument_places(callee), abi::results(signature));
        let results = following.iter().map_while(|&value| match self.body[value].op {
            Op::Result(index) => Some((value, result_places[index as usize])),
            _ => None,
        });
        let results: Vec<_> = results.filter(|&(value, _)| self.is_wanted(value)).collect();

        let stack_words = abi::stack_words(&places);
        let shared_words = stack_words.max(abi::stack_words(&result_places));
        let is_cold = self.is_cold || matches!(callee, Callee::Direct(id) if module[id].cold);
        let has_floats =
            signature.params.iter().chain(&signature.results).any(|&ty| ty == Type::F64);
        if is_cold && signature.convention == Convention::Fast && shared_words == 0 && !has_floats {
            return self.preserving_call(callee, values, &places, &results);
        }

        self.code.outgoing_words = self.code.outgoing_words.max(shared_words);
        let mut args = self.pass(values, &places, Base::Outgoing);
        let (mut kind, mut clobbers) = (CallKind::Plain, self.clobbers_of(callee));
        if let Convention::C { .. } = signature.convention {
            let floats = signature.params.iter().filter(|&&ty| ty == Type::F64).count().min(8);
            args.push(read_fixed(self.constant(Op::Const(floats as i64), Type::I32), abi::RAX));
            kind = CallKind::Foreign { stack_words };
            clobbers |= abi::UNALIGNED_STACK.into();
        }
        let (definitions, defined) = self.receive(&results);
        args.extend(definitions);
        self.push_call(callee, kind, args, clobbers - defined);
        self.load_received(&results, Base::Outgoing);
    }

    fn preserving_call(
        &mut self,
        callee: Callee,
        values: &[Value],
        places: &[Location],
        results: &[(Value, Location)],
    ) {
        let register = |place: Location| -> PReg {
            let Location::Register(register) = place else { unreachable!("none is on the stack") };
            register
        };
        let mut call =
            Preserving { params: vec![], results: vec![], clobbers: self.clobbers_of(callee) };
        let mut args = Args::new();
        for (&value, &place) in values.iter().zip(places) {
            let constant =
                Some(self.body[value].op).filter(|op| matches!(op, Op::Const(_) | Op::Address(..)));
            if constant.is_none() {
                args.push(Arg::Implicit(Operand::any_use(self.register(value))));
            }
            call.params.push((register(place), constant));
            call.clobbers |= register(place).into();
        }
        for &(value, place) in results {
            args.push(Arg::Implicit(Operand::reg_def(self.result(value))));
            call.results.push(register(place));
            call.clobbers |= register(place).into();
        }
        self.push_call(callee, CallKind::Preserving(Box::new(call)), args, RegSet::default());
    }

    pub(super) fn tail_call(&mut self, callee: Callee, values: &[Value]) {
        let args = self.pass(values, &self.argument_places(callee), Base::Outgoing);
        self.push_call(callee, CallKind::Tail, args, self.clobbers_of(callee));
    }

    pub(super) fn call_on_stack(&mut self, id: FuncId, values: &[Value]) {
        let mut places = self.argument_places(id.into());
        places.push(Location::Register(abi::TARGET));
        let args = self.pass(values, &places, Base::Outgoing);
        self.push_call(id.into(), CallKind::OnStack, args, RegSet::default());
    }

    pub(super) fn syscall(&mut self, value: Value) {
        let places = abi::SYSCALL.map(Location::Register);
        let mut args = self.pass(&self.body[value].args, &places, Base::Outgoing);
        args.push(write_fixed(self.result(value), abi::RAX));
        self.push_clobbering(Kind::X86(Code::Syscall), args, RegSet::of(&[abi::RCX, abi::R11]));
    }

    pub(super) fn spill_registers(&mut self, value: Value) {
        let args = [write_fixed(self.result(value), abi::RAX)].into_iter().collect();
        let clobbers = allocatable(self.program.module) - abi::RAX.into();
        self.push_clobbering(Kind::SpillRegisters, args, clobbers);
    }
}
