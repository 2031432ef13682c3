//! From a checked tree to the IR.

mod call;
mod expression;
mod statement;
mod symbols;

use polyemu_diagnostics::SourceMap;
use polyemu_ir::{Block, Builder, Id, Module, Reach, Shape, SourceVariable, Variable};

use crate::Support;
use crate::check::Program;
use crate::tree::Body;
use crate::types::{ItemId, Type};
pub use symbols::{Symbols, access};

/// Where a function's code goes, and what it may refer to.
pub struct Output<'o, 'a> {
    pub program: &'o Program<'a>,
    pub symbols: &'o mut Symbols,
    pub module: &'o mut Module,
    /// Present for Turbo, whose code has run-time checks.
    pub checks: Option<(&'o mut dyn Support, &'o SourceMap)>,
}

struct Lowering<'o, 'a> {
    out: Output<'o, 'a>,
    b: Builder,
    locals: Vec<Variable>,
    /// Where `continue` and `break` go in each enclosing loop.
    loops: Vec<(Block, Block)>,
    /// By block: whether a jump leads there. Other blocks get no code, so nothing that only they
    /// would use is compiled.
    reached: Vec<bool>,
}

pub fn lower_function<'a>(out: Output<'_, 'a>, id: ItemId, body: &Body<'a>) {
    let function = out.symbols.function(out.program, out.module, id);
    let mut b = Builder::new(out.module, function);
    let locals: Vec<_> = body.locals.iter().map(|&ty| b.variable(ty)).collect();
    let parameters = out.module[function].signature.params.len();
    // The runtime's variables are of no use to those who debug a program.
    for named in body.names.iter().filter(|_| out.checks.is_some()) {
        let shape = if matches!(named.ty, Type::Bool) { Shape::Bool } else { Shape::Int32 };
        let reach =
            if named.local.0 < parameters { Reach::Parameter } else { Reach::Within(named.scope) };
        b.name(out.module, locals[named.local.0], SourceVariable::new(named.name, shape, reach));
    }
    for (index, &local) in locals[..parameters].iter().enumerate() {
        b.set(local, b.param(index));
    }
    let span = out.program.item(id).name.span;
    let mut lowering = Lowering { out, b, locals, loops: Vec::new(), reached: Vec::new() };
    if lowering.out.checks.is_some() {
        let (handler, site) = (lowering.support("fail_stack_overflow"), lowering.site(span));
        lowering.b.check_stack(handler, &[site]);
    }
    lowering.block(&body.statements);
    lowering.b.finish(lowering.out.module);
}

impl Lowering<'_, '_> {
    fn is_live(&self) -> bool {
        self.b.current().is_some()
    }

    fn reach(&mut self, block: Block) -> Block {
        if self.reached.len() <= block.index() {
            self.reached.resize(block.index() + 1, false);
        }
        self.reached[block.index()] |= self.is_live();
        block
    }

    fn jump(&mut self, to: Block) {
        self.reach(to);
        self.b.jump(to, &[]);
    }

    /// Goes on in `block`, if anything leads there.
    fn enter(&mut self, block: Block) -> bool {
        let is_reached = self.reached.get(block.index()) == Some(&true);
        if is_reached {
            self.b.switch_to(block);
        }
        is_reached
    }
}
