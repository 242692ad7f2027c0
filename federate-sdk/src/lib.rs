//! Write Tidewarp federates: HLA services, and models that run optimistically or conservatively.
