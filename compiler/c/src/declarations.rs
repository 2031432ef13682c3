//! From specifiers and declarators to types.

use std::rc::Rc;

use lang_c::ast::{
    ArraySize, DeclarationSpecifier, Declarator, DeclaratorKind, DerivedDeclarator, Ellipsis,
    Expression, FunctionDeclarator, TS18661FloatFormat, TypeSpecifier,
};
use lang_c::span::Node;

use crate::outline::Outline;
use crate::reader::Reader;
use crate::{Prototype, Type, repair};

fn unsupported(what: &str) -> Type {
    Type::Unsupported(what.into())
}

impl Reader {
    pub fn specified(&mut self, all: &[Node<DeclarationSpecifier>], outline: &Outline) -> Type {
        use TypeSpecifier::*;
        let words: Vec<&TypeSpecifier> = (all.iter())
            .filter_map(|specifier| match &specifier.node {
                DeclarationSpecifier::TypeSpecifier(word) => Some(&word.node),
                _ => None,
            })
            .collect();
        let has = |word: TypeSpecifier| words.contains(&&word);
        let signed = !has(Unsigned);
        let int = |bytes| Type::Int { bytes, signed };
        let has_mode = |modes| outline.has_attribute(&["mode"]) && outline.has_attribute(modes);
        match words.iter().find(|word| !matches!(word, Signed | Unsigned | Int | Short | Long)) {
            _ if has(Complex) => unsupported("a complex or 128-bit number"),
            _ if outline.has_attribute(&["vector_size"]) => unsupported("a vector"),
            None if has_mode(&["word", "pointer", "DI"]) => int(8),
            None if has_mode(&["SI"]) => int(4),
            None if has_mode(&["HI"]) => int(2),
            None if has_mode(&["QI", "byte"]) => int(1),
            _ if outline.has_attribute(&["mode"]) => unsupported("a type with a `mode`"),
            None if has(Short) => int(2),
            None if has(Long) => int(8),
            None => int(4),
            Some(Char) => Type::Char { signed },
            Some(Bool) => Type::Int { bytes: 1, signed: false },
            Some(Void) => Type::Void,
            Some(Float) => Type::Float,
            Some(Double) if has(Long) => unsupported("`long double`"),
            Some(Double) => Type::Double,
            Some(TS18661Float(ty)) => match (ty.format.clone(), ty.width) {
                (TS18661FloatFormat::BinaryInterchange, 32) => Type::Float,
                (TS18661FloatFormat::BinaryInterchange, 64)
                | (TS18661FloatFormat::BinaryExtended, 32) => Type::Double,
                _ => unsupported("a float that is neither `float` nor `double`"),
            },
            Some(TypedefName(name)) => self.named(&name.node.name),
            Some(Struct(record)) => self.record(&record.node, outline),
            Some(Enum(enumeration)) => self.enumeration(&enumeration.node, outline),
            Some(_) => unsupported("an `_Atomic` or `typeof` type"),
        }
    }

    fn named(&self, name: &str) -> Type {
        let known = self.typedefs.get(name).cloned().or_else(|| repair::standard_type(name));
        known.unwrap_or_else(|| unsupported(&format!("the undeclared type `{name}`")))
    }

    /// The name that `declarator` declares, and its type.
    pub fn declare<'d>(
        &mut self,
        mut ty: Type,
        declarator: &'d Declarator,
        outline: &Outline,
    ) -> (Option<&'d str>, Type) {
        let derived = || declarator.derived.iter().map(|part| &part.node);
        let is_prefix = |part: &&DerivedDeclarator| matches!(part, DerivedDeclarator::Pointer(_));
        let suffixes = derived().rev().filter(|part| !is_prefix(part));
        for part in derived().filter(is_prefix).chain(suffixes) {
            ty = match part {
                DerivedDeclarator::Function(it) => self.function_type(&it.node, ty, outline),
                // Bare names in a prototype can only be those of types that nothing has declared.
                DerivedDeclarator::KRFunction(names) => {
                    let params = names.iter().map(|name| (None, self.named(&name.node.name)));
                    function(params.collect(), false, ty)
                }
                DerivedDeclarator::Array(array) => ty.array(self.length(&array.node.size, outline)),
                _ => ty.pointer(),
            };
        }
        match &declarator.kind.node {
            DeclaratorKind::Abstract => (None, ty),
            DeclaratorKind::Identifier(name) => (Some(&name.node.name), ty),
            DeclaratorKind::Declarator(inner) => self.declare(ty, &inner.node, outline),
        }
    }

    fn length(&mut self, size: &ArraySize, outline: &Outline) -> Option<u64> {
        let ArraySize::VariableExpression(size) = size else { return None };
        let Expression::Identifier(stand_in) = &size.node else { return None };
        match outline.group(&stand_in.node.name)? {
            [] => Some(0),
            expression => self.constant(expression)?.try_into().ok(),
        }
    }

    fn function_type(&mut self, of: &FunctionDeclarator, result: Type, outline: &Outline) -> Type {
        let params = of.parameters.iter().map(|param| {
            let base = self.specified(&param.node.specifiers, outline);
            let (name, ty) = match &param.node.declarator {
                Some(declarator) => self.declare(base, &declarator.node, outline),
                None => (None, base),
            };
            (name.map(str::to_owned), ty)
        });
        function(params.collect(), of.ellipsis == Ellipsis::Some, result)
    }
}

fn function(mut params: Vec<(Option<String>, Type)>, variadic: bool, mut result: Type) -> Type {
    params.retain(|(_, ty)| *ty != Type::Void);
    for ty in params.iter_mut().map(|(_, ty)| ty).chain([&mut result]) {
        if matches!(ty, Type::Function(_) | Type::Array(..)) {
            *ty = ty.pointer();
        }
    }
    Type::Function(Rc::new(Prototype { params, variadic, result }))
}
