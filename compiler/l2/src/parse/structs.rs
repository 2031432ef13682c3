//! `struct` and `cstruct`, which define constants and accessors.

use std::rc::Rc;

use polyemu_ir::Width;

use super::externs::TypeName;
use crate::code::{Code, Op};
use crate::compiler::Compiler;
use crate::ctype::{Layout, scalar_layout};
use crate::dictionary::Body;
use crate::error::Result;
use crate::primitive::Primitive;
use crate::read::Token;
use crate::site::Site;

impl Compiler {
    /// `struct = "struct" NAME { "field" NAME INTEGER } "end"`
    pub(super) fn packed_struct(&mut self, token: &Token) -> Result<()> {
        self.require_top_level(token)?;
        let name = self.new_name(token)?;
        let mut offset: i64 = 0;
        while let Some(field) = self.next_field(token, "field")? {
            let size = self.integer_operand(token, "the field's size")?;
            self.define_field(&name, &field, offset, size, true);
            offset = offset.wrapping_add(size);
        }
        self.define_constant(format!("{}.size", name.text), name.site, offset);
        Ok(())
    }

    /// `cstruct = "cstruct" NAME { "cfield" NAME type ["[" INTEGER "]"] } "end"`
    pub(super) fn c_struct(&mut self, token: &Token) -> Result<()> {
        self.require_top_level(token)?;
        let name = self.new_name(token)?;
        let mut layout = Layout::EMPTY;
        while let Some(field) = self.next_field(token, "cfield")? {
            let member = self.field_type(token)?;
            let mut count = 1;
            if self.skip("[")? {
                count = self.integer_operand(token, "the array's length")? as u64;
                self.expect(token, "]")?;
            }
            let Some(offset) = layout.append(&member, count) else {
                return self.syntax_error(&field, "this field makes the struct larger than 2 GiB");
            };
            let size = member.size * count;
            self.define_field(&name, &field, offset as i64, size as i64, size == 8);
        }
        layout.pad_tail();
        self.define_layout(&name, layout);
        Ok(())
    }

    pub(super) fn define_layout(&mut self, name: &Token, layout: Layout) {
        self.define_constant(format!("{}.size", name.text), name.site, layout.size as i64);
        self.define_constant(format!("{}.align", name.text), name.site, layout.align as i64);
        self.parser.structs.insert(name.text.clone(), Rc::new(layout));
    }

    /// The name of the next field; none at the struct's `end`.
    fn next_field(&mut self, opener: &Token, keyword: &str) -> Result<Option<Token>> {
        let token = self.operand(opener, "the `end` of this struct")?;
        if token.is("end") {
            return Ok(None);
        }
        if !token.is(keyword) {
            return self.unexpected(token, &format!("`{keyword}` or `end`"));
        }
        self.operand(opener, "the field's name").map(Some)
    }

    fn field_type(&mut self, opener: &Token) -> Result<Layout> {
        let mut tokens = Vec::new();
        loop {
            let token = self.operand(opener, "the `end` of this struct")?;
            if TypeName::allows(&token) && !token.is("cfield") && !token.is("end") {
                tokens.push(token);
            } else if tokens.is_empty() {
                return self.unexpected(token, "the field's type");
            } else {
                self.stream.inject([token].into_iter());
                break;
            }
        }
        let name = TypeName::new(&tokens);
        Ok(match name.words[..] {
            _ if name.is_pointer => Layout::POINTER,
            ["struct", tag, ..] => Layout::clone(&*self.known_struct(tag, &tokens[0])?),
            _ => scalar_layout(&name.words),
        })
    }

    pub(super) fn known_struct(&self, tag: &str, at: &Token) -> Result<Rc<Layout>> {
        self.parser.structs.get(tag).cloned().ok_or_else(|| {
            let error = self.error(at.site, format!("unknown struct `{tag}`"));
            let help = "a struct that is used by value needs an earlier `cstruct`";
            error.help(self.refusal(tag).unwrap_or(help)).into()
        })
    }

    pub(super) fn define_field(
        &mut self,
        owner: &Token,
        field: &Token,
        offset: i64,
        size: i64,
        access: bool,
    ) {
        let (name, site) = (format!("{}.{}", owner.text, field.text), field.site);
        self.define_constant(format!("{name}.size"), site, size);
        self.define_constant(format!("{name}.offset"), site, offset);
        if access {
            let (offset, add) = (Op::Integer(offset), Op::Primitive(Primitive::ADD));
            let load = Op::Primitive(Primitive::Load(Width::Quad));
            let store = Op::Primitive(Primitive::Store(Width::Quad));
            let swap = Op::Primitive(Primitive::SWAP);
            self.define_ops(format!("{name}@"), site, vec![offset.clone(), add.clone(), load]);
            self.define_ops(format!("{name}!"), site, vec![swap.clone(), offset, add, swap, store]);
        }
    }

    fn define_constant(&mut self, name: String, site: Site, number: i64) {
        self.define_ops(name, site, vec![Op::Integer(number)]);
    }

    fn define_ops(&mut self, name: String, site: Site, ops: Vec<Op>) {
        let word = self.define(&name, site, Body::Code(Rc::new(Code::straight(ops, site))));
        self.dictionary[word].inline = true;
    }
}
