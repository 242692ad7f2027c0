//! Tests of whole Tidewarp federations.
