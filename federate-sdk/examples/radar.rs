//! Two hand-written federates around an embedded RTI: `cargo run -p tidewarp-sdk --example radar`.
//!
//! An aircraft steps through time and updates its altitude. A radar jumps from one message to the next. To run them on
//! separate hosts, start `rti serve` and give each builder its endpoint.

use tidewarp_sdk::hla::{Builder, Callback, Federate, Message, Result, Rti};
use tidewarp_sdk::{Interval, Time};

const FOM: &str = "<objectModel><objects><objectClass>
  <name>Aircraft</name>
  <attribute><name>Altitude</name><dataType>HLAfloat64BE</dataType><order>TimeStamp</order></attribute>
</objectClass></objects></objectModel>";
const STEP: Interval = Interval::from_secs(10);

fn aircraft(sky: Builder) -> Result<()> {
    let mut federate = sky.name("aircraft").regulating(STEP).join()?;
    federate.publish_object_class("Aircraft")?;
    federate.reserve_object_instance_name("TW101")?;
    let plane = federate.register_object_instance("Aircraft", Some("TW101"))?;
    for altitude in [150.0, 900.0, 2400.0] {
        let next = federate.query_logical_time() + STEP;
        federate.update_attribute_values(plane, &Message::new().set("Altitude", altitude).at(next))?;
        federate.time_advance_request(next)?;
        while federate.next_before_grant()?.is_some() {}
    }
    federate.delete_object_instance_at(plane, "out of range", federate.query_logical_time() + STEP)?;
    federate.resign()
}

fn radar(sky: Builder) -> Result<Vec<f64>> {
    let mut federate = sky.name("radar").constrained().join()?;
    federate.subscribe_object_class_attributes("Aircraft", ["Altitude"])?;
    let mut track = Vec::new();
    while federate.query_logical_time() < Time::NEVER {
        federate.next_message_request(Time::NEVER)?;
        while let Some(callback) = federate.next_before_grant()? {
            match callback {
                Callback::DiscoverObjectInstance { name, .. } => println!("{name} appears"),
                Callback::ReflectAttributeValues(plane) => {
                    let (time, altitude) = (plane.time().unwrap_or_default(), plane.get("Altitude")?);
                    println!("{time} s: {} is at {altitude} m", plane.object_name());
                    track.push(altitude);
                }
                Callback::RemoveObjectInstance(plane) => println!("{} is gone", plane.object_name()),
                _ => {}
            }
        }
    }
    Ok(track)
}

fn main() -> Result<()> {
    let rti = Rti::embedded()?;
    let sky = Federate::builder().rti(rti.endpoint()).federation("sky").fom_text("sky.xml", FOM);
    // Time stands, and timestamped messages wait, until both are ready.
    let sky = sky.expect(["aircraft", "radar"]);
    std::thread::scope(|threads| {
        let flight = threads.spawn(|| aircraft(sky.clone()));
        assert_eq!(radar(sky.clone())?, [150.0, 900.0, 2400.0]);
        flight.join().expect("the aircraft does not panic")
    })
}
