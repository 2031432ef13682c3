//! Makes sense of a declaration whose macros and types belong to a header that was not read.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use crate::Type;
use crate::macros::closing_index;
use crate::tokens::Token;

const TYPE_WORDS: &str =
    "void char short int long float double signed unsigned _Bool _Complex struct union enum";
const OTHER_WORDS: &str = "typedef extern static register inline __inline __inline__ _Noreturn \
    const __const volatile restrict __restrict __restrict__ asm __asm __asm__ return";

/// The integer types of the standard headers, by size; `u` starts the name of an unsigned one.
const STANDARD_INTEGERS: [(u8, &str); 4] = [
    (1, "bool int8_t uint8_t i8 u8"),
    (2, "int16_t uint16_t i16 u16"),
    (4, "int32_t uint32_t i32 u32 wchar_t wint_t pid_t uid_t gid_t mode_t socklen_t"),
    (
        8,
        "int64_t uint64_t i64 u64 isize usize size_t ssize_t ptrdiff_t intptr_t uintptr_t intmax_t \
         uintmax_t off_t time_t clock_t",
    ),
];

fn is_among(words: &str, word: &str) -> bool {
    words.split_whitespace().any(|known| known == word)
}

/// What a name means in every header that does not declare it otherwise.
pub fn standard_type(name: &str) -> Option<Type> {
    match name {
        "va_list" | "__builtin_va_list" => return Some(Type::Void.pointer()),
        "f32" => return Some(Type::Float),
        "f64" => return Some(Type::Double),
        _ => {}
    }
    let &(bytes, _) = STANDARD_INTEGERS.iter().find(|(_, names)| is_among(names, name))?;
    Some(Type::Int { bytes, signed: !name.starts_with('u') })
}

/// Gives the unknown names that stand where a type must. If `drops_markers`, it removes those that
/// can be neither a type nor the name declared: `API` and `NOTHROW` in `API int f(void) NOTHROW`.
pub fn guess_types(
    tokens: &mut Vec<Token>,
    is_typedef: impl Fn(&str) -> bool,
    drops_markers: bool,
) -> FxHashSet<Rc<str>> {
    let is_type = |it: &Token| is_among(TYPE_WORDS, &it.text) || is_typedef(&it.text);
    let is_unknown = |it: &Token| it.is_name() && !is_type(it) && !is_among(OTHER_WORDS, &it.text);
    let (mut kept, mut guessed) = (Vec::<Token>::new(), FxHashSet::default());
    let (mut rest, mut has_type) = (&tokens[..], false);
    while let Some(token) = rest.split_off_first() {
        let follows = |words| kept.last().is_some_and(|last| is_among(words, &last.text));
        if !is_unknown(token) || follows("struct union enum") {
            has_type =
                (has_type || is_type(token) || token.is("*")) && !is_among("( ,", &token.text);
            kept.push(token.clone());
            continue;
        }
        let is = |index: usize, text| rest.get(index).is_some_and(|it| it.is(text));
        let words = || rest.iter().take(16).take_while(|it| it.is_name());
        let has_arguments = is(0, "(") && !is(1, "*");
        let is_marker = match has_type {
            _ if follows(")") => true,
            true => words().any(is_unknown) || is(0, "*"),
            false => {
                let later = words().filter(|it| is_unknown(it)).count();
                has_arguments
                    || words().any(is_type)
                    || later + usize::from(is(words().count(), "*")) > 1
            }
        };
        if is_marker && drops_markers {
            let arguments = closing_index(rest).filter(|_| has_arguments);
            rest = &rest[arguments.map_or(0, |last| last + 1)..];
            continue;
        }
        guessed.extend((!has_type).then(|| token.text.clone()));
        has_type = true;
        kept.push(token.clone());
    }
    *tokens = kept;
    guessed
}
