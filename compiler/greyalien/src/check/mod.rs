//! The static checker. One walk over each function resolves its names, checks the types that the
//! language calls known, and writes its flat code, with a run-time check wherever a type is not.

mod calls;
mod choices;
mod definitions;
mod emitter;
mod expressions;
mod loops;
mod scopes;
mod statements;
mod variables;

use polyemu_diagnostics::{Diagnostic, MAX_ERRORS, Span};
use rustc_hash::FxHashSet;

use self::definitions::{Definitions, Item, Signature};
use self::emitter::Emitter;
use self::scopes::Scopes;
use crate::flat::{Action, Constant, Fault, Function, Label, Op, Program, Slot, Ty};
use crate::modules::SourceModule;
use crate::syntax::ast;

/// Checks the modules, the root last.
pub fn check(modules: &[SourceModule], keeps_variables: bool) -> Result<Program, Vec<Diagnostic>> {
    let mut program = Program { keeps_variables, ..Program::default() };
    let mut definitions = Definitions::default();
    let mut errors = Vec::new();
    for module in modules {
        definitions.add(module, &mut program, &mut errors);
    }
    for (module, source) in modules.iter().enumerate() {
        let is_root = module == modules.len() - 1;
        for tree in &source.tree.functions {
            let name = &tree.name.text;
            let name = if is_root { name.to_string() } else { format!("{}.{name}", source.name) };
            let function =
                check_function(&definitions, module, &mut program, tree, name, &mut errors);
            program.functions.push(function);
            if errors.len() >= MAX_ERRORS {
                errors.truncate(MAX_ERRORS);
                return Err(errors);
            }
        }
    }
    errors.extend(root_main(modules, &definitions).map(|main| program.main = main).err());
    if errors.is_empty() { Ok(program) } else { Err(errors) }
}

fn root_main(modules: &[SourceModule], definitions: &Definitions) -> Result<usize, Diagnostic> {
    let root = modules.len() - 1;
    let Some(Item::Function(main)) = definitions.item(root, "main") else {
        let error = Diagnostic::error(Span::new(modules[root].file, 0..0), "no `main` function");
        return Err(error.help("a program starts at `fn main() { ... }`"));
    };
    let mut functions = modules[root].tree.functions.iter();
    match functions.find(|it| &*it.name.text == "main" && !it.params.is_empty()) {
        Some(it) => {
            Err(Diagnostic::error(it.keyword.to(it.name.span), "`main` cannot take parameters"))
        }
        None => Ok(main),
    }
}

/// A variable that several `while` bodies define has a known type only if all agree, which shows
/// after its first uses have been checked. So the walk is repeated until it finds no new conflict.
fn check_function<'a>(
    definitions: &Definitions<'a>,
    module: usize,
    program: &mut Program,
    tree: &'a ast::Function,
    name: String,
    errors: &mut Vec<Diagnostic>,
) -> Function {
    let signature = &definitions.functions[program.functions.len()];
    let mut conflicts = scopes::Conflicts::default();
    loop {
        let mut checker = Checker {
            definitions,
            module,
            program,
            signature,
            assigned: tree.assigned.iter().map(|name| &**name).collect(),
            scopes: Scopes::default(),
            conflicts: &mut conflicts,
            code: Emitter::new(name.clone(), tree.keyword, tree.params.len()),
            loops: Vec::new(),
            has_return: false,
            errors: Vec::new(),
        };
        checker.function(tree);
        let Checker { code, errors: found, .. } = checker;
        if conflicts.settle() {
            errors.extend(found);
            return code.finish();
        }
    }
}

/// Where an expression's value is, and its type if that is known.
#[derive(Clone, Copy)]
struct Typed {
    slot: Slot,
    ty: Option<Ty>,
}

impl Typed {
    fn known(slot: Slot, ty: Ty) -> Typed {
        Typed { slot, ty: Some(ty) }
    }

    fn unknown(slot: Slot) -> Typed {
        Typed { slot, ty: None }
    }
}

#[derive(Clone, Copy)]
struct Loop {
    next: Label,
    end: Label,
}

/// The walk over one function.
struct Checker<'a, 'c> {
    definitions: &'c Definitions<'a>,
    module: usize,
    program: &'c mut Program,
    signature: &'c Signature,
    /// The names that some `set` has; all other variables keep their first value.
    assigned: FxHashSet<&'a str>,
    scopes: Scopes<'a>,
    conflicts: &'c mut scopes::Conflicts,
    code: Emitter,
    loops: Vec<Loop>,
    has_return: bool,
    errors: Vec<Diagnostic>,
}

impl<'a> Checker<'a, '_> {
    fn function(&mut self, tree: &'a ast::Function) {
        self.enter_scope();
        for (slot, (param, &ty)) in tree.params.iter().zip(&self.signature.params).enumerate() {
            self.declare(&param.name, Typed { slot, ty }, None);
        }
        self.statements(&tree.body, false);
        self.leave_scope();
        let Some(result) = self.signature.result.filter(|&ty| ty != Ty::Unit) else {
            let unit = self.unit().slot;
            return self.code.emit(tree.keyword, Action::Return(unit));
        };
        self.code.emit(tree.keyword, Action::Fail(Fault::MissingReturn));
        if !self.has_return {
            let (name, result) = (&tree.name.text, self.program.type_name(result));
            let message = format!("`{name}` is declared to return {result}, but has no `return`");
            let error = Diagnostic::error(tree.keyword.to(tree.name.span), message);
            self.errors.push(error.help("a function gives a value only through `return`"));
        }
    }

    fn unit(&mut self) -> Typed {
        Typed::known(self.code.constant(Constant::Unit), Ty::Unit)
    }

    /// Reports an error, and gives a value that causes no further ones.
    fn error(&mut self, error: Diagnostic) -> Typed {
        self.errors.push(error);
        Typed::unknown(self.unit().slot)
    }

    /// The value as a `ty`: checked now if its type is known, and otherwise at run time.
    fn require(&mut self, value: Typed, ty: Ty, span: Span, place: std::fmt::Arguments) -> Slot {
        match value.ty {
            None => return self.code.define(span, Op::Expect(value.slot, ty)),
            Some(found) if found != ty => self.errors.push(self.mismatch(span, place, ty, found)),
            Some(_) => {}
        }
        value.slot
    }

    fn mismatch(
        &self,
        span: Span,
        place: std::fmt::Arguments,
        expected: Ty,
        found: Ty,
    ) -> Diagnostic {
        let (expected, found) = (self.program.type_name(expected), self.program.type_name(found));
        Diagnostic::error(span, format!("type mismatch: {place} must be {expected}, found {found}"))
    }
}
