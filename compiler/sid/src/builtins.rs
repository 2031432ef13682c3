//! The table of built-ins, which the name check, the comptime pass, the code generator and
//! `polyemu doc` all read.
//!
//! Operands are resolved and checked from this table before a built-in's own code sees them. One
//! that the code generator does not treat specially is a call of the runtime's `sid_NAME`.

use std::fmt;

use crate::kinds::Kinds as K;

/// When a built-in may be invoked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Availability {
    Comptime,
    Runtime,
    Both,
}

impl fmt::Display for Availability {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Availability::Comptime => "compile time only",
            Availability::Runtime => "run time only",
            Availability::Both => "compile time and run time",
        })
    }
}

/// What a parameter does with a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// Takes the label itself.
    Label,
    /// Takes its value; it must have one.
    Ordinary,
    /// Takes its local or global value, or else the label.
    Soft,
    /// Moves it untouched.
    Raw,
    /// As `Ordinary`, and a label value is then looked up too.
    Callable,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Param {
    pub mode: Mode,
    pub kinds: K,
}

/// One row of the table.
#[derive(Debug)]
pub struct BuiltinInfo {
    pub name: &'static str,
    /// The heading that it is listed under.
    pub group: &'static str,
    /// Operands, deepest first, then results. `~` marks an operand that may be an unbound name.
    pub signature: &'static str,
    pub availability: Availability,
    pub description: &'static str,
    pub(crate) params: &'static [Param],
    /// The kinds that its one result can have; `NONE` if it does not give exactly one.
    pub(crate) result: K,
}

const fn of(kinds: K) -> Param {
    Param { mode: Mode::Ordinary, kinds }
}

const ANY: Param = of(K::ANY);
const SOFT: Param = Param { mode: Mode::Soft, kinds: K::ANY };
const RAW: Param = Param { mode: Mode::Raw, kinds: K::ANY.or(K::NAME) };
const LABEL: Param = Param { mode: Mode::Label, kinds: K::LABEL };
pub(crate) const CALL: Param = Param { mode: Mode::Callable, kinds: K::CALLABLE };
const BOOL: Param = of(K::BOOL);
const INT: Param = of(K::INT);
const NUM: Param = of(K::NUMBER);
const STR: Param = of(K::STR);
const TEXT: Param = of(K::TEXT);
const MAP: Param = of(K::MAP);
const XS: Param = of(K::ITERABLE);
const POINTER: Param = of(K::POINTER);
const ORDERED: Param = of(K::ORDERED);
const SEQUENCE: Param = of(K::LIST.or(K::STR));
const INDEXED: Param = of(K::LIST.or(K::STR).or(K::MAP));
const JOINABLE: Param = of(K::CONTAINER.or(K::TEXT));
const TARGET: Param = of(K::BLOCK.or(K::TYPE));

macro_rules! builtins {
    ($($group:literal {$(
        $variant:ident $name:literal $phase:ident [$($param:expr),*] $result:expr,
        $signature:literal $description:literal;
    )*})*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Builtin { $($($variant,)*)* }

        /// Every built-in, group by group.
        pub static BUILTINS: &[BuiltinInfo] = &[$($(BuiltinInfo {
            name: $name,
            group: $group,
            signature: $signature,
            availability: Availability::$phase,
            description: $description,
            params: &[$($param),*],
            result: $result,
        },)*)*];

        impl Builtin {
            pub fn named(name: &str) -> Option<Builtin> {
                match name {
                    $($($name => Some(Builtin::$variant),)*)*
                    _ => None,
                }
            }
        }
    };
}

builtins! {
    "Stack" {
        Clone "clone" Both [SOFT] K::NONE, "~a -> a a" "Copies the top value.";
        Dup "dup" Both [SOFT] K::NONE, "~a -> a a" "The same as `clone`.";
        Duplicate "duplicate" Both [SOFT] K::NONE, "~a -> a a" "The same as `clone`.";
        Drop "drop" Both [RAW] K::NONE, "a ->" "Discards the top value.";
        Swap "swap" Both [RAW, RAW] K::NONE, "a b -> b a" "Exchanges the top two values.";
        Over "over" Both [RAW, RAW] K::NONE, "a b -> a b a" "Copies the second value to the top.";
        Rot "rot" Both [RAW, RAW, RAW] K::NONE, "a b c -> b c a" "Moves the third value to the top.";
    }
    "Numbers" {
        Add "add" Both [NUM, NUM] K::NUMBER, "number number -> number" "The sum.";
        Sub "sub" Both [NUM, NUM] K::NUMBER, "number number -> number" "The difference.";
        Mul "mul" Both [NUM, NUM] K::NUMBER, "number number -> number" "The product.";
        Multiply "multiply" Both [NUM, NUM] K::NUMBER, "number number -> number" "The same as `mul`.";
        Div "div" Both [NUM, NUM] K::NUMBER, "number number -> number" "The quotient; of two ints, rounded toward zero.";
        Mod "mod" Both [INT, INT] K::INT, "int int -> int" "The remainder, with the sign of the dividend.";
        Neg "neg" Both [NUM] K::NUMBER, "number -> number" "The negation.";
        Abs "abs" Both [NUM] K::NUMBER, "number -> number" "The magnitude.";
        Sqrt "sqrt" Both [NUM] K::FLOAT, "number -> float" "The square root.";
        Floor "floor" Both [NUM] K::INT, "number -> int" "Rounds down.";
        Ceil "ceil" Both [NUM] K::INT, "number -> int" "Rounds up.";
        Min "min" Both [ORDERED, ORDERED] ORDERED.kinds, "a b -> a|b" "The lesser; the first on a tie.";
        Max "max" Both [ORDERED, ORDERED] ORDERED.kinds, "a b -> a|b" "The greater; the first on a tie.";
        BitAnd "bit_and" Both [INT, INT] K::INT, "int int -> int" "The bits set in both.";
        BitOr "bit_or" Both [INT, INT] K::INT, "int int -> int" "The bits set in either.";
        BitXor "bit_xor" Both [INT, INT] K::INT, "int int -> int" "The bits set in exactly one.";
        Shl "shl" Both [INT, INT] K::INT, "int count -> int" "Shifts left by 0 to 63, dropping bits.";
        Shr "shr" Both [INT, INT] K::INT, "int count -> int" "Shifts right by 0 to 63, keeping the sign.";
    }
    "Logic" {
        Eq "eq" Both [SOFT, SOFT] K::BOOL, "~a ~b -> bool" "Whether they are of one kind and equal.";
        Ne "ne" Both [SOFT, SOFT] K::BOOL, "~a ~b -> bool" "The opposite of `eq`.";
        Lt "lt" Both [ORDERED, ORDERED] K::BOOL, "a b -> bool" "Whether a comes before b.";
        Le "le" Both [ORDERED, ORDERED] K::BOOL, "a b -> bool" "Whether a comes before b or ties with it.";
        Gt "gt" Both [ORDERED, ORDERED] K::BOOL, "a b -> bool" "Whether a comes after b.";
        Ge "ge" Both [ORDERED, ORDERED] K::BOOL, "a b -> bool" "Whether a comes after b or ties with it.";
        Not "not" Both [BOOL] K::BOOL, "bool -> bool" "The opposite.";
        And "and" Both [BOOL, BOOL] K::BOOL, "bool bool -> bool" "Whether both are true.";
        Or "or" Both [BOOL, BOOL] K::BOOL, "bool bool -> bool" "Whether either is true.";
    }
    "Scope" {
        Def "def" Both [LABEL, ANY] K::NONE, "label value ->" "Binds a global at the root, and a local in a function.";
        Local "local" Both [LABEL, SOFT] K::NONE, "label ~value ->" "Binds or rebinds a local.";
        LoadScope "load_scope" Both [MAP] K::NONE, "struct ->" "Binds every field where `def` would.";
        LoadLocal "load_local" Both [MAP] K::NONE, "struct ->" "Binds every field as a local.";
        Get "get" Both [LABEL] K::ANY, "label -> value" "The label's present value.";
        GetLocal "get_local" Both [LABEL] K::ANY, "label -> value" "As `get`, passing over globals.";
        GetGlobal "get_global" Both [LABEL] K::ANY, "label -> value" "As `get`, passing over locals.";
        Quote "quote" Both [LABEL] K::LABEL, "label -> label" "The label as plain data.";
    }
    "Types" {
        List "list" Both [ANY] K::TYPE, "T -> type" "The type of lists of T.";
        Set "set" Both [ANY] K::TYPE, "T -> type" "The type of sets of T.";
        Ptr "ptr" Both [ANY] K::TYPE, "T -> type" "The type of pointers to T.";
        Map "map" Both [ANY, ANY] K::TYPE, "K V -> type" "The type of maps from K to V.";
        Require "require" Both [SOFT, SOFT] K::TYPE, "~A ~B -> type" "Accepts what both accept.";
        Exclude "exclude" Both [SOFT, SOFT] K::TYPE, "~A ~B -> type" "Accepts what A accepts and B does not.";
        Is "is" Both [SOFT, ANY] K::BOOL, "~value pattern -> bool" "Whether the pattern accepts the value.";
        Fn "fn" Both [] K::BLOCK.or(K::TYPE), "description args block ret -> block" "Gives a block a signature; without those operands, the type of all callables.";
        FnType "fn_type" Both [ANY, ANY] K::TYPE, "args ret -> type" "The type of callables with that signature.";
        TypedArgs "typed_args" Both [of(TARGET.kinds.or(K::MAP))] TARGET.kinds, "struct target -> target" "Sets the arguments of a block or function type; either order.";
        TypedRets "typed_rets" Both [of(TARGET.kinds.or(K::LIST)), of(TARGET.kinds.or(K::LIST))] TARGET.kinds, "list target -> target" "Sets the results of a block or function type; either order.";
        UntypedArgs "untyped_args" Both [TARGET] TARGET.kinds, "target -> target" "Clears the declared arguments.";
        UntypedRets "untyped_rets" Both [TARGET] TARGET.kinds, "target -> target" "Clears the declared results.";
    }
    "Checks" {
        Assert "assert" Both [BOOL] K::NONE, "bool ->" "An error unless it is true.";
        Fail "fail" Both [STR] K::NONE, "str ->" "An error with this message.";
        DebugStack "debug_stack" Both [INT] K::NONE, "int ->" "Writes a marker line to standard error.";
    }
    "Control" {
        If "if" Both [BOOL, CALL, CALL] K::NONE, "bool then else -> ..." "Invokes one of the two.";
        When "when" Both [BOOL, CALL] K::NONE, "bool then -> ..." "Invokes it if the bool is true.";
        Match "match" Both [SOFT, of(K::LIST.or(K::MAP))] K::NONE, "~value cases -> ..." "Invokes the action of the first pattern that accepts the value.";
        WhileDo "while_do" Both [CALL, CALL] K::NONE, "condition body -> ..." "Invokes the body while the condition leaves true.";
        DoWhile "do_while" Both [CALL, CALL] K::NONE, "body condition -> ..." "As `while_do`, with the body first.";
        Times "times" Both [INT, CALL] K::NONE, "int f -> ..." "Invokes f that many times.";
        Each "each" Both [XS, CALL] K::NONE, "xs f -> ..." "Pushes each element and invokes f.";
        Transform "transform" Both [XS, CALL] K::LIST, "xs f -> list" "What f makes of each element.";
        Filter "filter" Both [XS, CALL] K::LIST, "xs f -> list" "The elements for which f gives true.";
        Fold "fold" Both [XS, ANY, CALL] K::ANY, "xs start f -> value" "Combines an accumulator with each element, from the left.";
        Sort "sort" Both [XS] K::LIST, "xs -> list" "The elements in ascending order; stable.";
        SortBy "sort_by" Both [XS, CALL] K::LIST, "xs f -> list" "The elements in the order of f's results; stable.";
    }
    "Collections" {
        Len "len" Both [XS] K::INT, "xs -> int" "The number of elements.";
        At "at" Both [INDEXED, SOFT] K::ANY, "list|str|map ~key -> value" "The element at an index, or the value of a key.";
        AtOr "at_or" Both [INDEXED, SOFT, ANY] K::ANY, "list|str|map ~key default -> value" "As `at`, or the default if there is none.";
        Put "put" Both [of(K::LIST.or(K::MAP)), SOFT, ANY] K::LIST.or(K::MAP), "list|map ~key value -> list|map" "With an element replaced or a key set.";
        Without "without" Both [of(K::CONTAINER), SOFT] K::CONTAINER, "list|set|map ~key -> list|set|map" "With an index, member or key removed.";
        Has "has" Both [XS, SOFT] K::BOOL, "xs ~value -> bool" "Whether it holds the member, key or text.";
        IndexOf "index_of" Both [SEQUENCE, SOFT] K::INT, "list|str ~value -> int" "The first position of an element or text, or -1.";
        Append "append" Both [of(SEQUENCE.kinds.or(K::SET)), ANY] SEQUENCE.kinds.or(K::SET), "list|set|str value -> list|set|str" "With an element or text added.";
        Concat "concat" Both [JOINABLE, JOINABLE] K::ITERABLE, "a b -> joined" "Joins two texts, lists, sets or maps.";
        Slice "slice" Both [SEQUENCE, INT, INT] SEQUENCE.kinds, "list|str from to -> list|str" "The elements from one index up to another.";
        Reverse "reverse" Both [SEQUENCE] SEQUENCE.kinds, "list|str -> list|str" "The elements backwards.";
        Range "range" Both [INT, INT] K::LIST, "from to -> list" "The ints from the first up to the second.";
        Keys "keys" Both [MAP] K::LIST, "map -> list" "The keys, in order.";
        Values "values" Both [MAP] K::LIST, "map -> list" "The values, in order.";
        ToList "to_list" Both [XS] K::LIST, "xs -> list" "The elements as a list.";
        ToSet "to_set" Both [XS] K::SET, "xs -> set" "The elements as a set.";
    }
    "Text" {
        Split "split" Both [STR, TEXT] K::LIST, "str text -> list" "The pieces between the separators, empty ones too.";
        Join "join" Both [XS, TEXT] K::STR, "xs text -> str" "The printed elements, with the text between.";
        Trim "trim" Both [STR] K::STR, "str -> str" "Without spaces, tabs and line ends at either end.";
        Upper "upper" Both [STR] K::STR, "str -> str" "With ASCII letters in upper case.";
        Lower "lower" Both [STR] K::STR, "str -> str" "With ASCII letters in lower case.";
        Bytes "bytes" Both [TEXT] K::LIST, "text -> list" "The byte values.";
        Ord "ord" Both [of(K::CHAR)] K::INT, "char -> int" "The first code point.";
        Chr "chr" Both [INT] K::CHAR, "int -> char" "The char of a code point.";
        ToStr "to_str" Both [ANY] K::STR, "value -> str" "What `emit` would write.";
        ToInt "to_int" Both [of(K::NUMBER.or(K::BOOL).or(K::TEXT))] K::INT.or(K::POINTER), "number|bool|text -> int|null" "Truncates a float, or reads an int literal.";
        ToFloat "to_float" Both [of(K::NUMBER.or(K::STR))] K::FLOAT.or(K::POINTER), "number|str -> float|null" "Converts an int, or reads a number literal.";
        Fixed "fixed" Both [NUM, INT] K::STR, "number decimals -> str" "The number with 0 to 20 decimals.";
    }
    "Input and output" {
        Print "print" Runtime [ANY] K::NONE, "value ->" "Writes it and a line end to standard output.";
        Emit "emit" Runtime [ANY] K::NONE, "value ->" "Writes it to standard output.";
        Eprint "eprint" Runtime [ANY] K::NONE, "value ->" "Writes it and a line end to standard error.";
        ReadLine "read_line" Runtime [] K::STR.or(K::POINTER), "-> str|null" "The next line of standard input, or null at its end.";
        Args "args" Runtime [] K::LIST, "-> list" "The command-line arguments.";
        Exit "exit" Runtime [INT] K::NONE, "int ->" "Ends the program with this status.";
    }
    "C" {
        CLoadHeader "c_load_header" Comptime [SEQUENCE] K::MAP, "path|[path library] -> struct" "The functions that a C header declares.";
        CLinkLib "c_link_lib" Runtime [SEQUENCE] K::NONE, "file|[file library] ->" "Registers a shared library.";
        PtrCast "ptr_cast" Both [POINTER, ANY] K::POINTER, "pointer T -> pointer" "The same address with another pointee type.";
        PtrReadCstr "ptr_read_cstr" Runtime [POINTER] K::STR, "pointer -> str" "A copy of the bytes up to the first NUL.";
    }
}

impl Builtin {
    pub fn info(self) -> &'static BuiltinInfo {
        &BUILTINS[self as usize]
    }

    pub fn name(self) -> &'static str {
        self.info().name
    }

    /// Whether a shorthand block invokes it without a `!`.
    pub fn is_simple(self) -> bool {
        matches!(self.info().group, "Stack" | "Numbers" | "Logic")
            || matches!(self, Builtin::Print | Builtin::Emit)
    }

    /// For a stack word, which operand (0 is the deepest) each of its results is.
    pub fn shuffle(self) -> Option<&'static [usize]> {
        Some(match self {
            Builtin::Clone | Builtin::Dup | Builtin::Duplicate => &[0, 0],
            Builtin::Drop => &[],
            Builtin::Swap => &[1, 0],
            Builtin::Over => &[0, 1, 0],
            Builtin::Rot => &[1, 2, 0],
            _ => return None,
        })
    }
}
