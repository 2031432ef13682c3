//! What each module defines, imports and exports, apart from the bodies of its functions.

use polyemu_diagnostics::{Diagnostic, Span};
use rustc_hash::FxHashMap;

use crate::flat::{self, EnumId, FunctionId, Program, Ty, VariantId};
use crate::modules::SourceModule;
use crate::syntax::ast::{self, Name};

const BUILT_IN_TYPES: [(&str, Ty); 4] =
    [("Int", Ty::Int), ("Bool", Ty::Bool), ("String", Ty::String), ("Unit", Ty::Unit)];

/// What a name means outside all local scopes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Item {
    Function(FunctionId),
    Variant(VariantId),
    Module(usize),
    Print,
}

impl Item {
    pub fn describe(self) -> &'static str {
        match self {
            Item::Function(_) | Item::Print => "a function",
            Item::Variant(_) => "a variant",
            Item::Module(_) => "a module",
        }
    }
}

#[derive(Default)]
pub struct Namespace<'a> {
    name: &'a str,
    pub items: FxHashMap<&'a str, (Item, Span)>,
    pub enums: FxHashMap<&'a str, (EnumId, Span)>,
    exports: FxHashMap<&'a str, Span>,
}

/// What a call must supply, and what it gives. `None` is an unknown type.
pub struct Signature {
    pub span: Span,
    pub params: Vec<Option<Ty>>,
    pub result: Option<Ty>,
}

#[derive(Default)]
pub struct Definitions<'a> {
    pub modules: Vec<Namespace<'a>>,
    pub functions: Vec<Signature>,
    pub variants: Vec<Signature>,
}

impl<'a> Definitions<'a> {
    /// Adds a module, whose imports have been added. Functions are numbered in source order.
    pub fn add(
        &mut self,
        source: &'a SourceModule,
        program: &mut Program,
        errors: &mut Vec<Diagnostic>,
    ) {
        let tree = &source.tree;
        let mut space = Namespace { name: &source.name, ..Namespace::default() };
        let first_enum = program.enums.len();
        for definition in &tree.enums {
            space.add_enum(definition, program, errors);
        }
        for (function, id) in tree.functions.iter().zip(self.functions.len()..) {
            let name = &function.name;
            if let Some(&(_, span)) = space.enums.get(&*name.text) {
                errors.push(clash(&name.text, (name.span, "a function"), (span, "an enum")));
            }
            errors.extend(space.define(name, Item::Function(id)));
        }
        for (import, &module) in tree.imports.iter().zip(&source.imports) {
            errors.extend(space.add_alias(import, module));
        }
        for export in &tree.exports {
            errors.extend(export.names.iter().filter_map(|name| space.export(export, name).err()));
        }
        self.modules.push(space);

        let module = self.modules.len() - 1;
        for (definition, owner) in tree.enums.iter().zip(first_enum..) {
            for ast::Declared { name, ty } in &definition.variants {
                let params =
                    ty.iter().map(|ty| self.annotation(module, Some(ty), errors)).collect();
                self.variants.push(Signature {
                    span: name.span,
                    params,
                    result: Some(Ty::Enum(owner)),
                });
            }
        }
        for function in &tree.functions {
            let mut resolve = |ty: &Option<ast::Path>| self.annotation(module, ty.as_ref(), errors);
            let params = function.params.iter().map(|param| resolve(&param.ty)).collect();
            let result = resolve(&function.result);
            self.functions.push(Signature { span: function.name.span, params, result });
        }
    }

    /// The type that an annotation names; unknown if there is none or it is wrong.
    pub fn annotation(
        &self,
        module: usize,
        ty: Option<&ast::Path>,
        errors: &mut Vec<Diagnostic>,
    ) -> Option<Ty> {
        self.resolve_type(module, ty?).map_err(|error| errors.push(error)).ok()
    }

    fn resolve_type(&self, module: usize, path: &ast::Path) -> Result<Ty, Diagnostic> {
        let text = &*path.name.text;
        let space = match &path.alias {
            Some(alias) => self.exporter(self.imported(module, alias)?, &path.name)?,
            None => match BUILT_IN_TYPES.iter().find(|(name, _)| *name == text) {
                Some(&(_, ty)) => return Ok(ty),
                None => &self.modules[module],
            },
        };
        space.enums.get(text).map(|&(id, _)| Ty::Enum(id)).ok_or_else(|| {
            let error = Diagnostic::error(path.span(), format!("unknown type `{text}`"));
            match text {
                "List" | "Record" => {
                    error.help("lists and records have no type name; leave it out")
                }
                _ => error.suggest(
                    text,
                    space.enums.keys().copied().chain(BUILT_IN_TYPES.map(|it| it.0)),
                ),
            }
        })
    }

    pub fn item(&self, module: usize, name: &str) -> Option<Item> {
        let defined = self.modules[module].items.get(name).map(|&(item, _)| item);
        defined.or((name == "print").then_some(Item::Print))
    }

    /// The module that `alias` stands for within `module`.
    pub fn imported(&self, module: usize, alias: &Name) -> Result<usize, Diagnostic> {
        let space = &self.modules[module];
        if let Some(&(Item::Module(imported), _)) = space.items.get(&*alias.text) {
            return Ok(imported);
        }
        let error =
            Diagnostic::error(alias.span, format!("`{}` is not an imported module", alias.text));
        if space.enums.contains_key(&*alias.text) {
            return Err(error.help("a variant is written without the name of its enum"));
        }
        let aliases = space.items.iter().filter(|(_, (item, _))| matches!(item, Item::Module(_)));
        Err(error.suggest(&alias.text, aliases.map(|(name, _)| *name)))
    }

    /// An alias within `module` of a module that exports `name`.
    pub fn alias_that_exports(&self, module: usize, name: &str) -> Option<&'a str> {
        let exports =
            |item| matches!(item, Item::Module(it) if self.modules[it].exports.contains_key(name));
        self.modules[module].items.iter().filter(|(_, it)| exports(it.0)).map(|it| *it.0).min()
    }

    /// The function or variant that `module` exports as `name`.
    pub fn exported(&self, module: usize, name: &Name) -> Result<Item, Diagnostic> {
        match self.exporter(module, name)?.items.get(&*name.text) {
            Some(&(item @ (Item::Function(_) | Item::Variant(_)), _)) => Ok(item),
            _ => Err(enum_as_value(name)),
        }
    }

    /// The module's names, if it exports `name`.
    fn exporter(&self, module: usize, name: &Name) -> Result<&Namespace<'a>, Diagnostic> {
        let (space, text) = (&self.modules[module], &*name.text);
        if space.exports.contains_key(text) {
            return Ok(space);
        }
        let message = format!("module `{}` does not export `{text}`", space.name);
        let error = Diagnostic::error(name.span, message);
        Err(match space.own(text).or(space.enums.get(text).map(|it| it.1)) {
            Some(span) => error
                .related(span, "it is defined here")
                .help(format!("add `export {{ {text} }};` to {}.grl", space.name)),
            None => error.suggest(text, space.exports.keys().copied()),
        })
    }
}

impl<'a> Namespace<'a> {
    fn add_enum(
        &mut self,
        definition: &'a ast::Enum,
        program: &mut Program,
        errors: &mut Vec<Diagnostic>,
    ) {
        let Name { text, span } = &definition.name;
        let (owner, first) = (program.enums.len(), program.variants.len());
        if let Some((_, earlier)) = self.enums.insert(text, (owner, *span)) {
            errors.push(clash(text, (*span, "an enum"), (earlier, "an enum")));
        }
        for ast::Declared { name, ty } in &definition.variants {
            if &*name.text == "print" {
                errors.push(Diagnostic::error(name.span, "a variant cannot be named `print`"));
            }
            errors.extend(self.define(name, Item::Variant(program.variants.len())));
            program.variants.push(flat::Variant {
                name: name.text.clone(),
                owner,
                has_payload: ty.is_some(),
            });
        }
        let name = format!("{}.{text}", self.name);
        program.enums.push(flat::Enum { name, variants: first..program.variants.len() });
    }

    fn define(&mut self, name: &'a Name, item: Item) -> Option<Diagnostic> {
        let (other, span) = self.items.insert(&name.text, (item, name.span))?;
        Some(clash(&name.text, (name.span, item.describe()), (span, other.describe())))
    }

    fn add_alias(&mut self, import: &'a ast::Import, module: usize) -> Option<Diagnostic> {
        let alias = &*import.alias.text;
        let Some(&(other, span)) = self.items.get(alias) else {
            self.items.insert(alias, (Item::Module(module), import.span));
            return None;
        };
        let message = format!("cannot import as `{alias}`, which is already {}", other.describe());
        let help = format!("choose another name: `import {} as ...;`", import.module.text);
        Some(Diagnostic::error(import.span, message).related(span, "defined here").help(help))
    }

    /// Where the module itself defines this function or variant.
    fn own(&self, name: &str) -> Option<Span> {
        self.items.get(name).filter(|(item, _)| !matches!(item, Item::Module(_))).map(|it| it.1)
    }

    fn export(&mut self, export: &ast::Export, name: &'a Name) -> Result<(), Diagnostic> {
        let text = &*name.text;
        let error = |why| {
            Diagnostic::error(
                export.keyword.to(name.span),
                format!("cannot export `{text}`: {why}"),
            )
        };
        if let Some(first) = self.exports.insert(text, name.span) {
            return Err(error("it is listed twice").related(first, "first exported here"));
        }
        match (self.own(text), self.enums.get(text)) {
            (None, None) => {
                let defined = self.items.keys().chain(self.enums.keys()).copied();
                Err(error("this module does not define it").suggest(text, defined))
            }
            (Some(item), Some(&(_, enumeration))) => Err(error("it names two things")
                .related(enumeration, "this enum")
                .related(item, "and this")),
            _ => Ok(()),
        }
    }
}

/// The error for two definitions of one name, each with its kind, placed at the later one.
fn clash(name: &str, one: (Span, &str), other: (Span, &str)) -> Diagnostic {
    let (first, second) = (one.min(other), one.max(other));
    Diagnostic::error(second.0, format!("`{name}` is already defined as {}", first.1))
        .related(first.0, "first defined here")
}

pub fn enum_as_value(name: &Name) -> Diagnostic {
    Diagnostic::error(name.span, format!("`{}` is an enum, not a value", name.text))
        .help("a variant is written without the name of its enum")
}
