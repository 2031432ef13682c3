//! From C's declarations to the functions that SID can call.

use std::rc::Rc;

use indexmap::IndexMap;
use lang_c::ast::{
    DeclarationSpecifier, Declarator, DeclaratorKind, DerivedDeclarator, Ellipsis, Extension,
    ExternalDeclaration, FunctionDeclarator, StorageClassSpecifier, TS18661FloatFormat,
    TranslationUnit, TypeSpecifier,
};
use lang_c::span::Node;
use rustc_hash::FxHashMap;

use super::{CFunction, CType};
use crate::label::Labels;
use crate::value::Form;

/// A C type, as far as calls depend on it.
#[derive(Clone)]
enum Declared {
    /// With the SID type that a pointer to it, at any depth, points to.
    Passable(CType, Form),
    Function(Rc<Prototype>),
    /// A struct, a union, `long double` and the like.
    Unsupported,
}

struct Prototype {
    params: Vec<(Option<String>, Declared)>,
    variadic: bool,
    result: Declared,
}

impl Declared {
    fn int(bytes: u8, signed: bool) -> Declared {
        Declared::Passable(CType::Int { bytes, signed }, Form::Int)
    }

    fn pointer(&self, is_array: bool) -> Declared {
        match *self {
            Declared::Passable(CType::Int { signed: true, .. }, Form::Str) if !is_array => {
                Declared::Passable(CType::Text, Form::Str)
            }
            Declared::Passable(_, base) => Declared::Passable(CType::Pointer(base), base),
            _ => Declared::Passable(CType::Pointer(Form::Any), Form::Any),
        }
    }

    fn passed(&self) -> Option<CType> {
        match self {
            Declared::Passable(ty, _) => Some(*ty),
            Declared::Function(_) => Some(CType::Pointer(Form::Any)),
            Declared::Unsupported => None,
        }
    }
}

/// The functions of a header in the order of their first declarations.
pub fn functions(unit: &TranslationUnit, library: &str, labels: &mut Labels) -> Vec<CFunction> {
    let mut typedefs = Typedefs::default();
    typedefs.0.insert("__builtin_va_list", Declared::Unsupported.pointer(true));
    let mut found: IndexMap<&str, CFunction> = IndexMap::new();
    for external in &unit.0 {
        let ExternalDeclaration::Declaration(Node { node: declaration, .. }) = &external.node
        else {
            continue;
        };
        let base = typedefs.specified(&declaration.specifiers);
        let is_typedef = declaration.specifiers.iter().any(|specifier| {
            matches!(&specifier.node, DeclarationSpecifier::StorageClass(class)
                if class.node == StorageClassSpecifier::Typedef)
        });
        for declarator in declaration.declarators.iter().map(|one| &one.node.declarator.node) {
            match typedefs.declare(base.clone(), declarator) {
                (Some(name), declared) if is_typedef => drop(typedefs.0.insert(name, declared)),
                (Some(name), Declared::Function(prototype)) => {
                    let Some(function) = callable(name, &prototype, library, labels) else {
                        continue;
                    };
                    let function = found.entry(name).or_insert(function);
                    if let Some(symbol) = asm_label(declarator) {
                        function.symbol = symbol;
                    }
                }
                _ => {}
            }
        }
    }
    found.into_values().collect()
}

fn callable(name: &str, of: &Prototype, library: &str, labels: &mut Labels) -> Option<CFunction> {
    let params = of.params.iter().map(|(_, declared)| declared.passed());
    let (params, result) = (params.collect::<Option<_>>()?, of.result.passed()?);
    let named = |(index, (name, _)): (usize, &(Option<String>, _))| {
        name.clone().unwrap_or_else(|| format!("p{index}"))
    };
    let names = of.params.iter().enumerate().map(named).chain(of.variadic.then(|| "...".into()));
    Some(CFunction {
        param_names: names.map(|name| labels.intern(&name)).collect(),
        name: labels.intern(name),
        symbol: name.into(),
        library: library.into(),
        params,
        variadic: of.variadic,
        result,
    })
}

fn asm_label(declarator: &Declarator) -> Option<String> {
    declarator.extensions.iter().find_map(|extension| match &extension.node {
        Extension::AsmLabel(pieces) => Some(pieces.node.concat().replace('"', "")),
        _ => None,
    })
}

#[derive(Default)]
struct Typedefs<'a>(FxHashMap<&'a str, Declared>);

impl Typedefs<'_> {
    fn specified(&self, specifiers: &[Node<DeclarationSpecifier>]) -> Declared {
        use TypeSpecifier::*;
        let words: Vec<&TypeSpecifier> = specifiers
            .iter()
            .filter_map(|specifier| match &specifier.node {
                DeclarationSpecifier::TypeSpecifier(word) => Some(&word.node),
                _ => None,
            })
            .collect();
        let has = |word: TypeSpecifier| words.contains(&&word);
        let signed = !has(Unsigned);
        let real = |ty| Declared::Passable(ty, Form::Float);
        match words.iter().find(|word| !matches!(word, Signed | Unsigned | Int | Short | Long)) {
            _ if has(Complex) => Declared::Unsupported,
            None if has(Short) => Declared::int(2, signed),
            None if has(Long) => Declared::int(8, signed),
            None | Some(Enum(_)) => Declared::int(4, signed),
            Some(Char) => Declared::Passable(CType::Int { bytes: 1, signed }, Form::Str),
            Some(Bool) => Declared::int(1, false),
            Some(Void) => Declared::Passable(CType::Void, Form::Any),
            Some(Float) => real(CType::Float),
            Some(Double) if !has(Long) => real(CType::Double),
            Some(TS18661Float(ty)) => match (ty.format.clone(), ty.width) {
                (TS18661FloatFormat::BinaryInterchange, 32) => real(CType::Float),
                (TS18661FloatFormat::BinaryInterchange, 64)
                | (TS18661FloatFormat::BinaryExtended, 32) => real(CType::Double),
                _ => Declared::Unsupported,
            },
            Some(TypedefName(name)) => {
                self.0.get(name.node.name.as_str()).cloned().unwrap_or(Declared::Unsupported)
            }
            Some(_) => Declared::Unsupported,
        }
    }

    /// The name that `declarator` declares, and its type.
    fn declare<'d>(
        &self,
        mut ty: Declared,
        declarator: &'d Declarator,
    ) -> (Option<&'d str>, Declared) {
        let derived = || declarator.derived.iter().map(|part| &part.node);
        let is_prefix = |part: &&DerivedDeclarator| matches!(part, DerivedDeclarator::Pointer(_));
        for part in
            derived().filter(is_prefix).chain(derived().rev().filter(|part| !is_prefix(part)))
        {
            ty = match part {
                DerivedDeclarator::Function(function) => self.function(Some(&function.node), ty),
                DerivedDeclarator::KRFunction(_) => self.function(None, ty),
                other => ty.pointer(matches!(other, DerivedDeclarator::Array(_))),
            };
        }
        match &declarator.kind.node {
            DeclaratorKind::Abstract => (None, ty),
            DeclaratorKind::Identifier(name) => (Some(&name.node.name), ty),
            DeclaratorKind::Declarator(inner) => self.declare(ty, &inner.node),
        }
    }

    fn function(&self, declarator: Option<&FunctionDeclarator>, result: Declared) -> Declared {
        let params = declarator.iter().flat_map(|function| &function.parameters).map(|param| {
            let base = self.specified(&param.node.specifiers);
            let (name, ty) = match &param.node.declarator {
                Some(declarator) => self.declare(base, &declarator.node),
                None => (None, base),
            };
            (name.map(str::to_owned), ty)
        });
        let params = params.filter(|(_, ty)| ty.passed() != Some(CType::Void)).collect();
        let variadic = declarator.is_some_and(|function| function.ellipsis == Ellipsis::Some);
        Declared::Function(Rc::new(Prototype { params, variadic, result }))
    }
}
