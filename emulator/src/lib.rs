//! A deterministic x86-64 Linux machine.
