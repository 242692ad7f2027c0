//! The `federate` program.

fn main() {}
