//! Calls of C functions.

use polyemu_ir::{self as ir, Access, BinaryOp, Cond, Linkage, Type, UnaryOp};

use super::generator::{Flow, Generator};
use super::operand::Operand;
use crate::builtins::Mode;
use crate::c::{CFunction, CType};
use crate::comptime::file_and_library;
use crate::kinds::Kinds;
use crate::value::{Form, Value};

/// The words of stack for a variadic call whose list of extras the source does not show.
const VARIADIC_STACK_WORDS: usize = 128;

fn ir_type(ty: CType) -> Type {
    if matches!(ty, CType::Float | CType::Double) { Type::F64 } else { Type::I64 }
}

impl Generator<'_, '_> {
    /// The word that holds one more than the index of the file registered under a library's name.
    fn registration(&mut self, library: &str) -> ir::Value {
        self.program.registration(library).load(&mut self.b)
    }

    pub fn link_library(&mut self, operand: &Operand) -> Flow {
        let unknown = "the operand of `c_link_lib` is not known at compile time";
        let Some(operand) = operand.constant() else { return self.fail(unknown) };
        let (file, library) = file_and_library(&operand).or_else(|message| self.fail(&message))?;
        let files = &self.program.libraries;
        let Some(index) = files.iter().position(|linked| linked.file == file) else {
            return self.fail(unknown);
        };
        let args = [self.registration(library.unwrap_or(file)), self.b.i64(index as i64 + 1)];
        self.call_all("register_library", &args);
        Ok(())
    }

    fn require_linked(&mut self, function: &CFunction) -> Flow {
        let CFunction { name, library, symbol, .. } = function;
        let address = self.registration(library);
        let registered = self.b.load(Type::I64, Access::QUAD, address);
        let is_registered = self.is_nonzero(registered);
        self.require(is_registered, |g| {
            g.fail(&format!("{name} is not linked: `c_link_lib` has not registered \"{library}\""))
        })?;
        let mut is_exported = self.truth(false);
        for (number, linked) in (1..).zip(self.program.libraries) {
            if (linked.exports)(symbol) {
                let is_it = self.b.compare_imm(Cond::Eq, registered, number);
                is_exported = self.or(is_exported, is_it);
            }
        }
        self.require(is_exported, |g| {
            g.fail(&format!("{name} is not linked: the library \"{library}\" lacks it"))
        })
    }

    pub fn call_c(&mut self, function: &CFunction) -> Flow {
        let count = function.params.len() + usize::from(function.variadic);
        let operands = self.pop_arguments(&function.param_names, count)?.into_iter();
        let operands = operands.map(|operand| self.resolve(operand, Mode::Ordinary));
        let operands = operands.collect::<Flow<Vec<_>>>()?;
        let passed = operands.iter().zip(&function.params).map(|(v, &ty)| self.c_argument(v, ty));
        let mut args = passed.collect::<Flow<Vec<_>>>()?;
        if function.variadic {
            args = self.variadic_arguments(&args, &operands[count - 1])?;
        }
        self.require_linked(function)?;
        self.call_all("begin_c_call", &[]);
        let params: Vec<Type> = args.iter().map(|&arg| self.b.type_of(arg)).collect();
        let results = (function.result != CType::Void).then(|| ir_type(function.result));
        let module = &mut *self.program.module;
        let import = module.import(&function.symbol, ir::Signature::c(params, results.as_slice()));
        module[import].linkage = Linkage::WeakImport;
        if let [result] = self.b.call(module, import, &args)[..] {
            let result = self.c_result(result, function.result);
            self.push(result);
        }
        Ok(())
    }

    fn c_argument(&mut self, operand: &Operand, ty: CType) -> Flow<ir::Value> {
        let kinds = match ty {
            CType::Float | CType::Double => Kinds::FLOAT,
            CType::Text => Kinds::STR | Kinds::POINTER,
            CType::Pointer(_) => Kinds::STR | Kinds::POINTER | Kinds::INT,
            _ => Kinds::INT,
        };
        let operand = self.expect(operand, kinds)?;
        let value = self.value(&operand);
        Ok(match (ty, operand.kinds()) {
            (CType::Float, _) => self.b.unary(UnaryOp::Demote, value),
            (_, Kinds::INT | Kinds::FLOAT) => self.cut_to_width(value, ty),
            _ => self.call_placed("c_address", &[value]),
        })
    }

    fn cut_to_width(&mut self, value: ir::Value, ty: CType) -> ir::Value {
        let CType::Int { bytes: bytes @ ..8, signed } = ty else { return value };
        let unused = 64 - 8 * i64::from(bytes);
        let high = self.b.binary_imm(BinaryOp::Shl, value, unused);
        self.b.binary_imm(if signed { BinaryOp::Sar } else { BinaryOp::Shr }, high, unused)
    }

    /// Fills every argument register, and then some words of stack, whatever the extras are.
    fn variadic_arguments(
        &mut self,
        fixed: &[ir::Value],
        extras: &Operand,
    ) -> Flow<Vec<ir::Value>> {
        let extras = self.expect(extras, Kinds::LIST)?;
        let registers = |g: &Self, name| g.program.runtime.constant(name) as usize;
        let (ints, floats) =
            (registers(self, "C_INT_REGISTERS"), registers(self, "C_FLOAT_REGISTERS"));
        let on_stack = match extras.parts() {
            Some(parts) => (fixed.len() + parts.len()).saturating_sub(ints),
            None => VARIADIC_STACK_WORDS,
        };
        let room = self.b.i64(on_stack as i64);
        let sorted = self.call_placed("new_c_arguments", &[room]);
        for &argument in fixed {
            let is_float = self.b.type_of(argument) == Type::F64;
            let bits =
                if is_float { self.b.unary(UnaryOp::FloatToBits, argument) } else { argument };
            let is_float = self.truth(is_float);
            self.call_all("add_c_argument", &[sorted, bits, is_float]);
        }
        let extras = self.word(&extras);
        self.call_all("add_c_extras", &[sorted, extras]);
        let mut args = Vec::new();
        for (field, count) in [("ints", ints), ("floats", floats), ("stack", on_stack)] {
            for index in 0..count {
                let access = self.field("CArguments", field, index);
                let bits = self.b.load(Type::I64, access, sorted);
                args.push(if field == "floats" {
                    self.b.unary(UnaryOp::BitsToFloat, bits)
                } else {
                    bits
                });
            }
        }
        Ok(args)
    }

    fn c_result(&mut self, value: ir::Value, ty: CType) -> Operand {
        let pointee = match ty {
            CType::Double => return Operand::held(value, Kinds::FLOAT),
            CType::Float => {
                return Operand::held(self.b.unary(UnaryOp::Promote, value), Kinds::FLOAT);
            }
            CType::Text => Form::Str,
            CType::Pointer(pointee) => pointee,
            _ => return Operand::held(self.cut_to_width(value, ty), Kinds::INT),
        };
        let pointee = self.word(&Operand::Constant(Value::plain_type(pointee)));
        Operand::held(self.call_placed("new_pointer", &[value, pointee]), Kinds::POINTER)
    }
}
