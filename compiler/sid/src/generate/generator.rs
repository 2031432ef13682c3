//! The state of one pass over one function, and the small steps that write its IR.

use std::rc::Rc;

use polyemu_diagnostics::Span;
use polyemu_ir::{self as ir, Access, BinaryOp, Builder, Cond, Type};
use rustc_hash::FxHashSet;

use super::Program;
use super::facts::{Facts, Feature, InstanceId, Path, Point, Time};
use super::names::Rebindings;
use super::operand::Operand;
use super::scopes::{ScopeId, Scopes};
use super::stack::Stack;
use crate::kinds::Kinds;
use crate::syntax::Template;

/// Execution cannot get past this point, as far as the present facts go.
pub struct Dead;

pub type Flow<T = ()> = Result<T, Dead>;

/// The template whose items are being generated.
pub struct Frame {
    /// None at the root.
    pub template: Option<Rc<Template>>,
    pub slots: Vec<Operand>,
    pub scope: ScopeId,
    /// A truth value: `def` may rebind here.
    pub sequential: ir::Value,
    pub path: Path,
    pub parent: Option<Rc<Frame>>,
}

/// The position that an error is reported at.
#[derive(Clone, Copy)]
pub struct Site {
    pub span: Span,
    /// In a callable's entry: the position of the `!`, which the caller passed.
    pub passed: Option<ir::Value>,
}

pub struct Generator<'g, 'p> {
    pub program: &'g mut Program<'p>,
    pub facts: Rc<Facts>,
    pub b: Builder,
    pub instance: InstanceId,
    pub stack: Stack,
    pub frame: Rc<Frame>,
    pub site: Site,
    pub scopes: Scopes,
    pub rebindings: Rebindings,
    /// Counts up through the pass, to order its events.
    pub clock: u32,
    /// When each of the loops around this point started, outermost first.
    pub loop_starts: Vec<u32>,
    /// In the root, how far it has got.
    pub root_time: Option<Time>,
    /// The block literals that have been expanded, each with the path that did it.
    pub expanded: FxHashSet<(Path, u32)>,
    /// How many more items may be expanded for calls within the outermost expanded call.
    pub expansion_room: Option<usize>,
    /// The facts have been slow to settle, so they are widened in large steps.
    pub coarse: bool,
}

impl Generator<'_, '_> {
    pub fn at(&mut self, span: Span) {
        self.site = Site { span, passed: None };
        self.b.at(span);
    }

    pub fn site(&mut self) -> ir::Value {
        let Program { runtime, sources, .. } = self.program;
        self.site.passed.unwrap_or_else(|| self.b.i64(runtime.site(sources, self.site.span)))
    }

    pub fn point(&self) -> Point {
        Point::Within(self.frame.path, self.site.span.start)
    }

    pub fn tick(&mut self) -> u32 {
        self.clock += 1;
        self.clock
    }

    /// Runs `work` in another frame, and comes back to this one and its site.
    pub fn within<T>(&mut self, frame: Frame, work: impl FnOnce(&mut Self) -> T) -> T {
        let (outer, site) = (std::mem::replace(&mut self.frame, Rc::new(frame)), self.site);
        let result = work(self);
        (self.frame, self.site) = (outer, site);
        self.b.at(site.span);
        result
    }

    /// The kinds of a value about which nothing is known.
    pub fn unknown(&self) -> Kinds {
        match self.facts.features.get(Feature::FloatsInWords) {
            true => Kinds::ANY,
            false => Kinds::ANY - Kinds::FLOAT,
        }
    }

    pub fn call_all(&mut self, function: &str, args: &[ir::Value]) -> Vec<ir::Value> {
        let Program { runtime, module, .. } = self.program;
        let function = runtime.function(module, function);
        self.b.call(module, function, args)
    }

    /// Calls a function of the runtime that has one result.
    pub fn call(&mut self, function: &str, args: &[ir::Value]) -> ir::Value {
        self.call_all(function, args)[0]
    }

    /// The same, for one that takes the site after `args`.
    pub fn call_at(&mut self, function: &str, args: &[ir::Value]) -> ir::Value {
        let site = self.site();
        self.call(function, &[args, &[site]].concat())
    }

    /// Tells the runtime functions that take no site where they are called from.
    pub fn store_site(&mut self) {
        let site = self.site();
        self.store_global("allocation_site", site);
    }

    /// Calls a function with one result that finds its site in a global.
    pub fn call_placed(&mut self, function: &str, args: &[ir::Value]) -> ir::Value {
        self.store_site();
        self.call(function, args)
    }

    pub fn store_global(&mut self, name: &str, value: ir::Value) {
        let (data, access) = self.program.runtime.global(self.program.module, name);
        let address = self.b.address(data);
        self.b.store(access, address, value);
    }

    pub fn load_global(&mut self, name: &str, ty: Type) -> ir::Value {
        let (data, access) = self.program.runtime.global(self.program.module, name);
        let address = self.b.address(data);
        self.b.load(ty, access, address)
    }

    /// The access to a field of the runtime's struct, or to the word `index` of an array field.
    pub fn field(&mut self, structure: &str, name: &str, index: usize) -> Access {
        let access = self.program.runtime.field(self.program.module, structure, name);
        access.at(access.offset + 8 * index as i32)
    }

    pub fn load_field(&mut self, object: ir::Value, structure: &str, name: &str) -> ir::Value {
        let access = self.field(structure, name, 0);
        self.b.load(Type::I64, access, object)
    }

    pub fn c_string(&mut self, text: &str) -> ir::Value {
        let data = self.program.module.string(format!("{text}\0").as_bytes());
        self.b.address(data)
    }

    pub fn dead<T>(&mut self) -> Flow<T> {
        self.b.unreachable();
        Err(Dead)
    }

    /// Calls a function that takes the site after `args` and reports an error.
    pub fn fail_in<T>(&mut self, function: &str, args: &[ir::Value]) -> Flow<T> {
        let site = self.site();
        self.call_all(function, &[args, &[site]].concat());
        self.dead()
    }

    pub fn fail<T>(&mut self, message: &str) -> Flow<T> {
        let args = [self.site(), self.c_string(message)];
        self.call_all("fail", &args);
        self.dead()
    }

    /// Goes on if `holds`, and otherwise to the code of `failure`, which does not come back.
    pub fn require(&mut self, holds: ir::Value, failure: impl FnOnce(&mut Self) -> Flow) -> Flow {
        match self.b.as_const(holds) {
            Some(0) => failure(self),
            Some(_) => Ok(()),
            None => {
                let (next, failed) = (self.b.block(), self.b.cold_block());
                self.b.branch(holds, next, failed);
                self.b.switch_to(failed);
                let _ = failure(self);
                self.b.switch_to(next);
                Ok(())
            }
        }
    }

    pub fn truth(&mut self, holds: bool) -> ir::Value {
        self.b.i32(holds.into())
    }

    pub fn is_nonzero(&mut self, word: ir::Value) -> ir::Value {
        self.b.compare_imm(Cond::Ne, word, 0)
    }

    pub fn not(&mut self, truth: ir::Value) -> ir::Value {
        match self.b.as_const(truth) {
            Some(known) => self.truth(known == 0),
            None => self.b.binary_imm(BinaryOp::Xor, truth, 1),
        }
    }

    pub fn or(&mut self, left: ir::Value, right: ir::Value) -> ir::Value {
        match (self.b.as_const(left), self.b.as_const(right)) {
            (Some(0), _) | (_, Some(1)) => right,
            (_, Some(0)) | (Some(1), _) => left,
            _ => self.b.binary(BinaryOp::Or, left, right),
        }
    }
}
