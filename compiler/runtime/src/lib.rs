//! The run-time library, as source in the systems dialect.
