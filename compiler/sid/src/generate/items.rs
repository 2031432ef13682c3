//! Sequences of items, and the rendering of templates.

use std::rc::Rc;

use super::class::Code;
use super::generator::{Flow, Frame, Generator};
use super::names::Places;
use super::operand::{Closure, Container, Operand};
use super::stack::MAX_INPUTS;
use crate::builtins::Mode;
use crate::kinds::Kinds;
use crate::label::Label;
use crate::syntax::{Item, ItemKind, Shape, Slot, Template};
use crate::value::Signature;

impl Generator<'_, '_> {
    pub fn items(&mut self, items: &[Item]) -> Flow {
        items.iter().try_for_each(|item| self.item(item))
    }

    pub fn item(&mut self, item: &Item) -> Flow {
        self.at(item.span);
        self.program.instances[self.instance].work += 1;
        let operand = match (&item.kind, &self.frame.template) {
            (ItemKind::Constant(value), _) => Operand::Constant(value.clone()),
            (ItemKind::Word(label), _) => Operand::Name(label.clone(), self.frame.scope),
            (ItemKind::Shorthand(label), _) => return self.shorthand(label),
            (ItemKind::Invoke, _) => {
                let callee = self.pop()?;
                return self.invoke_any(callee);
            }
            (ItemKind::Slot(slot), Some(code)) => self.frame.slots[code.slot_index(slot)].clone(),
            (ItemKind::Slot(Slot::Name(label)), None) => self.get(label, Places::ALL)?,
            (ItemKind::Template(template), _) => self.render(template)?,
            _ => unreachable!("the comptime pass has replaced `@` items, and the root has no `$n`"),
        };
        self.push(operand);
        Ok(())
    }

    fn shorthand(&mut self, label: &Label) -> Flow {
        let scope = self.frame.scope;
        self.look_up(label, scope, Places::VARIABLES, &|g, found| match (found, label.builtin()) {
            (None, Some(word)) => g.builtin(word),
            _ => {
                g.push(Operand::Name(label.clone(), scope));
                Ok(())
            }
        })
    }

    fn render(&mut self, template: &Rc<Template>) -> Flow<Operand> {
        let mut slots = self.take_slots(&template.stack_slots())?;
        for (label, span) in template.name_slots() {
            self.at(span);
            slots.push(self.get(label, Places::ALL)?);
        }
        self.at(template.span);
        let slots = slots.into_iter().map(|slot| self.captured(slot)).collect();
        if template.shape.is_block() {
            let code =
                Rc::new(Code { template: template.clone(), signature: Signature::default() });
            let scope = template.inline.then_some(self.frame.scope);
            return Ok(Operand::Block(Rc::new(Closure { code, slots, scope })));
        }
        let frame = Frame {
            template: Some(template.clone()),
            slots,
            parent: Some(self.frame.clone()),
            ..*self.frame
        };
        self.within(frame, |g| match template.shape {
            Shape::Map => g.map_entries(template),
            _ => g.isolated(|g| g.elements(template)),
        })
    }

    /// A slot may be written many times, so what is unmade in it must stay small.
    fn captured(&mut self, operand: Operand) -> Operand {
        let is_unmade = |slot: &Operand| matches!(slot, Operand::Block(_));
        match &operand {
            Operand::Block(closure) if !closure.slots.iter().any(is_unmade) => operand,
            _ => self.made(operand),
        }
    }

    /// Removes the values at these ascending positions from the top, and gives them deepest first.
    fn take_slots(&mut self, positions: &[usize]) -> Flow<Vec<Operand>> {
        let deepest = positions.last().copied().unwrap_or(0);
        if deepest > self.stack.operands.len() + MAX_INPUTS && self.stack.has_memory() {
            self.spill()?;
            let kinds = self.unknown() | Kinds::NAME;
            let take = |&position: &usize| {
                let position = self.b.i64(position as i64);
                Operand::held(self.call_placed("take_value", &[position]), kinds)
            };
            return Ok(positions.iter().rev().map(take).collect());
        }
        self.load_operands(deepest)?;
        let operands = &mut self.stack.operands;
        Ok(positions
            .iter()
            .rev()
            .map(|position| operands.remove(operands.len() - position))
            .collect())
    }

    fn elements(&mut self, template: &Template) -> Flow<Operand> {
        self.items(template.items())?;
        self.at(template.span);
        let operands = std::mem::take(&mut self.stack.operands);
        let resolved = operands.into_iter().map(|operand| self.resolve(operand, Mode::Soft));
        let elements = resolved.collect::<Flow<Vec<_>>>()?;
        if !self.stack.has_memory() {
            return Ok(container(template.shape, elements));
        }
        self.stack.operands = elements;
        self.spill()?;
        let list = self.call_placed("collect_stack", &[]);
        Ok(match template.shape {
            Shape::Set => Operand::held(self.call("list_to_set", &[list]), Kinds::SET),
            _ => Operand::held(list, Kinds::LIST),
        })
    }

    fn map_entries(&mut self, template: &Template) -> Flow<Operand> {
        let mut elements = Vec::new();
        for (part, mode) in template.parts.iter().zip([Mode::Label, Mode::Soft].iter().cycle()) {
            elements.push(self.isolated(|g| {
                g.items(part)?;
                g.at(template.span);
                let count = g.count_values();
                let only = g.pop_only(count)?;
                g.resolve(only, *mode)
            })?);
        }
        Ok(container(Shape::Map, elements))
    }
}

/// One that holds a block literal stays unmade, so that `match` can expand the literal.
fn container(shape: Shape, elements: Vec<Operand>) -> Operand {
    let is_plain = elements.iter().all(|element| matches!(element, Operand::Constant(_)));
    let container = Container { shape, elements };
    match is_plain.then(|| container.constant()).flatten() {
        Some(value) => Operand::Constant(value),
        None => Operand::Container(Rc::new(container)),
    }
}
