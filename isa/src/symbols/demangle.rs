//! Rust and C++ names as their source spells them.

use std::fmt::{self, Write};

/// Templates can unfold exponentially, so a longer result is not worth having.
const LONGEST_NAME: usize = 4096;

struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        if self.0.len() + text.len() > LONGEST_NAME {
            return Err(fmt::Error);
        }
        self.0.write_str(text)
    }
}

/// Any other name is returned as it is. A Rust name loses its hash.
pub fn demangle(name: &str) -> String {
    if let Some(target) = name.strip_suffix("@plt") {
        return format!("{}@plt", rust_or_cpp(target).as_deref().unwrap_or(target));
    }
    rust_or_cpp(name).unwrap_or_else(|| name.to_owned())
}

fn rust_or_cpp(name: &str) -> Option<String> {
    // Both demanglers also take names without the underscore, which are ordinary names here.
    if !name.starts_with("_Z") && !name.starts_with("_R") {
        return None;
    }
    let mut text = Bounded(String::new());
    if let Ok(rust) = rustc_demangle::try_demangle(name) {
        write!(text, "{rust:#}").ok()?;
    } else {
        let options = cpp_demangle::DemangleOptions::new().no_return_type();
        let symbol = cpp_demangle::Symbol::new(name).ok()?;
        text.write_str(&symbol.demangle(&options).ok()?).ok()?;
    }
    Some(text.0)
}

#[cfg(test)]
mod tests {
    use super::demangle;

    #[test]
    fn rust_and_cpp_names_are_unfolded() {
        assert_eq!(demangle("_ZN4core3fmt5write17h0123456789abcdefE"), "core::fmt::write");
        assert_eq!(demangle("_RNvC5crate4main"), "crate::main");
        assert_eq!(demangle("_ZN5shape4areaEid"), "shape::area(int, double)");
        assert_eq!(demangle("_Znwm@plt"), "operator new(unsigned long)@plt");
    }

    #[test]
    fn other_names_stay() {
        for name in ["main", "f", "ZN3fooE", "_Zebra", "_R", "main.loop"] {
            assert_eq!(demangle(name), name);
        }
    }
}
