//! Checks that a module is well formed: types agree, and each value is defined before its uses.

use smallvec::SmallVec;

use crate::analysis::{Cfg, Dominators};
use crate::{
    BinaryOp, Block, Body, Callee, Convention, ExitKind, Function, Linkage, Module, Op, Table,
    Type, Value, Width,
};

impl Module {
    /// Describes the first fault found, with the text of its function.
    pub fn verify(&self) -> Result<(), String> {
        self.functions.values().try_for_each(|function| match &function.body {
            Some(body) => self.verify_body(function, body),
            None => Ok(()),
        })
    }

    pub(crate) fn verify_body(&self, function: &Function, body: &Body) -> Result<(), String> {
        let cfg = Cfg::new(body);
        let dominators = Dominators::new(body, &cfg);
        let homes = Table::filled(body.nodes.len(), None);
        let mut verifier = Verifier { module: self, function, body, dominators, homes };
        let checked = match cfg.edges_into(body.entry()) {
            [] => cfg.order.iter().try_for_each(|&block| verifier.block(block)),
            _ => Err("an edge leads to the entry".into()),
        };
        checked.map_err(|fault| {
            let shown = Function { body: Some(body.clone()), ..function.clone() };
            format!("invalid IR in `{}`: {fault}\n{}", function.name, self.function_text(&shown))
        })
    }
}

struct Verifier<'a> {
    module: &'a Module,
    function: &'a Function,
    body: &'a Body,
    dominators: Dominators,
    /// The block of each value defined so far.
    homes: Table<Value, Option<Block>>,
}

impl Verifier<'_> {
    fn block(&mut self, block: Block) -> Result<(), String> {
        let data = &self.body[block];
        let mut last_call = None;
        for &value in data.params.iter().chain(&data.insts) {
            let node = &self.body[value];
            node.args.iter().try_for_each(|&arg| self.defined(arg, block))?;
            match node.op {
                Op::Call(_) => last_call = Some(value),
                Op::Result(_) if last_call == Some(node.args[0]) => {}
                Op::Result(_) => return Err(format!("{value:?} does not follow its call")),
                _ => last_call = None,
            }
            if !self.is_well_typed(value) {
                return Err(format!("{value:?} has operands of the wrong types"));
            }
            if self.homes[value].replace(block).is_some() {
                return Err(format!("{value:?} is defined twice"));
            }
        }
        data.exit.uses().try_for_each(|arg| self.defined(arg, block))?;
        match self.exit_is_well_typed(block) {
            true => Ok(()),
            false => Err(format!("the end of {block:?} has operands of the wrong types")),
        }
    }

    fn defined(&self, value: Value, user: Block) -> Result<(), String> {
        let reaches = self.homes[value].is_some_and(|home| self.dominators.dominates(home, user));
        match reaches || self.body[value].op.is_constant() {
            true => Ok(()),
            false => Err(format!("{user:?} uses {value:?}, which may not be defined there")),
        }
    }

    fn types(&self, values: &[Value]) -> SmallVec<[Type; 8]> {
        values.iter().map(|&value| self.body[value].ty).collect()
    }

    fn accepts(&self, callee: Callee, args: &[Type]) -> bool {
        let params = &self.module.signature(callee).params;
        match callee {
            Callee::Direct(_) => args == params,
            Callee::Indirect(_) => args.split_last() == Some((&Type::I64, params)),
        }
    }

    fn is_well_typed(&self, value: Value) -> bool {
        use Type::*;
        let node = &self.body[value];
        let fits = |width: Width, ty: Type| match ty {
            F64 => width == Width::Quad,
            _ => ty != Void && width as u32 * 8 <= ty.bits(),
        };
        match (node.op, &self.types(&node.args)[..]) {
            (Op::Param | Op::SpillRegisters | Op::Breakpoint, []) => true,
            (Op::Unary(op), &[operand]) => op.result(operand) == Some(node.ty),
            (Op::Binary(op), &[a, b]) => a == b && a == node.ty && op.is_float() != a.is_integer(),
            (Op::Compare(cond), &[a, b]) => {
                a == b && node.ty == I32 && (a.is_integer() || !cond.is_unsigned())
            }
            (Op::Overflows(BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul), &[a, b]) => {
                a == b && a.is_integer()
            }
            (Op::Vector(op), args) => op.signature() == (args, node.ty),
            (Op::Select, &[I32 | I64, a, b]) => a == b && a == node.ty,
            (Op::DivideWide | Op::CopyBytes | Op::FillBytes, [I64, I64, I64]) => true,
            (Op::Load(access), [I64]) => fits(access.width, node.ty),
            (Op::Store(access), &[I64, stored]) => fits(access.width, stored),
            (Op::Call(callee), args) => self.accepts(callee, args),
            (Op::CallOnStack(id), [args @ .., I64]) => self.accepts(id.into(), args),
            (Op::Result(index), [Void]) => match self.body[node.args[0]].op {
                Op::Call(callee) => {
                    self.module.signature(callee).results.get(index as usize) == Some(&node.ty)
                }
                _ => false,
            },
            (Op::Syscall, args) => {
                (1..=7).contains(&args.len()) && args.iter().all(|&ty| ty == I64)
            }
            _ => false,
        }
    }

    fn exit_is_well_typed(&self, block: Block) -> bool {
        let (exit, own) = (&self.body[block].exit, &self.function.signature);
        let args = self.types(&exit.args);
        let tests_integer = matches!(args[..], [Type::I32 | Type::I64]);
        let shape = match exit.kind {
            ExitKind::Jump => exit.edges.len() == 1,
            ExitKind::Branch => tests_integer && exit.edges.len() == 2,
            ExitKind::Switch => tests_integer && !exit.edges.is_empty(),
            ExitKind::Return => args[..] == own.results[..] && own.convention != Convention::Entry,
            ExitKind::TailCall(callee) => {
                let other = self.module.signature(callee);
                (other.convention, &other.results) == (own.convention, &own.results)
                    && other.params.len() <= 6
                    && self.accepts(callee, &args)
            }
            ExitKind::Unreachable => true,
        };
        let defined_here = matches!(self.function.linkage, Linkage::Private | Linkage::Export);
        let passes =
            |edge: &crate::Edge| self.types(&edge.args) == self.types(&self.body[edge.to].params);
        shape && defined_here && exit.edges.iter().all(passes)
    }
}
