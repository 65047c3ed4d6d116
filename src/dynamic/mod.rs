//! A dialect chosen by name.
