//! The macro behind `table`. A row `NAME(parameter: Kind, ...) => handler` gives both an arm of
//! `Kernel::dispatch` and the `signature` that `--strace` decodes the call by.

/// Narrows an argument to its C type.
macro_rules! narrow {
    (Int, $value:expr) => {
        $value as i32
    };
    (At, $value:expr) => {
        $value as i32
    };
    (Sig, $value:expr) => {
        $value as i32
    };
    (Flags, $value:expr) => {
        $value as u32
    };
    (Mode, $value:expr) => {
        $value as u32
    };
    (Open, $value:expr) => {
        $value as u32
    };
    (Ipc, $value:expr) => {
        $value as u32
    };
    (Control, $value:expr) => {
        $value as i32
    };
    (Prot, $value:expr) => {
        $value as u32
    };
    (Map, $value:expr) => {
        $value as u32
    };
    (Family, $value:expr) => {
        $value as i32
    };
    (Type, $value:expr) => {
        $value as u32
    };
    (Msg, $value:expr) => {
        $value as u32
    };
    ($word:ident, $value:expr) => {
        $value
    };
}

macro_rules! calls {
    ($kernel:ident; $($($name:ident)|+ ($($parameters:tt)*) => $handler:expr,)*) => {
        impl Kernel {
            pub(super) fn dispatch(&mut self, number: u64, arguments: [u64; 6]) -> Outcome {
                let $kernel = self;
                match number {
                    $($(number::$name)|+ => {
                        calls!(@bind arguments ($($parameters)*));
                        $handler
                    })*
                    _ => $kernel.unknown(number),
                }
            }
        }

        pub fn signature(number: u64) -> Option<&'static [Argument]> {
            match number {
                $($(number::$name)|+ => Some(calls!(@kinds ($($parameters)*))),)*
                _ => None,
            }
        }
    };
    (@bind $arguments:ident ($($parameter:tt: $kind:ident),*)) => {
        let [$($parameter,)* ..] = $arguments;
        $(calls!(@narrow $parameter $kind);)*
    };
    (@narrow _ $kind:ident) => {};
    (@narrow $parameter:ident $kind:ident) => { let $parameter = narrow!($kind, $parameter); };
    (@kinds ($($parameter:tt: $kind:ident),*)) => { &[$(Argument::$kind),*] };
}

pub(super) use {calls, narrow};
