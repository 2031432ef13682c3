//! The primitives, lists and variables at compile time.

use polyemu_ir::Width;

use super::Variable;
use super::objects::Object;
use crate::code::Storage;
use crate::compiler::Compiler;
use crate::dictionary::Name;
use crate::error::{Error, Result, fault};
use crate::primitive::{MAX_SYSCALL_ARGUMENTS, Primitive, Side};

impl Compiler {
    pub(super) fn primitive(&mut self, primitive: Primitive) -> Result<()> {
        let result = match primitive {
            Primitive::Shuffle(count, order) => {
                let cells = self.held(Side::Data, count.into())?;
                let start = cells.len() - usize::from(count);
                for &index in order {
                    cells.push(cells[start + usize::from(index)]);
                }
                cells.drain(start..start + usize::from(count));
                return Ok(());
            }
            Primitive::Second => {
                self.peek(Side::Data, 1).and_then(|cell| self.integer(cell)).unwrap_or(0)
            }
            Primitive::Pick(side) => {
                let depth = self.pop_integer()?;
                self.peek(side, usize::try_from(depth).unwrap_or(usize::MAX))?
            }
            Primitive::ToReturn => return self.pop().map(|cell| self.push_on(Side::Return, cell)),
            Primitive::FromReturn => self.pop_from(Side::Return)?,
            Primitive::ReturnFetch => self.peek(Side::Return, 0)?,
            Primitive::ReturnDrop => return self.pop_from(Side::Return).map(drop),
            Primitive::Unary(op) => op.apply(self.pop_integer()?),
            Primitive::Binary(op) => {
                let (right, left) = (self.pop_integer()?, self.pop_integer()?);
                match op.apply(left, right) {
                    Some(result) => result,
                    None if right == 0 => return fault("division by zero"),
                    None => return fault("the quotient does not fit in a cell"),
                }
            }
            Primitive::Load(width) => {
                let address = self.pop_integer()?;
                self.load(address as u64, width)?
            }
            Primitive::Store(width) => {
                let (cell, address) = (self.pop()?, self.pop_integer()?);
                return self.write_bytes(address as u64, &cell.to_le_bytes()[..width as usize]);
            }
            Primitive::CopyBytes => return self.on_bytes("copy_bytes"),
            Primitive::FillBytes => return self.on_bytes("fill_bytes"),
            Primitive::Syscall => {
                let (number, count) = (self.pop_integer()?, self.pop_integer()?);
                let arguments = self.pop_integers(count.clamp(0, MAX_SYSCALL_ARGUMENTS) as usize)?;
                self.system_call(number, &arguments)?
            }
            Primitive::Exit => return Err(Error::Exit(self.pop_integer()? as u8)),
            Primitive::Jump => return self.jump_away(),
            Primitive::GetAddress => {
                let Some(frame) = self.thread().frames.last().cloned() else { return Ok(()) };
                self.interpreter.objects.add(Object::Place(frame))
            }
            Primitive::Breakpoint => return fault("`int3` was reached"),
            Primitive::FlushCStreams => return Ok(()),
            Primitive::Return => {
                self.return_from_word();
                return Ok(());
            }
            // A session stands for the compiled program.
            Primitive::InCompiler => (!self.interpreter.run.as_compiled).into(),
            Primitive::Depth => self.depth(),
            Primitive::StackPointer => {
                let top = self.symbol_address("dstack_top")?;
                self.write_out(Side::Data, top)? as i64
            }
        };
        self.push(result);
        Ok(())
    }

    fn pop_integers(&mut self, count: usize) -> Result<Vec<i64>> {
        self.pop_many(count)?.into_iter().map(|cell| self.integer(cell)).collect()
    }

    fn on_bytes(&mut self, routine: &str) -> Result<()> {
        let arguments = self.pop_integers(3)?;
        self.call_service(routine, &arguments).map(drop)
    }

    pub(super) fn end_list(&mut self) -> Result<()> {
        let depth = self.depth();
        let mark = self.thread().list_marks.pop().unwrap_or(depth);
        let count = (depth - mark).max(0);
        let cells = [vec![count], self.pop_many(count as usize)?].concat();
        let address = self.map_memory(8 * cells.len() as u64)?;
        self.write_cells(address, &cells)?;
        self.push(address as i64);
        Ok(())
    }

    pub(super) fn storage_address(&mut self, storage: Storage) -> Result<u64> {
        if let Some(&address) = self.interpreter.storage.get(&storage) {
            return Ok(address);
        }
        let address = self.map_memory(storage.bytes.into())?;
        self.interpreter.storage.insert(storage, address);
        Ok(address)
    }

    fn variable_cell(&mut self, name: Name) -> &mut Variable {
        self.interpreter.variables.entry(name).or_insert(Variable::Here(0))
    }

    pub(super) fn read_variable(&mut self, name: Name) -> Result<i64> {
        match *self.variable_cell(name) {
            Variable::Here(cell) => Ok(cell),
            Variable::At(address) => self.load(address, Width::Quad),
        }
    }

    pub(super) fn write_variable(&mut self, name: Name) -> Result<()> {
        let cell = self.pop()?;
        match self.variable_cell(name) {
            Variable::Here(held) => *held = cell,
            &mut Variable::At(address) => self.write_cells(address, &[cell])?,
        }
        Ok(())
    }

    pub(super) fn variable_address(&mut self, name: Name) -> Result<u64> {
        let address = match *self.variable_cell(name) {
            Variable::Here(cell) => self.add_data(&cell.to_le_bytes())?,
            Variable::At(address) => address,
        };
        *self.variable_cell(name) = Variable::At(address);
        Ok(address)
    }
}
