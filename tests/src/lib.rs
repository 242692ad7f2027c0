//! Tests of whole Tidewarp federations.

pub mod process;

/// The Rust in the manual is compiled and run as doc tests.
macro_rules! pages {
    ($($name:ident $path:literal)*) => {$(
        #[cfg(doctest)]
        #[doc = include_str!(concat!("../../", $path))]
        mod $name {}
    )*};
}

pages! {
    readme "README.md"
    tutorial "docs/tutorial.md"
    steering "docs/steering.md"
    hla "docs/hla.md"
}
