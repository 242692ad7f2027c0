//! What the fuzz targets share.

mod federation;

pub use federation::{Federation, calls, step};
use tidewarp_fom::{Fom, Module, Value};

/// Reads a module, merges it, and uses every data type that it gives a member.
pub fn read_module(name: &str, bytes: &[u8]) {
    let module = match Module::parse(name, bytes) {
        Ok(module) => module,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    // A module travels to the RTI as its text.
    Module::parse(name, module.text()).expect("a module's own text is a module");
    let Ok(mut fom) = Fom::from_modules(std::slice::from_ref(&module)) else { return };
    let counts = fom.counts();
    fom.merge(&[module]).expect("a module agrees with itself");
    assert_eq!(fom.counts(), counts);
    fom.warnings().iter().for_each(|warning| assert!(!warning.to_string().is_empty()));
    let attributes = fom.attributes().iter().filter(|it| fom.get(it.class).is_some_and(|class| !class.management));
    let parameters = fom.parameters().iter().filter(|it| fom.get(it.class).is_some_and(|class| !class.management));
    let types = attributes.map(|it| &it.data_type).chain(parameters.map(|it| &it.data_type));
    for name in types.flatten().take(16) {
        let _ = fom.decode_as(name, &bytes[bytes.len().saturating_sub(32)..]);
        let _ = fom.encode_as(name, &Value::Null).map(|zero| fom.decode_as(name, &zero));
    }
}

/// Adds an input to the corpus that `run` names.
pub fn seed(name: &str, bytes: &[u8]) {
    if let Some(corpus) = std::env::var_os("TIDEWARP_SEEDS") {
        std::fs::write(std::path::Path::new(&corpus).join(name), bytes).expect("the corpus can be written");
    }
}
