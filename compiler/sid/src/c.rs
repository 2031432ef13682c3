//! The functions of a C header that SID can call.

use std::path::Path;

pub use polyemu_c::HeaderSearch;
use polyemu_c::{Function, Type};

use crate::label::{Label, Labels};
use crate::value::{Form, Outcome};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CType {
    Void,
    Int {
        bytes: u8,
        signed: bool,
    },
    Float,
    Double,
    /// `char *`
    Text,
    /// Any other pointer, with the SID type that it points to.
    Pointer(Form),
}

pub struct CFunction {
    pub name: Label,
    /// What the linker calls it.
    pub symbol: String,
    pub library: String,
    pub params: Vec<CType>,
    /// The keys of the struct form: one for each parameter, and `...` if it is variadic.
    pub param_names: Vec<Label>,
    pub variadic: bool,
    pub result: CType,
}

pub fn load_header(
    path: &str,
    library: Option<&str>,
    search: &HeaderSearch,
    labels: &mut Labels,
) -> Outcome<Vec<CFunction>> {
    let stem = Path::new(path).file_stem().unwrap_or_default().to_string_lossy();
    let header = polyemu_c::read(path, search)
        .map_err(|cause| format!("cannot load the header {path}: {cause}"))?;
    let library = library.unwrap_or(&stem);
    Ok(header.functions.into_iter().filter_map(|it| callable(it, library, labels)).collect())
}

fn callable(function: Function, library: &str, labels: &mut Labels) -> Option<CFunction> {
    let of = function.prototype.ok()?;
    let params = of.params.iter().map(|(_, ty)| passed(ty));
    let (params, result) = (params.collect::<Option<_>>()?, passed(&of.result)?);
    let named = |(index, (name, _)): (usize, &(Option<String>, _))| {
        name.clone().unwrap_or_else(|| format!("p{index}"))
    };
    let names = of.params.iter().enumerate().map(named).chain(of.variadic.then(|| "...".into()));
    Some(CFunction {
        param_names: names.map(|name| labels.intern(&name)).collect(),
        name: labels.intern(&function.name),
        symbol: function.symbol,
        library: library.into(),
        params,
        variadic: of.variadic,
        result,
    })
}

fn passed(ty: &Type) -> Option<CType> {
    Some(match *ty {
        Type::Void => CType::Void,
        Type::Char { signed } => CType::Int { bytes: 1, signed },
        Type::Int { bytes, signed } => CType::Int { bytes, signed },
        Type::Float => CType::Float,
        Type::Double => CType::Double,
        Type::Pointer { ref base, is_direct } => match **base {
            Type::Char { signed: true } if is_direct => CType::Text,
            Type::Char { .. } => CType::Pointer(Form::Str),
            Type::Int { .. } => CType::Pointer(Form::Int),
            Type::Float | Type::Double => CType::Pointer(Form::Float),
            _ => CType::Pointer(Form::Any),
        },
        _ => return None,
    })
}
