//! An assembly source as a whole program.

use polyemu_assembler::nasm;
use polyemu_diagnostics::{FileId, SourceMap};

use crate::{Errors, Options, Unit};

pub fn translate(
    sources: &mut SourceMap,
    file: FileId,
    options: &Options,
    unit: &mut Unit,
) -> Result<(), Errors> {
    let options = nasm::Options {
        include_dirs: options.include_dirs.clone(),
        defines: options.defines.clone(),
        ..nasm::Options::default()
    };
    let assembly = nasm::assemble_file(sources, file, &options)?;
    unit.objects.push(assembly.object);
    unit.warnings.extend(assembly.warnings);
    // `extern printf` needs no `-l c`, as it would not with gcc.
    unit.link_options.implicit_c_library = true;
    Ok(())
}
