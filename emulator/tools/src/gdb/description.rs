//! The target description: the registers of `registers.rs` by name and type, in the same order.

use std::fmt::Write;

const FLAGS: [(&str, u32); 11] = [
    ("CF", 0),
    ("PF", 2),
    ("AF", 4),
    ("ZF", 6),
    ("SF", 7),
    ("TF", 8),
    ("IF", 9),
    ("DF", 10),
    ("OF", 11),
    ("AC", 18),
    ("ID", 21),
];
const MXCSR_FLAGS: [(&str, u32); 14] = [
    ("IE", 0),
    ("DE", 1),
    ("ZE", 2),
    ("OE", 3),
    ("UE", 4),
    ("PE", 5),
    ("DAZ", 6),
    ("IM", 7),
    ("DM", 8),
    ("ZM", 9),
    ("OM", 10),
    ("UM", 11),
    ("PM", 12),
    ("FZ", 15),
];
/// The members of an xmm register: the name, the type of an element, and their number.
const VIEWS: [(&str, &str, u32); 6] = [
    ("v4_float", "ieee_single", 4),
    ("v2_double", "ieee_double", 2),
    ("v16_int8", "int8", 16),
    ("v8_int16", "int16", 8),
    ("v4_int32", "int32", 4),
    ("v2_int64", "int64", 2),
];

struct Description(String);

impl Description {
    fn line(&mut self, text: std::fmt::Arguments) {
        writeln!(self.0, "{text}").expect("it is a string");
    }

    fn feature(&mut self, name: &str, contents: impl FnOnce(&mut Description)) {
        self.line(format_args!(r#"<feature name="org.gnu.gdb.i386.{name}">"#));
        contents(self);
        self.line(format_args!("</feature>"));
    }

    fn flags(&mut self, id: &str, flags: &[(&str, u32)]) {
        self.line(format_args!(r#"<flags id="{id}" size="4">"#));
        for (name, bit) in flags {
            self.line(format_args!(r#"<field name="{name}" start="{bit}" end="{bit}"/>"#));
        }
        self.line(format_args!("</flags>"));
    }

    fn registers(&mut self, names: &str, bits: u32, kind: &str, group: Option<&str>) {
        let group = group.map(|group| format!(r#" group="{group}""#)).unwrap_or_default();
        for name in names.split_whitespace() {
            self.line(format_args!(
                r#"<reg name="{name}" bitsize="{bits}" type="{kind}"{group}/>"#
            ));
        }
    }
}

fn numbered(prefix: &str, numbers: std::ops::Range<u32>, suffix: &str) -> String {
    numbers.map(|number| format!("{prefix}{number}{suffix} ")).collect()
}

pub fn xml() -> String {
    let mut xml = Description(
        r#"<target version="1.0"><architecture>i386:x86-64</architecture><osabi>GNU/Linux</osabi>"#
            .to_owned(),
    );
    xml.feature("core", |xml| {
        xml.flags("i386_eflags", &FLAGS);
        xml.registers("rax rbx rcx rdx rsi rdi", 64, "int64", None);
        xml.registers("rbp rsp", 64, "data_ptr", None);
        xml.registers(&numbered("r", 8..16, ""), 64, "int64", None);
        xml.registers("rip", 64, "code_ptr", None);
        xml.registers("eflags", 32, "i386_eflags", None);
        xml.registers("cs ss ds es fs gs", 32, "int32", None);
        xml.registers(&numbered("st", 0..8, ""), 80, "i387_ext", None);
        xml.registers("fctrl fstat ftag fiseg fioff foseg fooff fop", 32, "int", Some("float"));
    });
    xml.feature("sse", |xml| {
        for (name, element, count) in VIEWS {
            xml.line(format_args!(r#"<vector id="{name}" type="{element}" count="{count}"/>"#));
        }
        xml.line(format_args!(r#"<union id="vec128">"#));
        for (name, ..) in VIEWS {
            xml.line(format_args!(r#"<field name="{name}" type="{name}"/>"#));
        }
        xml.line(format_args!(r#"<field name="uint128" type="uint128"/></union>"#));
        xml.flags("i386_mxcsr", &MXCSR_FLAGS);
        xml.registers(&numbered("xmm", 0..16, ""), 128, "vec128", None);
        xml.registers("mxcsr", 32, "i386_mxcsr", Some("vector"));
    });
    xml.feature("linux", |xml| xml.registers("orig_rax", 64, "int", None));
    xml.feature("segments", |xml| xml.registers("fs_base gs_base", 64, "int", None));
    xml.feature("avx", |xml| xml.registers(&numbered("ymm", 0..16, "h"), 128, "uint128", None));
    xml.0 + "</target>"
}
