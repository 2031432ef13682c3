//! Places what `db` and its kin list.

use polyemu_diagnostics::Span;
use smallvec::SmallVec;

use super::emit::too_large;
use super::{Layout, Length};
use crate::nasm::Result;
use crate::nasm::context::Context;
use crate::nasm::encode::{Field, Role};
use crate::nasm::limits::MAX_OUTPUT;
use crate::nasm::syntax::{Action, Item};

/// The bytes of one `db` line.
#[derive(Default)]
struct Data {
    bytes: SmallVec<[u8; 16]>,
    /// Those that need a label or a check.
    fields: Vec<Field>,
    may_change: bool,
    /// It has a `dup`, whose count may change.
    has_count: bool,
}

impl Layout {
    /// `action` is data, and becomes its bytes if they cannot change.
    pub(super) fn data(
        &mut self,
        context: &mut Context,
        action: &mut Action,
        span: Span,
    ) -> Result<Length> {
        let Action::Data(items) = action else { return Ok(Length::Unknown) };
        if let [Item::Repeat(count, items)] = &items[..]
            && let [Item::Unset(unit)] = items[..]
        {
            let size = self.count(context, count)?.saturating_mul(unit.into());
            return self.leave_unset(context, size, span).map(|()| Length::Unknown);
        }
        let mut data = Data::default();
        self.gather(context, items, &mut data, span)?;
        let is_constant = !data.may_change && self.fill_constants(&mut data.bytes, &data.fields);
        let fields = if is_constant { &[] } else { &data.fields[..] };
        self.emit_with_fields(context, &mut data.bytes, fields, false, span)?;
        let length = Length::Fixed(data.bytes.len() as u32);
        if is_constant {
            *action = Action::Bytes { bytes: data.bytes, is_code: false };
        }
        Ok(if data.has_count && !is_constant { Length::Unknown } else { length })
    }

    fn gather(
        &self,
        context: &mut Context,
        items: &[Item],
        data: &mut Data,
        span: Span,
    ) -> Result<()> {
        for item in items {
            let offset = data.bytes.len();
            match item {
                Item::Bytes(bytes) => data.bytes.extend_from_slice(bytes),
                &Item::Unset(unit) => data.bytes.resize(offset + usize::from(unit), 0),
                &Item::Value(unit, ref expression) => {
                    let field = Field {
                        offset,
                        size: unit,
                        role: Role::Plain,
                        value: context.value(expression)?,
                    };
                    data.bytes.resize(offset + usize::from(unit), 0);
                    data.may_change |= field.value.may_change;
                    if field.value.may_change || !self.fill_constants(&mut data.bytes, &[field]) {
                        data.fields.push(field);
                    }
                }
                Item::Repeat(count, items) => {
                    data.has_count = true;
                    data.may_change |= context.value(count)?.may_change;
                    let (count, first_field) = (self.count(context, count)?, data.fields.len());
                    if count == 0 {
                        continue;
                    }
                    self.gather(context, items, data, span)?;
                    let (bytes, fields) =
                        (data.bytes[offset..].to_vec(), data.fields[first_field..].to_vec());
                    if count.saturating_mul(bytes.len() as u64).saturating_add(offset as u64)
                        > MAX_OUTPUT
                    {
                        return Err(too_large(span));
                    }
                    let copies = if bytes.is_empty() { 0 } else { count as usize - 1 };
                    context
                        .budget
                        .expand(copies * fields.len() * 4 + copies * bytes.len() / 8, span)?;
                    data.bytes.extend_from_slice(&bytes.repeat(copies));
                    let moved = |copy| {
                        fields.iter().map(move |it| Field { offset: it.offset + copy, ..*it })
                    };
                    if !fields.is_empty() {
                        data.fields
                            .extend((1..=copies).map(|copy| copy * bytes.len()).flat_map(moved));
                    }
                }
            }
        }
        Ok(())
    }
}
