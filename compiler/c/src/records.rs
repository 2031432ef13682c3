//! The bodies of structs, unions and enums, and the constants in them.

use lang_c::ast::{DeclaratorKind, EnumType, StructDeclaration, StructKind, StructType};

use crate::macros::closing_index;
use crate::outline::{Outline, next_declaration};
use crate::reader::Reader;
use crate::tokens::Token;
use crate::{Field, Layout, Record, Type, condition};

/// Of structs and `sizeof` within each other.
const MAX_NESTING: usize = 64;

/// A record whose members are being placed.
struct Placing {
    layout: Layout,
    fields: Vec<Field>,
    is_union: bool,
    /// The greatest alignment that a member gets.
    packing: u64,
}

/// The name that stands for the members in an outline.
fn stand_in(record: &StructType) -> Option<&str> {
    let StructDeclaration::Field(field) = &record.declarations.as_ref()?.first()?.node else {
        return None;
    };
    match &field.node.declarators.first()?.node.declarator.as_ref()?.node.kind.node {
        DeclaratorKind::Identifier(name) => Some(&name.node.name),
        _ => None,
    }
}

impl Reader {
    pub fn record(&mut self, record: &StructType, outline: &Outline) -> Type {
        let tag = record.identifier.as_ref().map(|tag| &tag.node.name);
        let index = match tag.and_then(|tag| self.tags.get(tag)) {
            Some(&Type::Record { index, .. }) => index,
            _ => {
                let layout = Err("its members are not declared".into());
                let name = tag.cloned();
                self.records.push(Record { name, is_own: false, fields: Vec::new(), layout });
                self.records.len() - 1
            }
        };
        let is_union = record.kind.node == StructKind::Union;
        let ty = Type::Record { index, by_tag: !is_union };
        self.tags.extend(tag.map(|tag| (tag.clone(), ty.clone())));
        let is_settled = self.is_dormant && self.records[index].layout.is_ok();
        let body = stand_in(record).and_then(|name| outline.group(name));
        if let Some(body) = body.filter(|_| !is_settled) {
            let packing = match outline.has_attribute(&["packed"]) {
                true => 1,
                false => self.packing.last().copied().flatten().unwrap_or(u64::MAX),
            };
            let mut placing = Placing { layout: Layout::EMPTY, fields: vec![], is_union, packing };
            let mut placed = self.nested(|this| this.members(body, &mut placing));
            if self.is_realigned(outline) {
                placed = Err("an attribute changes its alignment".into());
            }
            placing.layout.pad_tail();
            let is_own = self.is_own(outline);
            let record = &mut self.records[index];
            (record.is_own, record.fields) = (is_own, placing.fields);
            record.layout = placed.map(|()| placing.layout);
        }
        ty
    }

    fn nested<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, String>,
    ) -> Result<T, String> {
        if self.nesting == MAX_NESTING {
            return Err(format!("its types nest deeper than {MAX_NESTING}"));
        }
        self.nesting += 1;
        let result = work(self);
        self.nesting -= 1;
        result
    }

    fn members(&mut self, mut body: &[Token], placing: &mut Placing) -> Result<(), String> {
        while let Some(tokens) = next_declaration(&mut body) {
            let mut outline = Outline::new(tokens)?;
            if outline.tokens.iter().any(|token| token.is(":")) {
                return Err("it has a bit-field".into());
            }
            if self.is_realigned(&outline) {
                return Err("an attribute changes the alignment of a member".into());
            }
            let Some(declaration) = self.parse(&mut outline)? else { continue };
            let base = self.specified(&declaration.specifiers, &outline);
            let is_packed = outline.has_attribute(&["packed"])
                && !outline.tokens.iter().any(|token| token.is("{"));
            if let Type::Record { index, .. } = base
                && declaration.declarators.is_empty()
                && self.records[index].name.is_none()
            {
                let (start, _) = self.place(&base, is_packed, placing)?;
                let moved = |it: &Field| Field { offset: start + it.offset, ..it.clone() };
                placing.fields.extend(self.records[index].fields.iter().map(moved));
            }
            for declarator in &declaration.declarators {
                let (name, ty) =
                    self.declare(base.clone(), &declarator.node.declarator.node, &outline);
                let (offset, size) = self.place(&ty, is_packed, placing)?;
                placing.fields.extend(name.map(|name| Field { name: name.into(), offset, size }));
            }
        }
        Ok(())
    }

    /// Gives the member's offset and size.
    fn place(&self, ty: &Type, is_packed: bool, to: &mut Placing) -> Result<(u64, u64), String> {
        let (mut member, count) = self.layout(ty)?;
        member.align = member.align.min(if is_packed { 1 } else { to.packing });
        let offset = match to.is_union {
            true => to.layout.place(&member, count, 0),
            false => to.layout.append(&member, count),
        };
        Ok((offset.ok_or("it is larger than 2 GiB")?, member.size * count))
    }

    /// The layout of the type's elements, and their number.
    fn layout(&self, ty: &Type) -> Result<(Layout, u64), String> {
        let single = match ty {
            Type::Char { .. } => Layout::integer(1),
            Type::Int { bytes, .. } => Layout::integer((*bytes).into()),
            Type::Float => Layout::float(4),
            Type::Double => Layout::float(8),
            Type::Pointer { .. } => Layout::POINTER,
            Type::Array(element, length) => {
                let length = length.ok_or("the length of an array in it is not understood")?;
                return Ok((self.layout(element)?.0, length));
            }
            Type::Record { index, .. } => self.records[*index].layout.clone()?,
            Type::Unsupported(what) => return Err(format!("it holds {what}")),
            Type::Void | Type::Function(_) => return Err("a member of it has no size".into()),
        };
        Ok((single, 1))
    }

    /// `enumerators = NAME ["=" constant] { "," NAME ["=" constant] }`
    pub fn enumeration(&mut self, enumeration: &EnumType, outline: &Outline) -> Type {
        let tag = enumeration.identifier.as_ref().map(|tag| &tag.node.name);
        let stand_in = enumeration.enumerators.first().map(|it| &it.node.identifier.node.name);
        let int = |bytes| Type::Int { bytes, signed: true };
        let Some(body) = stand_in.and_then(|name| outline.group(name)) else {
            return tag.and_then(|tag| self.tags.get(tag)).cloned().unwrap_or(int(4));
        };
        let (mut next, mut least, mut most) = (Some(0), 0, 0);
        for enumerator in body.split(|token| token.is(",")).filter(|it| !it.is_empty()) {
            if let Some(at) = enumerator.iter().position(|token| token.is("=")) {
                next = self.constant(&enumerator[at + 1..]);
            }
            let Some(value) = next else { continue };
            self.constants.insert(enumerator[0].text.clone(), value);
            (next, least, most) = (value.checked_add(1), least.min(value), most.max(value));
        }
        let fits = |bytes: &u8| {
            let half = 1i64 << (8 * bytes - 1);
            least >= -half && most < if least < 0 { half } else { 2 * half }
        };
        let sizes: &[u8] = if outline.has_attribute(&["packed"]) { &[1, 2, 4] } else { &[4] };
        let ty = int(sizes.iter().copied().find(fits).unwrap_or(8));
        self.tags.extend(tag.map(|tag| (tag.clone(), ty.clone())));
        ty
    }

    /// The value of an integer expression of literals, enumerators and `sizeof (TYPE)`.
    pub fn constant(&mut self, mut tokens: &[Token]) -> Option<i64> {
        let mut plain = Vec::new();
        while let Some(token) = tokens.split_off_first() {
            let value = if token.is("sizeof") {
                let operand = tokens.split_off(..=closing_index(tokens)?)?;
                let ty = operand.get(1..operand.len() - 1)?;
                self.nested(|this| this.size_of(ty, token)).ok()? as i64
            } else if token.is_name() {
                *self.constants.get(&token.text)?
            } else {
                plain.push(token.clone());
                continue;
            };
            let sign = if value < 0 { "-" } else { "+" };
            plain.extend([sign, &value.unsigned_abs().to_string()].map(|it| token.with_text(it)));
        }
        condition::value(&plain)
    }

    fn size_of(&mut self, ty: &[Token], at: &Token) -> Result<u64, String> {
        let member = [ty, &[at.with_text("_member")]].concat();
        let mut placing =
            Placing { layout: Layout::EMPTY, fields: vec![], is_union: false, packing: 1 };
        self.members(&member, &mut placing).map(|()| placing.layout.size)
    }
}
