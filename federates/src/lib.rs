//! Models and tool federates for Tidewarp.
