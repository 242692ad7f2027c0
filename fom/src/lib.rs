//! Reads, merges and checks HLA object models, and encodes their data types.
