//! The Greyalien front end.
