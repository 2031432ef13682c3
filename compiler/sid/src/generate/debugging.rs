//! Copies of the variables for debuggers, since the variables themselves may be constants, or be
//! spread over the expansions of their block.

use polyemu_diagnostics::Span;
use polyemu_ir::{self as ir, Access, Data, Reach, Shape, SourceVariable, Type, Width};
use rustc_hash::FxHashMap;

use super::class::Class;
use super::generator::Generator;
use super::operand::Operand;
use super::scopes::{GLOBAL_SCOPE, ScopeId, VariableKey};
use crate::kinds::Kinds;
use crate::label::Label;

/// The scope of the function's own block.
const FIRST_LOCAL_SCOPE: ScopeId = GLOBAL_SCOPE + 1;

/// By the block that owns it, none for a global, and its name.
pub type Copies = FxHashMap<(Option<Span>, Label), (Shape, Option<ir::Value>)>;

impl Generator<'_, '_> {
    /// `held` is what the variable itself was given, if it is no constant. There is no `class` if
    /// unseen code may bind the variable, which would leave a copy stale.
    pub fn show(
        &mut self,
        (scope, label): &VariableKey,
        value: &Operand,
        class: Option<&Class>,
        held: Option<ir::Value>,
    ) {
        let block = self.scopes.all[*scope].source;
        let is_definition =
            (value.kinds() - Kinds::CALLABLE - Kinds::TYPE) == Kinds::NONE && held.is_none();
        if block.is_none() && *scope != GLOBAL_SCOPE || is_definition {
            return;
        }
        let class =
            class.filter(|_| self.program.module.keeps_variables && !self.is_wild(*scope, label));
        let shape = match class.map(|it| it.kinds) {
            Some(Kinds::INT) => Shape::Int64,
            Some(Kinds::FLOAT) => Shape::Float,
            Some(Kinds::BOOL) => Shape::Bool,
            _ => Shape::Sid,
        };
        let key = (block, label.clone());
        if !self.scopes.copies.contains_key(&key) {
            let address = class.map(|_| self.new_copy(block.is_none()));
            self.b.describe(
                SourceVariable::copy(label.text(), shape, self.reach(*scope, block)),
                address,
            );
            self.scopes.copies.insert(key.clone(), (shape, address));
        }
        let (known_shape, Some(address)) = self.scopes.copies[&key] else { return };
        let Some(class) = class.filter(|_| shape == known_shape) else {
            return self.b.withdraw(address);
        };
        if let Some(held) = held.or_else(|| self.passed_as(value, &Class::of_kinds(class.kinds))) {
            let is_narrow = self.b.type_of(held) == Type::I32;
            self.b.store(
                if is_narrow { Access::new(Width::Word) } else { Access::QUAD },
                address,
                held,
            );
        }
    }

    fn new_copy(&mut self, is_global: bool) -> ir::Value {
        match is_global {
            true => self.b.address(self.program.module.add_data(Data::zeroed("", 8))),
            false => self.b.zeroed_word(),
        }
    }

    fn reach(&self, scope: ScopeId, block: Option<Span>) -> Reach {
        let (Some(block), site) = (block, self.site.span) else { return Reach::Program };
        match site.file == block.file && block.start < site.start && site.end < block.end {
            true => Reach::Within(Span { start: site.end, ..block }),
            false if scope == FIRST_LOCAL_SCOPE => Reach::Parameter,
            false => Reach::Within(block),
        }
    }
}
