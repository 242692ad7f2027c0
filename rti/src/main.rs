//! The `rti` program.

fn main() {}
