//! Storage that lasts for the whole run: brace lists and the library's variables.

use polyemu_ir::Width;

use crate::code::{Op, Storage};
use crate::compiler::Compiler;
use crate::edition::Change;
use crate::error::Result;
use crate::primitive::Primitive;
use crate::read::{Token, literal};

/// Of all of it together. A program's symbols must lie below 2 GiB.
const MAX_BYTES: i64 = 1 << 30;

fn item(token: &Token) -> Option<i64> {
    literal::integer(&token.text).or_else(|| literal::character(&token.text))
}

impl Compiler {
    pub(super) fn opens_brace_list(&self) -> bool {
        let after_items = || self.stream.ahead(&self.sources).find(|token| item(token).is_none());
        self.has(Change::Keywords)
            || self.is_meaningless("{") && after_items().is_some_and(|token| token.is("}"))
    }

    /// `brace-list = "{" { INTEGER | CHARACTER } "}" [":" INTEGER]`. Each evaluation fills it anew.
    pub(super) fn brace_list(&mut self, opener: &Token) -> Result<()> {
        self.open_body(opener)?;
        let mut items = Vec::new();
        while !self.skip("}")? {
            let token = self.operand(opener, "the `}` of this list")?;
            let wanted = "an integer, a character or `}`";
            items.push(item(&token).map_or_else(|| self.unexpected(token, wanted), Ok)?);
        }
        let mut length = items.len() as i64;
        if let Some(token) = self.peek_token()?
            && let Some(written) = token.text.strip_prefix(':').and_then(literal::integer)
        {
            self.next_token()?;
            if written < length {
                let message = format!("this list has {length} items, which is more than {written}");
                return self.syntax_error(&token, message);
            }
            length = written;
        }
        let bytes = length.saturating_add(1).saturating_mul(8);
        let address = self.new_storage(bytes, opener)?;
        let mut ops = Vec::new();
        if length > items.len() as i64 {
            let fill = Op::Primitive(Primitive::FillBytes);
            ops.extend([address.clone(), Op::Integer(bytes), Op::Integer(0), fill]);
        }
        for (index, cell) in (0..).zip([length].into_iter().chain(items)) {
            let [add, store] = [Primitive::ADD, Primitive::Store(Width::Quad)].map(Op::Primitive);
            ops.extend([address.clone(), Op::Integer(8 * index), add, Op::Integer(cell), store]);
        }
        ops.into_iter().chain([address]).try_for_each(|op| self.emit(op, opener))
    }

    /// `"__static" INTEGER`, which pushes the address of that many zeroed bytes.
    pub(super) fn static_bytes(&mut self, token: &Token) -> Result<()> {
        let bytes = self.integer_operand(token, "the size in bytes")?;
        let address = self.new_storage(bytes, token)?;
        self.emit(address, token)
    }

    fn new_storage(&mut self, bytes: i64, at: &Token) -> Result<Op> {
        let offset = self.parser.static_bytes;
        if !(0..=MAX_BYTES - offset).contains(&bytes) {
            let message = format!("static storage must be 0 to {} GiB in all", MAX_BYTES >> 30);
            return self.syntax_error(at, message);
        }
        self.parser.static_bytes += bytes.max(1);
        Ok(Op::Static(Storage { id: offset as u32, bytes: bytes.max(1) as u32 }))
    }
}
