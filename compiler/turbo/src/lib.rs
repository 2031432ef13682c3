//! The Turbo front end, with the systems dialect.
