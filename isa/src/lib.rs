//! x86-64 and Linux facts: encoding, decoding, objects, ELF64 and system-call tables.
