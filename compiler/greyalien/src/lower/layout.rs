//! How values lie in memory, and the tables that tell the runtime (see `values.tsys`).
//!
//! Forms are numbered so that each type has a range: the runtime's own, the variants, the records.

use std::ops::Range;

use polyemu_ir::{Data, DataId, Module};
use polyemu_runtime::Runtime;
use rustc_hash::FxHashMap;

use crate::flat::{FieldId, Program, ShapeId, Ty, VariantId};

/// What a value adds to the address of its object.
pub const OBJECT_TAG: i32 = 1;
pub const WORD_BYTES: i32 = 8;
/// Where a header keeps the length of a list, string or big Int.
pub const LENGTH_SHIFT: i64 = 32;

pub struct Layout<'a> {
    program: &'a Program,
    pub flat_string: i64,
    /// The negative form follows it.
    pub big_positive: i64,
    /// The form of `true` follows it.
    pub bool_false: i64,
    pub unit: i64,
    pub list: i64,
    first_variant: i64,
    /// By shape, its fields in the order of their parts.
    sorted_fields: Vec<Vec<FieldId>>,
    /// By field, the shapes that have it.
    pub owners: Vec<Vec<ShapeId>>,
}

impl<'a> Layout<'a> {
    pub fn new(program: &'a Program, runtime: &Runtime) -> Layout<'a> {
        let mut sorted_fields: Vec<_> = program.shapes.iter().cloned().collect();
        let mut owners = vec![Vec::new(); program.fields.len()];
        for (shape, fields) in sorted_fields.iter_mut().enumerate() {
            fields.sort_unstable();
            fields.iter().for_each(|&field| owners[field].push(shape));
        }
        Layout {
            program,
            flat_string: runtime.constant("STR_FLAT"),
            big_positive: runtime.constant("BIG_POSITIVE"),
            bool_false: runtime.constant("FORM_FALSE"),
            unit: runtime.constant("FORM_UNIT"),
            list: runtime.constant("FORM_LIST"),
            first_variant: runtime.constant("FIRST_PROGRAM_FORM"),
            sorted_fields,
            owners,
        }
    }

    pub fn variant(&self, id: VariantId) -> i64 {
        self.first_variant + id as i64
    }

    pub fn record(&self, shape: ShapeId) -> i64 {
        self.variant(self.program.variants.len()) + shape as i64
    }

    pub fn list_header(&self, length: usize) -> i64 {
        (length as i64) << LENGTH_SHIFT | self.list
    }

    /// The forms of a type's objects.
    pub fn forms(&self, ty: Ty) -> Range<i64> {
        match ty {
            Ty::String => self.flat_string..self.big_positive,
            Ty::Int => self.big_positive..self.bool_false,
            Ty::Bool => self.bool_false..self.unit,
            Ty::Unit => self.unit..self.list,
            Ty::List => self.list..self.first_variant,
            Ty::Record => self.record(0)..self.record(self.program.shapes.len()),
            Ty::Enum(id) => {
                let variants = &self.program.enums[id].variants;
                self.variant(variants.start)..self.variant(variants.end)
            }
        }
    }

    /// Which part of such a record holds the field.
    pub fn position(&self, shape: ShapeId, field: FieldId) -> Option<usize> {
        self.sorted_fields[shape].binary_search(&field).ok()
    }

    /// A record's values in the order of its parts, from the order in which they are written.
    pub fn arrange<T: Copy>(&self, shape: ShapeId, values: &[T]) -> Vec<T> {
        let mut parts: Vec<_> = self.program.shapes[shape].iter().zip(values).collect();
        parts.sort_unstable_by_key(|part| part.0);
        parts.into_iter().map(|part| *part.1).collect()
    }

    /// The table `FORMS`.
    pub fn form_table(&self, module: &mut Module) -> Data {
        let program = self.program;
        let mut table = Data::read_only("rt.FORMS", []);
        let mut add = |module: &mut Module, ty, name: &str, class: Option<i64>, parts, fields| {
            const FORM_BYTES: i64 = 6 * WORD_BYTES as i64;
            let own = table.size as i64 / FORM_BYTES;
            table.push_pointer(text(module, program.type_name(ty)), 0);
            table.push_pointer(text(module, name), 0);
            for word in [self.forms(ty).start, class.unwrap_or(own), parts] {
                table.push_word(word);
            }
            match fields {
                Some::<DataId>(fields) => table.push_pointer(fields, 0),
                None => table.push_word(0),
            }
        };
        for (ty, name) in BUILT_IN_FORMS {
            add(module, ty, name, None, 0, None);
        }
        for variant in &program.variants {
            let name = format!("{}.{}", program.enums[variant.owner].name, variant.name);
            add(module, Ty::Enum(variant.owner), &name, None, variant.has_payload.into(), None);
        }
        let mut classes = FxHashMap::default();
        for (shape, sorted) in self.sorted_fields.iter().enumerate() {
            let class = *classes.entry(sorted).or_insert(self.record(shape));
            let fields = self.field_list(module, shape);
            add(module, Ty::Record, "a record", Some(class), sorted.len() as i64, Some(fields));
        }
        table
    }

    fn field_list(&self, module: &mut Module, shape: ShapeId) -> DataId {
        let mut list = Data::read_only("", []);
        for &field in &self.program.shapes[shape] {
            list.push_pointer(text(module, &self.program.fields[field]), 0);
            list.push_word(self.position(shape, field).expect("it is the shape's own") as i64);
        }
        module.add_data(list)
    }

    /// What takes a hash to an index of `FIELD_PLACES`, which is at most half full.
    pub fn field_hash_shift(&self) -> u32 {
        let entries: usize = self.owners.iter().map(Vec::len).sum();
        (2 * entries as u64 + 1).leading_zeros()
    }

    /// The table `FIELD_PLACES`.
    pub fn field_places(&self, hash_factor: i64) -> Data {
        let shift = self.field_hash_shift();
        let mut places = vec![[0; 2]; 1 << (64 - shift)];
        for (shape, fields) in self.sorted_fields.iter().enumerate() {
            for (position, &field) in fields.iter().enumerate() {
                let key = (field as i64) << 32 | self.record(shape);
                let mut index = (key.wrapping_mul(hash_factor) as u64 >> shift) as usize;
                while places[index][0] != 0 {
                    index = (index + 1) % places.len();
                }
                places[index] = [key, position as i64];
            }
        }
        let bytes: Vec<u8> = places.into_iter().flatten().flat_map(i64::to_le_bytes).collect();
        Data::read_only("rt.FIELD_PLACES", bytes)
    }
}

/// The runtime's forms in order, each with how it prints or how an error describes it.
const BUILT_IN_FORMS: [(Ty, &str); 8] = [
    (Ty::String, "a long String"),
    (Ty::String, "a long String"),
    (Ty::Int, "2^62 or more"),
    (Ty::Int, "below -2^62"),
    (Ty::Bool, "false"),
    (Ty::Bool, "true"),
    (Ty::Unit, "None"),
    (Ty::List, "a list"),
];

/// Text that ends in a zero, as the runtime takes it.
pub fn text(module: &mut Module, text: &str) -> DataId {
    module.string(&[text.as_bytes(), b"\0"].concat())
}
