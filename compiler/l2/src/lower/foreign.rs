//! Calls of C functions.

use polyemu_ir::{Access, BinaryOp, Convention, Linkage, Signature, Type, UnaryOp, Value, Width};

use super::Lowerer;
use crate::bind::CCall;
use crate::ctype::{Class, Layout, Passed};

fn register_type(class: Class) -> Type {
    if class == Class::Float { Type::F64 } else { Type::I64 }
}

impl Lowerer<'_, '_> {
    pub(super) fn c_pointer(&mut self, name: &str) -> Value {
        self.b.address(self.context.module.import(name, Signature::c([], [])))
    }

    pub(super) fn call_c(&mut self, CCall { name, prototype, extras }: &CCall) {
        let call = prototype.call(*extras);
        let cells = self.pop_many(call.parameters.len());
        let buffer = match &prototype.result {
            Some(Passed::Struct(layout)) => {
                let size = self.b.i64(layout.size.max(1) as i64);
                Some(self.map_memory(size))
            }
            _ => None,
        };
        let mut args = Vec::from_iter(buffer.filter(|_| call.result_in_memory));
        let mut on_stack = Vec::new();
        for (cell, (passed, classes)) in cells.into_iter().zip(&call.parameters) {
            for (index, &class) in (0..).zip(classes) {
                let word = self.eightbyte(cell, passed, index);
                let word = self.convert(word, register_type(class));
                (if class == Class::Memory { &mut on_stack } else { &mut args }).push(word);
            }
        }
        let convention = Convention::C { on_stack: on_stack.len() as u16 };
        args.extend(on_stack);
        let params = args.iter().map(|&arg| self.b.type_of(arg)).collect();
        let results = call.results.iter().copied().map(register_type).collect();
        let function =
            self.context.module.import(&**name, Signature { convention, params, results });
        let results = self.b.call(self.context.module, function, &args);

        if let Some(buffer) = buffer {
            for (index, word) in (0..).zip(self.integers(results)) {
                self.b.store(Access::QUAD.at(8 * index), buffer, word);
            }
            self.push(buffer);
        } else if let Some(Passed::Float) = prototype.result {
            let widened = self.b.unary(UnaryOp::Promote, results[0]);
            self.push(widened);
        } else {
            results.into_iter().for_each(|result| self.push(result));
        }
    }

    fn eightbyte(&mut self, cell: Value, passed: &Passed, index: u64) -> Value {
        match passed {
            Passed::Integer | Passed::Double => cell,
            Passed::Float => {
                let double = self.convert(cell, Type::F64);
                self.b.unary(UnaryOp::Demote, double)
            }
            Passed::Struct(layout) => self.struct_word(cell, layout, 8 * index),
        }
    }

    /// Reads nothing past the struct's end, where its page may end too.
    fn struct_word(&mut self, address: Value, layout: &Layout, offset: u64) -> Value {
        let (mut word, mut done) = (self.b.i64(0), 0);
        for width in [Width::Quad, Width::Word, Width::Half, Width::Byte] {
            if done + width as u64 <= (layout.size - offset).min(8) {
                let access = Access::new(width).at((offset + done) as i32);
                let part = self.b.load(Type::I64, access, address);
                let part = self.b.binary_imm(BinaryOp::Shl, part, 8 * done as i64);
                word = self.b.binary(BinaryOp::Or, word, part);
                done += width as u64;
            }
        }
        word
    }

    /// `fflush(NULL)`, if the program calls C and is linked with the C library.
    pub(super) fn flush_c_streams(&mut self) {
        if !self.context.calls_c {
            return;
        }
        let flush = self.context.module.import("fflush", Signature::c([Type::I64], []));
        self.context.module[flush].linkage = Linkage::WeakImport;
        let (address, all_streams) = (self.b.address(flush), self.b.i64(0));
        let (linked, after) = (self.b.block(), self.b.block());
        self.b.branch(address, linked, after);
        self.b.switch_to(linked);
        self.b.call(self.context.module, flush, &[all_streams]);
        self.b.jump(after, &[]);
        self.b.switch_to(after);
    }
}
