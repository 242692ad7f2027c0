//! Joining, values, leaving, threads and tokio.

use ExceptionKind::*;
use tidewarp_sdk::fom::{self, CodecError};
use tidewarp_sdk::hla::{ConnectOptions, Interaction, LossPolicy, Order, Value};
use tidewarp_tests::process::free_endpoint;

use super::*;

fn pair(world: &World, class: &str) -> (Federate, Federate) {
    let (mut a, mut b) = (world.plain("a"), world.plain("b"));
    a.publish_interaction_class(class).unwrap();
    b.subscribe_interaction_class(class.split('.').next().unwrap()).unwrap();
    (a, b)
}

fn interaction(federate: &mut Federate) -> Interaction {
    let Callback::ReceiveInteraction(interaction) = federate.next() else { panic!("no interaction") };
    interaction
}

#[test]
fn values_travel_by_name_or_raw_and_leave_without_a_flush() {
    let world = World::new();
    let (mut a, mut b) = pair(&world, "Note");
    let (n, place) = (a.get_parameter_handle("Note", "n").unwrap(), Value::record([("x", 1.5), ("y", -2.0)]));
    let note = Message::new().set("n", 1).set("text", "größer").set("place", &place).set_raw(n, [0, 0, 1, 0]);
    assert_eq!(a.send_interaction("Note", &note.tag("hi").at("2.5")), Ok(None));

    let note = interaction(&mut b);
    assert_eq!((note.class_name(), note.sender(), note.tag()), ("Note", "a", &b"hi"[..]));
    assert_eq!((note.time(), note.order()), (Some(Time::from_millis(2500)), Order::Receive));
    assert_eq!((note.get("n"), note.get("text"), note.get("place")), (Ok(256), Ok("größer".to_owned()), Ok(place)));
    assert_eq!((note.raw(n), note.raw("data"), note.iter().count()), (Some(&[0, 0, 1, 0][..]), None, 3));
    assert!(refused(note.get::<Value>("data"), CouldNotDecode).contains("without `data`"));
    assert!(refused(note.get::<u8>("n"), CouldNotDecode).contains("u8"));
    assert!(refused(note.get::<String>("txet"), NameNotFound).contains("did you mean `text`"));
}

#[test]
fn a_subclass_arrives_with_the_subscribed_parameters_only() {
    let world = World::new();
    let (mut a, mut b) = pair(&world, "Ping.Loud");
    a.send_interaction("Loud", &ping(1).set("volume", 11)).unwrap();
    let ping = interaction(&mut b);
    assert_eq!((ping.class_name(), ping.iter().count(), ping.raw("volume")), ("Ping", 1, None));
    assert!(ping.is("Ping") && !ping.is("Loud") && !ping.is("Nothing"));
}

#[derive(Debug, Default, PartialEq)]
struct Ping {
    n: Option<i32>,
}

impl fom::Interaction for Ping {}

impl fom::Members for Ping {
    const CLASS: &str = "Ping";
    const MEMBERS: &[&str] = &["n"];

    fn encode_member(&self, _: usize, out: &mut Vec<u8>) -> Result<bool, CodecError> {
        Ok(self.n.map(|n| out.extend(n.to_be_bytes())).is_some())
    }

    fn decode_member(&mut self, _: usize, bytes: &[u8]) -> Result<(), CodecError> {
        self.n = Some(i32::from_be_bytes(bytes.try_into().unwrap()));
        Ok(())
    }
}

#[test]
fn a_struct_stands_for_its_class() {
    let world = World::new();
    let (mut a, mut b) = pair(&world, "Ping");
    a.publish_interaction_class("Note").unwrap();
    b.subscribe_interaction_class("Note").unwrap();
    a.send_interaction("Ping", &Message::of(&Ping { n: Some(4) })).unwrap();
    a.send_interaction("Note", &ping(5)).unwrap();
    assert_eq!(interaction(&mut b).decode(), Ok(Ping { n: Some(4) }));
    assert!(refused(interaction(&mut b).decode::<Ping>(), CouldNotDecode).contains("`Note` is no `Ping`"));
}

#[test]
fn a_refused_send_sends_nothing() {
    let world = World::new();
    let (mut a, mut b) = pair(&world, "Note");
    refused(a.send_interaction("Ping", &ping(1)), InteractionClassNotPublished);
    refused(a.send_interaction("Ping", &ping(1).set("text", "")), NameNotFound);
    refused(a.send_interaction("Note", &ping(1).at("soon")), InvalidLogicalTime);
    refused(a.send_interaction("Note", &ping(1).set("place", 3)), CouldNotEncode);
    refused(a.send_interaction("Note", &ping(1).set_raw("data", vec![0; 65 << 20])), LimitExceeded);
    let foreign = a.get_parameter_handle("Loud", "volume").unwrap();
    refused(a.send_interaction("Note", &ping(1).set(foreign, 1)), InteractionParameterNotDefined);
    refused(a.send_interaction(fom::InteractionClassHandle(9999), &ping(1)), InteractionClassNotDefined);
    a.send_interaction("Note", &ping(2)).unwrap();
    a.resign().unwrap();
    assert_eq!(numbers(&b.drain()), [2]);
}

#[test]
fn a_join_that_cannot_succeed_says_why() {
    let world = World::new();
    let _first = world.plain("a");
    assert!(refused(world.builder("a").join(), FederateNameAlreadyInUse).contains("`a`"));
    assert!(refused(world.builder("b").fom_file("absent.xml").join(), CouldNotOpenFDD).contains("absent.xml"));
    let broken = world.builder("b").fom_text("broken.xml", "<objectModel>\n <objects></object>");
    assert!(refused(broken.join(), ErrorReadingFDD).contains("broken.xml:2:"));
    let other = std::fs::read_to_string(FOM).unwrap().replace("HLAunicodeString", "HLAASCIIstring");
    assert!(refused(world.builder("b").fom_text("other.xml", other).join(), InconsistentFDD).contains("other.xml"));
    refused(world.builder("b").rti("udp://nowhere").join(), ConnectionFailed);
    refused(world.builder("b").regulating("-1").join(), InvalidLookahead);

    let mut nobody = ConnectOptions::to(free_endpoint().parse().unwrap());
    nobody.connect_timeout = Some(Duration::from_millis(100));
    assert!(refused(world.builder("b").connection(nobody).join(), ConnectionFailed).contains("rti serve"));
}

#[test]
fn a_federation_can_be_created_and_destroyed_by_itself() {
    let mut world = World::new();
    refused(world.builder("a").join_federation_execution(), FederationExecutionDoesNotExist);
    world.builder("a").create_federation_execution().unwrap();
    refused(world.builder("a").create_federation_execution(), FederationExecutionAlreadyExists);
    let bare = Federate::builder().rti(world.rti.endpoint()).federation("test").join_federation_execution().unwrap();
    assert!(bare.get_object_class_handle("Truck").is_ok() && !bare.name().is_empty());
    refused(world.rti.destroy_federation_execution("test"), FederatesCurrentlyJoined);
    drop(bare);
    assert_eq!(world.rti.list_federation_executions().unwrap(), ["test"]);
    world.rti.destroy_federation_execution("test").unwrap();
    assert_eq!(world.rti.list_federation_executions().unwrap(), [""; 0]);
}

#[test]
fn a_joiner_extends_the_fom_of_those_who_are_there() {
    let world = World::new();
    let mut a = world.plain("a");
    let module = "<objectModel><interactions><interactionClass><name>Late</name>
        <parameter><name>n</name><dataType>HLAinteger32BE</dataType></parameter>
        </interactionClass></interactions></objectModel>";
    let mut b = world.builder("b").fom_text("late.xml", module).join().unwrap();
    b.subscribe_interaction_class("Late").unwrap();
    a.drain();
    a.publish_interaction_class("Late").unwrap();
    a.send_interaction("Late", &ping(3)).unwrap();
    assert_eq!(numbers(&[b.next()]), [3]);
}

#[test]
fn another_tick_reads_decimal_times_by_its_own_length() {
    let world = World::new();
    let mut a = world.builder("a").tick("0.001".parse().unwrap()).join().unwrap();
    refused(a.time_advance_request("0.0005"), InvalidLogicalTime);
    a.time_advance_request("2.5").unwrap();
    assert_eq!(a.until_grant().1, Time::from_ticks(2500));
}

#[test]
fn a_panic_is_a_failure_that_the_others_hear_of() {
    for policy in [LossPolicy::Resign, LossPolicy::Stop] {
        let world = World::new();
        let mut a = world.builder("a").on_loss(policy).join().unwrap();
        let b = world.plain("b");
        std::thread::spawn(move || panic!("{b:?} breaks down on purpose")).join().unwrap_err();
        match policy {
            LossPolicy::Stop => assert!(refused(a.poll_callback(DEADLINE), FederationFailed).contains("panicked")),
            _ => assert!(
                matches!(a.next(), Callback::FederateLost { name, reason, .. } if name == "b" && reason.contains("panicked"))
            ),
        }
    }
}

#[test]
fn the_loss_of_the_rti_ends_a_wait_after_what_had_arrived() {
    let world = World::new();
    let (mut a, mut b) = pair(&world, "Note");
    a.send_interaction("Note", &ping(1)).unwrap();
    a.flush().unwrap();
    b.flush().unwrap();
    drop(world);
    assert_eq!(numbers(&[b.next()]), [1]);
    refused(b.poll_callback(DEADLINE), NotConnected);
    refused(b.send_interaction("Note", &ping(1)), NotConnected);
    refused(a.resign(), NotConnected);
}

#[test]
fn a_wake_ends_a_poll_even_if_a_call_came_between() {
    let world = World::new();
    let mut a = world.plain("a");
    let waker = a.waker();
    std::thread::spawn(move || waker.wake());
    assert!(a.poll_callback(Duration::MAX).unwrap().is_none());
    a.waker().wake();
    a.query_galt().unwrap();
    assert!(a.poll_callback(Duration::MAX).unwrap().is_none());
}

#[test]
fn it_works_inside_tokio() {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        let world = World::new();
        let (mut a, mut b) = pair(&world, "Note");
        let waiting = tokio::task::spawn_blocking(move || b.next());
        a.send_interaction("Note", &ping(1)).unwrap();
        assert_eq!(numbers(&[waiting.await.unwrap()]), [1]);
    });
}

#[test]
fn declared_links_hold_back_only_their_receivers_and_refuse_what_comes_sooner() {
    let world = World::new();
    let mut sender = world.plain("sender");
    refused(sender.declare_links([("near", "soon")]), InvalidLookahead);
    sender.declare_links([("near", secs(10))]).unwrap();
    sender.enable_time_regulation(secs(1)).unwrap();
    sender.skip_to("timeRegulationEnabled");
    refused(sender.declare_links([("far", "5")]), TimeRegulationAlreadyEnabled);
    let [mut near, mut far] = ["near", "far"].map(|name| world.builder(name).constrained().join().unwrap());
    assert_eq!((near.query_galt(), far.query_galt()), (Ok(Some(at(10))), Ok(None)));

    near.subscribe_interaction_class("Ping").unwrap();
    sender.publish_interaction_class("Ping").unwrap();
    sender.send_interaction("Ping", &ping(1).at(at(9))).unwrap();
    refused(sender.flush(), OutsideTopology);
    let handle = sender.send_interaction("Ping", &ping(2).at(at(10))).unwrap();
    sender.time_advance_request(at(1)).unwrap();
    near.time_advance_request(at(10)).unwrap();
    let [Callback::ReceiveInteraction(came)] = &near.until_grant().0[..] else { panic!("one message comes") };
    assert_eq!((came.get("n"), came.retraction_handle(), came.producing_federate()), (Ok(2), handle, sender.handle()));
}
