//! Merges sections, and gives out addresses and file offsets.
//!
//! Each set of permissions is one segment on pages of its own. The file is not padded to pages: a
//! segment starts on a fresh page at the offset within the page that its bytes have in the file.

use elf::abi::*;
use indexmap::IndexMap;
use polyemu_isa::elf::{HEADER_SIZE, OutputSection, SEGMENT_HEADER_SIZE, Segment};
use polyemu_isa::object::{Section, SectionKind};

use super::errors::LinkError;
use super::frames;
use super::reach::Reach;
use super::symbols::{Program, SectionRef};

pub(super) const IMAGE_START: u64 = 0x40_0000;
const PAGE: u64 = 0x1000;
const LARGEST_ALIGNMENT: u64 = 1 << 24;
const LARGEST_FILE: u64 = 1 << 31;
const LARGEST_IMAGE: u64 = 1 << 46;

/// Other linkers start these on a page, and assembly programs come to rely on some of that.
const MAIN_SECTIONS: [&str; 4] = [".text", ".rodata", ".data", ".bss"];
const MAIN_ALIGNMENT: u64 = 32;

/// In order of address.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    ReadOnly,
    Code,
    WritableCode,
    /// Written only by the dynamic loader.
    Relocated,
    Data,
    Unloaded,
}

pub(super) struct Layout {
    pub sections: Vec<OutputSection>,
    pub segments: Vec<Segment>,
    /// By object and section: the index of its output section and its offset in that.
    homes: Vec<Vec<Option<(usize, u64)>>>,
}

/// The name of the output section that a section is merged into.
pub(super) fn output_name(name: &str) -> &str {
    const FAMILIES: [&str; 6] =
        [".data.rel.ro", ".tdata", ".tbss", ".init_array", ".fini_array", ".gcc_except_table"];
    let is_family = |family: &&str| {
        name.strip_prefix(family).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    FAMILIES.into_iter().chain(MAIN_SECTIONS).find(is_family).unwrap_or(name)
}

impl Class {
    fn of(name: &str, kind: SectionKind, is_dynamic: bool) -> Class {
        let is_fixed_after_loading = matches!(name, ".got" | ".dynamic" | ".data.rel.ro")
            || matches!(name, ".preinit_array" | ".init_array" | ".fini_array");
        match kind {
            SectionKind { loaded: false, .. } => Class::Unloaded,
            SectionKind { thread_local: true, .. } => Class::Data,
            SectionKind { executable: true, writable: true, .. } => Class::WritableCode,
            SectionKind { executable: true, .. } => Class::Code,
            SectionKind { writable: false, .. } => Class::ReadOnly,
            _ if is_dynamic && is_fixed_after_loading => Class::Relocated,
            _ => Class::Data,
        }
    }

    fn flags(self) -> u32 {
        match self {
            Class::ReadOnly | Class::Unloaded => PF_R,
            Class::Code => PF_R | PF_X,
            Class::WritableCode => PF_R | PF_W | PF_X,
            Class::Relocated | Class::Data => PF_R | PF_W,
        }
    }
}

/// Constructors with a priority, as in `.init_array.00101`, come first.
fn priority(section: &Section) -> u32 {
    let suffix =
        [".init_array.", ".fini_array."].iter().find_map(|it| section.name.strip_prefix(it));
    suffix.and_then(|digits| digits.parse().ok()).unwrap_or(u32::MAX)
}

impl Layout {
    pub fn new(program: &Program, reach: &Reach, is_dynamic: bool) -> Result<Layout, LinkError> {
        let mut groups: IndexMap<(&str, SectionKind), Vec<SectionRef>> = IndexMap::new();
        for (id, section) in reach.sections(program) {
            let (name, mut kind) = (output_name(&section.name), section.kind);
            // Only the last segment can end in zeros that the file does not hold.
            kind.zeroed &= Class::of(name, kind, is_dynamic) == Class::Data && !kind.thread_local;
            groups.entry((name, kind)).or_default().push(id);
        }
        let class = |name: &str, kind| Class::of(name, kind, is_dynamic);
        groups.sort_by_key(|&(name, kind), _| {
            (class(name, kind), name != ".interp", !kind.thread_local, kind.zeroed)
        });

        let homes = program.objects.iter().map(|it| vec![None; it.sections.len()]).collect();
        let mut layout = Layout { sections: vec![], segments: vec![], homes };
        for ((name, kind), mut members) in groups {
            members.sort_by_key(|&id| priority(program.section(id)));
            layout.merge(program, OutputSection::new(name, kind, 1, vec![]), &members)?;
        }
        layout.check_size()?;
        let classes: Vec<_> = layout.sections.iter().map(|it| class(&it.name, it.kind)).collect();
        // The number of program headers does not depend on the room left for them.
        layout.place(&classes, 0);
        layout.place(&classes, layout.segments.len() as u64 * SEGMENT_HEADER_SIZE);
        Ok(layout)
    }

    /// The index in [`Layout::sections`] of the section that holds `id`, and its offset there.
    pub fn home(&self, id: SectionRef) -> Option<(usize, u64)> {
        self.homes[id.object][id.section.0 as usize]
    }

    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.sections.iter().position(|section| section.name == name)
    }

    pub fn thread_segment(&self) -> Option<&Segment> {
        self.segments.iter().find(|segment| segment.kind == PT_TLS)
    }

    fn merge(
        &mut self,
        program: &Program,
        mut output: OutputSection,
        members: &[SectionRef],
    ) -> Result<(), LinkError> {
        if MAIN_SECTIONS.contains(&output.name.as_str()) {
            output.alignment = MAIN_ALIGNMENT;
        }
        for &id in members {
            let section = program.section(id);
            if section.alignment > LARGEST_ALIGNMENT || section.size() > LARGEST_IMAGE - output.size
            {
                let (name, object) = (&section.name, &program.objects[id.object].name);
                return Err(LinkError::other(format!(
                    "`{name}` of {object} is too large or too strictly aligned"
                )));
            }
            // Padding between unwind records would read as their terminator.
            let alignment = if output.name == frames::SECTION { 4 } else { section.alignment };
            let offset = output.size.next_multiple_of(alignment);
            self.homes[id.object][id.section.0 as usize] = Some((self.sections.len(), offset));
            output.size = (offset + section.size()).min(LARGEST_IMAGE);
            output.alignment = output.alignment.max(section.alignment);
        }
        self.sections.push(output);
        Ok(())
    }

    fn check_size(&self) -> Result<(), LinkError> {
        let total = |zeroed: bool| {
            let sections = self.sections.iter().filter(|section| section.kind.zeroed == zeroed);
            sections.fold(0u64, |sum, section| sum.saturating_add(section.size + section.alignment))
        };
        match (total(false) > LARGEST_FILE, total(true) > LARGEST_IMAGE) {
            (true, _) => Err(LinkError::other("the executable would be larger than 2 GiB")),
            (_, true) => {
                Err(LinkError::other("the program's variables do not fit in the address space"))
            }
            _ => Ok(()),
        }
    }

    fn place(&mut self, classes: &[Class], header_size: u64) {
        let load = |class: Class, offset, address| Segment {
            kind: PT_LOAD,
            flags: class.flags(),
            offset,
            address,
            alignment: PAGE,
            ..Segment::default()
        };
        let size = HEADER_SIZE + header_size;
        let first =
            Segment { file_size: size, memory_size: size, ..load(Class::ReadOnly, 0, IMAGE_START) };
        let mut loads = vec![(Class::ReadOnly, first)];
        let thread_alignment = self.thread_sections().map(|it| it.alignment).max().unwrap_or(1);
        for (section, &class) in self.sections.iter_mut().zip(classes).filter(|it| it.0.kind.loaded)
        {
            let alignment =
                if section.kind.thread_local { thread_alignment } else { section.alignment };
            let (last_class, last) = loads[loads.len() - 1];
            if class != last_class {
                let offset = (last.offset + last.file_size).next_multiple_of(alignment.min(PAGE));
                let page = (last.address + last.memory_size).next_multiple_of(alignment.max(PAGE));
                loads.push((class, load(class, offset, page + offset % PAGE)));
            }
            let segment = &mut loads.last_mut().expect("the headers are a segment").1;
            section.address = (segment.address + segment.memory_size).next_multiple_of(alignment);
            segment.memory_size = section.address + section.size - segment.address;
            if section.kind.zeroed {
                section.offset = Some(segment.offset + segment.file_size);
            } else {
                section.offset = Some(segment.offset + section.address - segment.address);
                segment.file_size = segment.memory_size;
            }
        }
        self.segments = self.program_headers(&loads, header_size);
    }

    fn thread_sections(&self) -> impl Iterator<Item = &OutputSection> {
        self.sections.iter().filter(|section| section.kind.thread_local && section.kind.loaded)
    }

    fn program_headers(&self, loads: &[(Class, Segment)], header_size: u64) -> Vec<Segment> {
        let of_section = |kind, name| Some(covering(kind, &self.sections[self.index_of(name)?]));
        let mut segments = vec![];
        if let Some(interpreter) = of_section(PT_INTERP, ".interp") {
            let (offset, address) = (HEADER_SIZE, IMAGE_START + HEADER_SIZE);
            let (file_size, memory_size) = (header_size, header_size);
            let (kind, flags, alignment) = (PT_PHDR, PF_R, 8);
            segments.push(Segment {
                kind,
                flags,
                offset,
                address,
                file_size,
                memory_size,
                alignment,
            });
            segments.push(interpreter);
        }
        segments.extend(loads.iter().map(|load| load.1));
        segments.extend(of_section(PT_DYNAMIC, ".dynamic"));
        segments.extend(self.thread_sections().map(|it| covering(PT_TLS, it)).reduce(
            |first, next| {
                let size = next.address + next.memory_size - first.address;
                let alignment = first.alignment.max(next.alignment);
                Segment { file_size: size, memory_size: size, alignment, ..first }
            },
        ));
        segments.extend(of_section(PT_GNU_EH_FRAME, frames::INDEX_SECTION));
        segments.push(Segment {
            kind: PT_GNU_STACK,
            flags: PF_R | PF_W,
            alignment: 16,
            ..Segment::default()
        });
        if let Some(&(_, load)) = loads.iter().find(|load| load.0 == Class::Relocated) {
            // The loader protects only whole pages.
            let memory_size =
                (load.address + load.memory_size).next_multiple_of(PAGE) - load.address;
            segments.push(Segment {
                kind: PT_GNU_RELRO,
                flags: PF_R,
                memory_size,
                alignment: 1,
                ..load
            });
        }
        segments
    }
}

fn covering(kind: u32, section: &OutputSection) -> Segment {
    Segment {
        kind,
        flags: if section.kind.writable { PF_R | PF_W } else { PF_R },
        offset: section.offset.unwrap_or(0),
        address: section.address,
        file_size: section.size,
        memory_size: section.size,
        alignment: section.alignment,
    }
}
