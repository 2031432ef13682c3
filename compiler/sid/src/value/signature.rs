//! What a block declares about its arguments and results, and the built-ins that set it.

use super::compare::same_option;
use super::{Form, Outcome, Value, mismatch};
use crate::builtins::Builtin;
use crate::label::Label;

#[derive(Clone, Default, PartialEq)]
pub struct Signature {
    /// The list of the arguments' patterns.
    pub args: Option<Value>,
    /// Their names; none if they are unnamed.
    pub names: Vec<Label>,
    /// The list of the results' patterns.
    pub rets: Option<Value>,
    /// Made by `fn`: the body starts with copies of the arguments, and may leave more than it returns.
    pub copies: bool,
}

impl Signature {
    pub fn is_empty(&self) -> bool {
        self.args.is_none() && self.rets.is_none()
    }

    pub fn identical(&self, other: &Signature) -> bool {
        (self.copies, &self.names) == (other.copies, &other.names)
            && same_option(&self.args, &other.args)
            && same_option(&self.rets, &other.rets)
    }

    fn set_args(&mut self, declared: &Value, copies: bool) -> Outcome<()> {
        let fields = if let Value::Map(map) = declared { map.field_names() } else { None };
        self.args = Some(match declared {
            Value::Map(map) if fields.is_some() => patterns(map.entries.values().cloned())?,
            _ => side(declared)?,
        });
        self.names = fields.unwrap_or_default();
        self.copies = copies;
        Ok(())
    }
}

/// A list of patterns stands for itself, and any other pattern for a list of one.
fn side(declared: &Value) -> Outcome<Value> {
    match declared {
        Value::List(list) => patterns(list.items.iter().cloned()),
        one => patterns([one.clone()]),
    }
}

fn patterns(items: impl IntoIterator<Item = Value>) -> Outcome<Value> {
    let list = Value::list(items);
    match list.items().iter().find_map(Value::as_label) {
        Some(label) => Err(format!("undefined label {label}")),
        None => Ok(list),
    }
}

impl Value {
    /// Whether a signature can be set on it.
    pub fn is_target(&self) -> bool {
        matches!(self, Value::Block(_)) || self.form() == Some(Form::Function)
    }
}

/// Runs `fn`, `fn_type` or one of the `typed_` and `untyped_` words on resolved operands: four or
/// none for `fn`, and two or one for `typed_args`.
pub fn build_signature(word: Builtin, operands: &[Value]) -> Outcome<Value> {
    let all_callables = Value::plain_type(Form::Function);
    let (target, given) = match operands {
        [_, _, block, _] => (block, operands),
        [target] if word != Builtin::TypedArgs => (target, operands),
        [_, _] if word == Builtin::FnType => (&all_callables, operands),
        [_, target] if target.is_target() => (target, &operands[..1]),
        [target, _] => (target, &operands[1..]),
        _ => (&all_callables, operands),
    };
    let mut signature = match target {
        Value::Block(block) => block.signature.clone(),
        Value::Type(ty) if ty.form == Form::Function => {
            let [args, rets] = ty.operands.clone();
            Signature { args, rets, ..Signature::default() }
        }
        other => return Err(mismatch("block or function type", other)),
    };
    match (word, given) {
        (Builtin::Fn, [_, args, _, rets]) | (Builtin::FnType, [args, rets]) => {
            signature.set_args(args, true)?;
            signature.rets = Some(side(rets)?);
        }
        (Builtin::TypedArgs, [args @ Value::Map(map)]) if map.field_names().is_some() => {
            signature.set_args(args, false)?;
        }
        (Builtin::TypedArgs, [other]) => return Err(mismatch("struct", other)),
        (Builtin::TypedRets, [rets @ Value::List(_)]) => signature.rets = Some(side(rets)?),
        (Builtin::TypedRets, [other]) => return Err(mismatch("list", other)),
        (Builtin::UntypedArgs, _) => {
            signature = Signature { rets: signature.rets, ..Signature::default() };
        }
        (Builtin::UntypedRets, _) => signature.rets = None,
        _ => {}
    }
    Ok(match target {
        Value::Block(block) => {
            Value::block(block.code.clone(), block.slots.clone(), signature, block.scope.clone())
        }
        _ => Value::new_type(Form::Function, [signature.args, signature.rets]),
    })
}
