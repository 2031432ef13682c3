//! The context that `ct-call` passes, and the values that it has captured.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Words, data, flattened, slice};
use crate::compiler::Compiler;
use crate::error::{Result, fault};
use crate::interpret::{Found, Text};
use crate::read::{Kind, literal};

const MAX_INFLATED_BYTES: usize = 64 << 20;

pub const WORDS: Words = words! { c;
    "ct-capture-get", (context: Value, name: Text) => Found(capture(&context, &name).cloned());
    "ct-capture-has?", (context: Value, name: Text) => capture(&context, &name).is_some();
    "ct-capture-tainted?", (context: Value, name: Text) => is_set(&context["taint"][&*name]);
    "ct-capture-args", (context: Value) => context["args"].clone();
    "ct-capture-locals", (context: Value) => context["locals"].clone();
    "ct-capture-globals", (context: Value) => context["globals"].clone();
    "ct-capture-origin", (context: Value) => context["origin"].clone();
    "ct-capture-lifetime", (context: Value) => context["lifetime"].as_i64().unwrap_or(0);
    "ct-capture-lifetime-live?", (context: Value) => context["lifetime"] == c.calls.lifetime;
    "ct-capture-lifetime-assert", (context: Value) =>
        require(context["lifetime"] == c.calls.lifetime, "this context is no longer the newest")?;
    "ct-capture-lint", (context: Value) => lint(&context);

    "ct-capture-count", (value: Value) => items(value).len();
    "ct-capture-shape", (value: Value) => shape(&value);
    "ct-capture-assert-shape", (value: Value, wanted: Text) => check_shape(&value, &wanted)?;
    "ct-capture-slice", (value: Value, from: i64, to: i64) => slice(items(value), from, to);
    "ct-capture-map", (value: Value, operation: Text) => mapped(value, &operation)?;
    "ct-capture-filter", (value: Value, test: Text) => filtered(value, &test)?;
    "ct-capture-join", (value: Value, between: Text) => data::join(c, items(value), &between)?;
    "ct-capture-separate", (value: Value, between: Text) => separated(c, value, &between)?;
    "ct-capture-coerce-tokens", (value: Value) => flattened(&value)?;
    "ct-capture-coerce-string", (value: Value) => flattened(&value)?.join(" ");
    "ct-capture-coerce-number", (value: Value) => Found(match &flattened(&value)?[..] {
        [token] => literal::integer(token),
        _ => None,
    });
    "ct-capture-clone", (value: Value) => value;
    "ct-capture-normalize", (value: Value) => value;
    "ct-capture-equal?", (left: Value, right: Value) => left == right;
    "ct-capture-diff", (left: Value, right: Value) => differences("$", &left, &right);

    "ct-capture-serialize", (value: Value) => value.to_string();
    "ct-capture-pretty", (value: Value) => format!("{value:#}");
    "ct-capture-hash", (value: Value) => format!("{:x}", Sha256::digest(value.to_string()));
    "ct-capture-deserialize", (text: Text) =>
        serde_json::from_str::<Value>(&text).map_err(|error| format!("invalid JSON: {error}"))?;
    "ct-capture-compress", (text: Text) => {
        c.spend_on_tokens(100 + text.len() / 10)?;
        BASE64.encode(miniz_oxide::deflate::compress_to_vec_zlib(text.as_bytes(), 6))
    };
    "ct-capture-decompress", (text: Text) =>
        inflated(&text).ok_or("this is not text compressed by zlib, in base64".to_owned())?;

    "ct-capture-global-set", (name: String, value: Value) => _ = c.calls.globals.insert(name, value);
    "ct-capture-global-get", (name: Text) => Found(c.calls.globals.get(&*name).cloned());
    "ct-capture-global-delete", (name: Text) => c.calls.globals.remove(&*name).is_some();
    "ct-capture-global-clear", () => std::mem::take(&mut c.calls.globals).len();
    "ct-capture-replay-log", () => c.calls.replay.clone();
    "ct-capture-replay-clear", () => c.calls.replay.drain(..).count();

    "ct-capture-freeze", (owner: Text, name: Text) =>
        _ = c.meta.notes.entry(owner).or_default().frozen.insert(name);
    "ct-capture-thaw", (owner: Text, name: Text) =>
        c.meta.notes.get_mut(&owner).is_some_and(|notes| notes.frozen.remove(&name));
    "ct-capture-mutable?", (owner: Text, name: Text) =>
        c.meta.notes.get(&owner).is_none_or(|notes| !notes.frozen.contains(&name));
    "ct-capture-taint-set", (owner: Text, name: String, is_tainted: bool) =>
        _ = c.calls.taints.entry(owner).or_default().insert(name, is_tainted);
    "ct-capture-taint-get", (owner: Text, name: Text) =>
        Found(c.calls.taints.get(&owner).and_then(|taints| taints.get(&*name)).copied());
    "ct-capture-schema-put", (owner: Text, name: String, shape: Text, kind: Text, required: bool) => {
        Kind::named(&kind)?;
        let demand = json!({"shape": *shape, "type": *kind, "required": required});
        c.meta.notes.entry(owner).or_default().schema.insert(name, demand);
    };
    "ct-capture-schema-get", (owner: Text) => {
        let schema = c.meta.notes.get(&owner).map(|notes| &notes.schema);
        Found(schema.filter(|schema| !schema.is_empty()).map(|schema| json!(schema)))
    };
    "ct-capture-schema-validate", (context: Value) => validate(c, &context).map(|()| true)?;
};

fn require(holds: bool, message: impl Into<String>) -> Result<()> {
    if holds { Ok(()) } else { fault(message) }
}

fn is_set(flag: &Value) -> bool {
    flag.as_i64().is_some_and(|cell| cell != 0)
}

fn capture<'a>(context: &'a Value, name: &str) -> Option<&'a Value> {
    context["captures"].get(name).or_else(|| context["globals"].get(name))
}

fn items(value: Value) -> Vec<Value> {
    match value {
        Value::Null => Vec::new(),
        Value::Array(items) => items,
        single => vec![single],
    }
}

fn shape(value: &Value) -> &'static str {
    match value {
        Value::Null => "none",
        Value::String(_) => "single",
        Value::Array(items) if items.first().is_some_and(Value::is_array) => "multi",
        Value::Array(_) => "tokens",
        _ => "scalar",
    }
}

/// An argument of one token is `single` too, and an empty rest is `multi` too.
fn check_shape(value: &Value, wanted: &str) -> Result<()> {
    let (found, length) = (shape(value), value.as_array().map(Vec::len));
    let fits = [found, "any"].contains(&wanted)
        || matches!((found, length, wanted), ("tokens", Some(1), "single") | (_, Some(0), "multi"));
    require(fits, format!("expected a capture of the shape `{wanted}`, found `{found}`"))
}

fn mapped(value: Value, operation: &str) -> Result<Value> {
    Ok(match (value, operation) {
        (Value::Array(items), _) => {
            items.into_iter().map(|it| mapped(it, operation)).collect::<Result<_>>()?
        }
        (Value::String(text), "upper") => text.to_uppercase().into(),
        (Value::String(text), "lower") => text.to_lowercase().into(),
        (Value::String(text), "strip") => text.trim().into(),
        (Value::String(text), "int") => {
            literal::integer(&text).ok_or_else(|| format!("`{text}` is not an integer"))?.into()
        }
        (other, "upper" | "lower" | "strip" | "int") => other,
        _ => return fault(format!("`{operation}` is none of upper, lower, strip and int")),
    })
}

/// An argument of a rest that loses all its tokens is left out.
fn filtered(value: Value, test: &str) -> Result<Vec<Value>> {
    let kind = if test == "nonempty" { Kind::Any } else { Kind::named(test)? };
    let mut kept = Vec::new();
    for item in items(value) {
        if item.is_array() {
            kept.extend(Some(filtered(item, test)?).filter(|it| !it.is_empty()).map(Value::from));
        } else if flattened(&item)?.first().is_some_and(|it| !it.is_empty() && kind.admits(it)) {
            kept.push(item);
        }
    }
    Ok(kept)
}

fn separated(c: &mut Compiler, value: Value, between: &str) -> Result<Vec<String>> {
    if shape(&value) != "multi" {
        return flattened(&value);
    }
    let arguments = items(value).iter().map(flattened).collect::<Result<Vec<_>>>()?;
    c.spend((arguments.len() * between.len()) as u64)?;
    Ok(arguments.join(&between.to_owned()))
}

fn differences(path: &str, left: &Value, right: &Value) -> Vec<String> {
    match (left, right) {
        _ if left == right => Vec::new(),
        (Value::Array(a), Value::Array(b)) if a.len() == b.len() => {
            let at = |index: usize| differences(&format!("{path}[{index}]"), &a[index], &b[index]);
            (0..a.len()).flat_map(at).collect()
        }
        (Value::Object(a), Value::Object(b)) if a.keys().eq(b.keys()) => a
            .keys()
            .flat_map(|key| differences(&format!("{path}.{key}"), &a[key], &b[key]))
            .collect(),
        _ => vec![format!("{path}: {left} != {right}")],
    }
}

fn inflated(text: &str) -> Option<String> {
    use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit as inflate;
    String::from_utf8(inflate(&BASE64.decode(text).ok()?, MAX_INFLATED_BYTES).ok()?).ok()
}

fn lint(context: &Value) -> Vec<String> {
    let complaints = |(name, value): (&String, &Value)| {
        let is_hidden = context["args"].get(name).and(context["locals"].get(name)).is_some();
        let found = [
            (value.as_array().is_some_and(Vec::is_empty), "is empty"),
            (is_set(&context["taint"][name]), "is tainted"),
            (is_hidden, "hides an argument"),
        ];
        found.map(|(holds, what)| holds.then(|| format!("capture `{name}` {what}")))
    };
    let captures = context["captures"].as_object().into_iter().flatten();
    captures
        .filter(|(name, _)| literal::is_identifier(name))
        .flat_map(complaints)
        .flatten()
        .collect()
}

fn validate(c: &Compiler, context: &Value) -> Result<()> {
    let notes = context["macro"].as_str().and_then(|name| c.meta.notes.get(name));
    for (name, demand) in notes.iter().flat_map(|notes| &notes.schema) {
        let Some(value) = capture(context, name) else {
            require(demand["required"] == false, format!("the capture `{name}` is required"))?;
            continue;
        };
        let text = |key| demand[key].as_str().unwrap_or_default();
        check_shape(value, text("shape"))?;
        let kind = Kind::named(text("type"))?;
        if let Some(wrong) = flattened(value)?.iter().find(|token| !kind.admits(token)) {
            return fault(format!("capture `{name}` needs {}, not `{wrong}`", kind.description()));
        }
    }
    Ok(())
}
