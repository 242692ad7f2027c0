//! Generates Rust for the RPR FOM that `RPR_FOM` names.

fn main() -> Result<(), tidewarp_fom::FomError> {
    tidewarp_fom::Generator::new().build([env!("RPR_FOM")], "rpr.rs")
}
