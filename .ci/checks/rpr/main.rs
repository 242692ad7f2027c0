//! Two federates exchange an `Aircraft` through code that is generated from the RPR FOM 2.0.

#![deny(warnings)]

mod rpr {
    include!(concat!(env!("OUT_DIR"), "/rpr.rs"));
}

use rpr::objects::Aircraft;
use rpr::types::{SpatialFPStruct, SpatialVariantStruct, WorldLocationStruct};
use tidewarp_sdk::fom::{Members, Value};
use tidewarp_sdk::hla::{Callback, Federate, Message, Rti};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rti = Rti::embedded()?;
    let demo = Federate::builder().rti(rti.endpoint()).federation("demo").fom_file(env!("RPR_FOM"));
    let (mut pilot, mut radar) = (demo.clone().name("pilot").join()?, demo.name("radar").join()?);
    radar.subscribe_object_class(Aircraft::CLASS)?;
    pilot.publish_object_class(Aircraft::CLASS)?;

    let world_location = WorldLocationStruct { x: 1.0, y: -2.0, z: 0.5 };
    let spatial =
        SpatialVariantStruct::SpatialFPW(SpatialFPStruct { world_location, is_frozen: true, ..Default::default() });
    let aircraft = Aircraft { spatial: Some(spatial), afterburner_on: Some(true), ..Default::default() };
    #[cfg(feature = "wrong-name")]
    let aircraft = Aircraft { spacial: None, ..aircraft };
    #[cfg(feature = "wrong-type")]
    let aircraft = Aircraft { afterburner_on: Some(1.5), ..aircraft };
    let object = pilot.register_object_instance(Aircraft::CLASS, None)?;
    pilot.update_attribute_values(object, &Message::of(&aircraft))?;

    let reflection = loop {
        if let Callback::ReflectAttributeValues(reflection) = radar.next_callback()? {
            break reflection;
        }
    };
    assert_eq!(reflection.decode::<Aircraft>()?, aircraft);
    // DRM_FPW is 2, padded to 8; three doubles; the flag, padded to 4; six floats.
    let location = [1.0_f64, -2.0, 0.5].map(f64::to_be_bytes).concat();
    let bytes = [&[2, 0, 0, 0, 0, 0, 0, 0][..], &location, &[1, 0, 0, 0], &[0; 24]].concat();
    assert_eq!(reflection.raw("Spatial"), Some(&bytes[..]));
    let dynamic = radar.fom().decode_as("SpatialVariantStruct", &bytes)?;
    assert_eq!(dynamic.get("DeadReckoningAlgorithm"), Some(&Value::from("DRM_FPW")));
    println!("radar sees {dynamic}");
    Ok(())
}
