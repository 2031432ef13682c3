//! What each top-level name means, and what each type name does.

use std::rc::Rc;

use polyemu_diagnostics::Span;
use polyemu_ir::Width;

use super::{Checker, Program, defined_twice};
use crate::syntax::{self, ExprKind, Item, ItemKind, Marks, TypeKind, TypeName};
use crate::tree::Constant;
use crate::types::{ItemId, Sign, Signature, Type};

pub enum Definition<'a> {
    Function(Rc<Signature<'a>>),
    Constant(Type<'a>, Constant),
    /// An `extern const` scalar.
    Supplied(Type<'a>),
    /// A `var` or a table.
    Storage(Type<'a>, Marks<'a>),
    Struct(Vec<Field<'a>>, Layout),
    Broken,
}

pub struct Field<'a> {
    pub name: syntax::Name<'a>,
    pub ty: Type<'a>,
    pub offset: u64,
    pub marks: Marks<'a>,
}

#[derive(Clone, Copy)]
pub struct Layout {
    pub size: u64,
    pub align: u64,
}

impl<'a> Program<'a> {
    pub fn definition(&self, id: ItemId) -> &Definition<'a> {
        let cell = &self.definitions[id.0];
        if let Some(known) = cell.get() {
            return known;
        }
        let item = self.item(id);
        if self.started[id.0].replace(true) {
            self.error(item.name.span, format!("`{}` is defined by itself", item.name.text));
            return cell.get_or_init(|| Definition::Broken);
        }
        let definition = match &item.kind {
            ItemKind::Function(function) => {
                let parameters = function.parameters.iter().map(|(_, ty)| ty);
                Definition::Function(self.signature(parameters, function.result.as_ref()))
            }
            ItemKind::Global(global) => self.global(item, global),
            ItemKind::Struct(fields) => self.structure(fields, item.attributes.marks),
            ItemKind::Broken => Definition::Broken,
        };
        cell.get_or_init(|| definition)
    }

    fn signature<'s>(
        &self,
        parameters: impl Iterator<Item = &'s TypeName<'a>>,
        result: Option<&TypeName<'a>>,
    ) -> Rc<Signature<'a>>
    where
        'a: 's,
    {
        let parameters = parameters.map(|ty| self.scalar_type(ty, "a parameter")).collect();
        let result = result.map_or(Type::Void, |name| match self.resolve(name) {
            ty @ (Type::Void | Type::Never | Type::Tuple(_)) => ty,
            ty => self.require_scalar(ty, name.span, "a result"),
        });
        Rc::new(Signature { parameters, result })
    }

    fn global(&self, item: &Item<'a>, global: &syntax::Global<'a>) -> Definition<'a> {
        let marks = item.attributes.marks;
        let declared = global.ty.as_ref().map(|ty| self.resolve(ty));
        match (declared, &global.value) {
            (Some(ty), value) if ty.is_aggregate() => {
                let ty = match (ty, value.as_ref().map(|value| &value.kind)) {
                    (Type::Array(element, None), Some(ExprKind::List(elements))) => {
                        Type::Array(element, Some(elements.len() as u64))
                    }
                    (ty, _) => ty,
                };
                Definition::Storage(ty, Marks { immutable: !global.mutable, ..marks })
            }
            (Some(ty), _) if global.mutable => {
                let own = Marks { region: Some(item.name.text), immutable: false };
                Definition::Storage(ty, marks.within(own))
            }
            (Some(ty), None) if item.attributes.external => Definition::Supplied(ty),
            (ty, Some(value)) if !global.mutable => {
                let (ty, value) = Checker::new(self).constant(value, ty.map(|ty| ty.widened()));
                Definition::Constant(ty, value)
            }
            _ => {
                self.error(item.name.span, "a `var` needs a type, and a `const` a value");
                Definition::Broken
            }
        }
    }

    fn structure(&self, declared: &[syntax::Field<'a>], marks: Marks<'a>) -> Definition<'a> {
        let mut whole = Layout { size: 0, align: 1 };
        let mut fields: Vec<Field> = Vec::new();
        for field in declared {
            if let Some(first) = fields.iter().find(|first| first.name.text == field.name.text) {
                self.report(|| defined_twice(field.name, first.name.span));
            }
            let ty = self.resolve(&field.ty);
            let layout = self.layout(&ty);
            let offset = whole.size.next_multiple_of(layout.align);
            whole = Layout { size: offset + layout.size, align: whole.align.max(layout.align) };
            fields.push(Field { name: field.name, ty, offset, marks: field.marks.within(marks) });
        }
        Definition::Struct(
            fields,
            Layout { size: whole.size.next_multiple_of(whole.align), ..whole },
        )
    }

    pub fn fields(&self, id: ItemId) -> &[Field<'a>] {
        if let Definition::Struct(fields, _) = self.definition(id) { fields } else { &[] }
    }

    pub fn layout(&self, ty: &Type<'a>) -> Layout {
        match ty {
            Type::Array(element, length) => {
                let element = self.layout(element);
                Layout { size: element.size * length.unwrap_or(0), ..element }
            }
            Type::Struct(id, _) => match self.definition(*id) {
                Definition::Struct(_, layout) => *layout,
                _ => Layout { size: 0, align: 1 },
            },
            _ => Layout { size: ty.width() as u64, align: ty.width() as u64 },
        }
    }

    /// The type of `what`, which must be one that a variable can hold.
    pub(super) fn scalar_type(&self, name: &TypeName<'a>, what: &str) -> Type<'a> {
        self.require_scalar(self.resolve(name), name.span, what)
    }

    pub(super) fn require_scalar(&self, ty: Type<'a>, span: Span, what: &str) -> Type<'a> {
        if ty.is_scalar() {
            return ty;
        }
        self.error(span, format!("{what} cannot have the type `{ty}`"));
        Type::Error
    }

    pub(super) fn resolve(&self, name: &TypeName<'a>) -> Type<'a> {
        match &name.kind {
            TypeKind::Named(text) => self.named_type(text).unwrap_or_else(|| {
                self.error(name.span, format!("undefined type `{text}`"));
                Type::Error
            }),
            TypeKind::Pointer(marks, target) => Type::pointer(self.resolve(target), *marks),
            TypeKind::Array(element, length) => {
                let length = length.as_ref().map(|length| Checker::new(self).number(length) as u64);
                Type::Array(self.resolve(element).into(), length)
            }
            TypeKind::Function(parameters, result) => {
                Type::Function(self.signature(parameters.iter(), result.as_deref()))
            }
            TypeKind::Tuple(parts) => {
                Type::Tuple(parts.iter().map(|part| self.scalar_type(part, "a result")).collect())
            }
        }
    }

    pub fn named_type(&self, name: &str) -> Option<Type<'a>> {
        Some(match name {
            "int" => self.int(),
            "bool" => Type::Bool,
            "void" => Type::Void,
            "never" => Type::Never,
            "uint" => Type::Uint,
            "float" => Type::Float,
            "u8" => Type::BYTE,
            "i8" => Type::Narrow(Width::Byte, Sign::Signed),
            "u16" => Type::Narrow(Width::Half, Sign::Unsigned),
            "i16" => Type::Narrow(Width::Half, Sign::Signed),
            "u32" => Type::Narrow(Width::Word, Sign::Unsigned),
            "i32" => Type::Narrow(Width::Word, Sign::Signed),
            _ => {
                let id = self.find(name)?;
                let item = self.item(id);
                matches!(item.kind, ItemKind::Struct(_))
                    .then_some(Type::Struct(id, item.name.text))?
            }
        })
    }
}
