//! An HLA-style run-time infrastructure for optimistic and conservative federates.
