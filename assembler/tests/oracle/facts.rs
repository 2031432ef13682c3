//! All that an output tells a linker or a loader, as lines of text that can be compared.

use std::collections::BTreeSet;

use elf::abi;
use polyemu_isa::elf::open;

fn rows<'a>(name: &'a str, bytes: &'a [u8]) -> impl Iterator<Item = String> + 'a {
    bytes
        .chunks(16)
        .enumerate()
        .map(move |(row, bytes)| format!("{name}+{:04x}: {bytes:02x?}", row * 16))
}

fn facts(bytes: &[u8]) -> BTreeSet<String> {
    let Ok(file) = open(bytes) else { return rows("flat", bytes).collect() };
    let (Some(headers), Some(names)) = file.section_headers_with_strtab().unwrap() else {
        panic!("no sections")
    };
    let (symbols, strings) = file.symbol_table().unwrap().unwrap();
    let section_name = |index: usize| {
        headers
            .get(index)
            .map_or(format!("{index:#x}"), |it| names.get(it.sh_name as usize).unwrap().into())
    };
    let mut facts = BTreeSet::from([format!("OS ABI {}", file.ehdr.osabi)]);
    for (index, header) in headers.iter().enumerate() {
        let name = section_name(index);
        match header.sh_type {
            abi::SHT_NULL | abi::SHT_SYMTAB | abi::SHT_STRTAB => {}
            abi::SHT_RELA => facts.extend(file.section_data_as_relas(&header).unwrap().map(|it| {
                let symbol = symbols.get(it.r_sym as usize).unwrap();
                let (target, offset) = match symbol.st_bind() {
                    abi::STB_LOCAL => {
                        (section_name(symbol.st_shndx.into()), symbol.st_value as i64)
                    }
                    _ => (strings.get(symbol.st_name as usize).unwrap().into(), 0),
                };
                format!(
                    "{name} at {:#x}: type {} {target}{:+}",
                    it.r_offset,
                    it.r_type,
                    offset + it.r_addend
                )
            })),
            _ => {
                let shape = (
                    header.sh_type,
                    header.sh_flags,
                    header.sh_size,
                    header.sh_addralign,
                    header.sh_entsize,
                );
                facts.insert(format!(
                    "section {name}: type, flags, size, alignment, entry {shape:?}"
                ));
                facts.extend(rows(&name, file.section_data(&header).unwrap().0));
            }
        }
    }
    for symbol in
        symbols.iter().filter(|it| !matches!(it.st_symtype(), abi::STT_FILE | abi::STT_SECTION))
    {
        // The numbers in the labels of macros are each assembler's own.
        let name = strings.get(symbol.st_name as usize).unwrap();
        if !name.is_empty() && !name.contains("..@") {
            let shape = (symbol.st_bind(), symbol.st_symtype(), symbol.st_vis(), symbol.st_size);
            let section = section_name(symbol.st_shndx.into());
            facts.insert(format!(
                "{name} at {section}+{}: binding, type, visibility, size {shape:?}",
                symbol.st_value
            ));
        }
    }
    facts
}

/// The first few facts that only one of two outputs has.
pub fn differences(ours: &[u8], theirs: &[u8]) -> Vec<String> {
    let (ours, theirs) = (facts(ours), facts(theirs));
    let only = |who, a: &BTreeSet<String>, b| {
        Vec::from_iter(a.difference(b).take(6).map(|it| format!("{who}: {it}")))
    };
    [only("ours", &ours, &theirs), only("nasm", &theirs, &ours)].concat()
}
