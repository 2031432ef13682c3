//! Defines the externs and structs of a header that `cimport` has read.

use std::rc::Rc;

use polyemu_c::{Class, Function, Header, Layout, Record, Type};

use crate::compiler::Compiler;
use crate::ctype::{Extern, Passed, Prototype};
use crate::dictionary::Body;
use crate::error::Result;
use crate::read::{Token, literal};

impl Compiler {
    /// `"__cimport" INTEGER`, which the directive leaves in its place.
    pub(super) fn c_import(&mut self, token: &Token) -> Result<()> {
        self.require_top_level(&token.respelled("cimport"))?;
        let number = self.integer_operand(token, "the header's number")?;
        let Some(header) = self.includes.headers.get(number as usize).cloned() else {
            return self.syntax_error(token, "no such header has been read");
        };
        let is_imported = |it: &&Function| it.is_own && !literal::is_keyword(&it.name);
        let mut is_wanted: Vec<bool> = header.records.iter().map(|it| it.is_own).collect();
        for function in header.functions.iter().filter(is_imported) {
            match prototype(function, &header, &mut is_wanted) {
                Ok(prototype) => {
                    let body = Body::Extern(Rc::new(Extern::Function(prototype)));
                    self.define(&function.name, token.site, body);
                }
                Err(why) => self.refuse(&function.name, format!("cannot be called: {why}")),
            }
        }
        for (record, _) in header.records.iter().zip(is_wanted).filter(|it| it.1) {
            self.import_record(record, token);
        }
        Ok(())
    }

    fn import_record(&mut self, record: &Record, at: &Token) {
        let Some(name) = record.name.as_deref().map(|name| at.respelled(name)) else { return };
        let layout = record.layout.as_ref();
        // Several headers may include one definition.
        let is_known = self.parser.structs.get(&name.text).map(|it| &**it) == layout.ok();
        let has_word = |field: &polyemu_c::Field| {
            self.dictionary.word(&format!("{}.{}.offset", name.text, field.name)).is_some()
        };
        if layout.is_ok() && is_known && record.fields.iter().all(has_word) {
            return;
        }
        for field in &record.fields {
            let (offset, size) = (field.offset as i64, field.size as i64);
            self.define_field(&name, &at.respelled(&*field.name), offset, size, size == 8);
        }
        match layout {
            Ok(layout) => self.define_layout(&name, layout.clone()),
            Err(why) => self.refuse(&name.text, format!("cannot be laid out: {why}")),
        }
    }

    fn refuse(&mut self, name: &str, why: String) {
        self.parser.refused.insert(name.into(), format!("`{name}` of the C header {why}"));
    }

    /// Why `cimport` did not define this function, or this word of a struct.
    pub fn refusal(&self, word: &str) -> Option<&str> {
        self.parser.refused.get(word.split('.').next()?).map(String::as_str)
    }
}

/// Marks the structs whose addresses it passes.
fn prototype(
    function: &Function,
    header: &Header,
    is_wanted: &mut [bool],
) -> std::result::Result<Prototype, String> {
    if function.is_only_defined {
        return Err("the header holds its body, which only a C compiler can build".into());
    }
    let of = function.prototype.clone()?;
    let mut passed = |ty: &Type| match *ty {
        Type::Float => Ok(Passed::Float),
        Type::Double => Ok(Passed::Double),
        Type::Unsupported(ref what) => Err(format!("it passes {what}")),
        Type::Record { index, by_tag } => {
            let Record { name, layout, .. } = &header.records[index];
            let name = name.as_deref().unwrap_or("a struct");
            let layout = layout.clone().map_err(|why| format!("it passes `{name}`, and {why}"))?;
            if !by_tag && fits_a_cell(&layout) {
                return Ok(Passed::Integer);
            }
            is_wanted[index] = true;
            Ok(Passed::Struct(Rc::new(layout)))
        }
        _ => Ok(Passed::Integer),
    };
    let parameters = of.params.iter().map(|(_, ty)| passed(ty));
    let prototype = Prototype {
        parameters: parameters.collect::<std::result::Result<_, _>>()?,
        result: (of.result != Type::Void).then(|| passed(&of.result)).transpose()?,
        variadic: of.variadic,
        symbol: Some(function.symbol.as_str().into()),
    };
    prototype.check_size().map(|()| prototype)
}

fn fits_a_cell(layout: &Layout) -> bool {
    layout.classes().eq([Class::Integer])
}
