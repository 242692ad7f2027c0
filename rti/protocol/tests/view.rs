//! The view and the inbox, without an RTI.

use bytes::Bytes;
use tidewarp_protocol::view::{Inbox, View};
use tidewarp_protocol::*;

const FOM: &str = "<objectModel><objects><objectClass><name>Car</name>
    <attribute><name>Fuel</name><dataType>HLAinteger32BE</dataType></attribute>
</objectClass></objects></objectModel>";
const CAR: ObjectInstanceHandle = ObjectInstanceHandle(7);

fn joined() -> View {
    View::new(&Joined { modules: vec![Module::parse("car.xml", FOM).unwrap()], ..Joined::default() }).unwrap()
}

fn arrive(inbox: &mut Inbox, notices: &[Notice]) {
    let mut frame = Vec::new();
    notices.iter().for_each(|notice| notice.write(&mut frame));
    inbox.add(frame.into());
}

/// Takes the next notice, and returns it if it still means anything.
fn take(view: &mut View, inbox: &mut Inbox) -> Option<Notice> {
    let mut notice = inbox.pop().unwrap();
    view.take(&mut notice, inbox).unwrap().then_some(notice)
}

fn grant(seconds: u64) -> Notice {
    Notice::Grant { time: Time::from_secs(seconds) }
}

fn refusal(call: &str) -> Notice {
    Notice::Refused { ticket: 0, call: call.into(), exception: Exception::new(ExceptionKind::LimitExceeded, "no") }
}

#[test]
fn a_federate_advances_until_it_takes_its_grant() {
    let (mut view, mut inbox) = (joined(), Inbox::default());
    let advance = view.advance(Advance::Tar, Time::from_secs(5));
    view.check(&advance).unwrap();
    view.record(&advance, &Answer::Done, &mut inbox);
    arrive(&mut inbox, &[grant(5)]);
    assert_eq!(view.check(&advance).unwrap_err().kind, ExceptionKind::InTimeAdvancingState);
    take(&mut view, &mut inbox);
    assert_eq!((view.check(&advance), view.clock().time), (Ok(()), Time::from_secs(5)));
}

#[test]
fn a_request_to_release_that_crossed_the_divestiture_means_nothing() {
    let (mut view, mut inbox) = (joined(), Inbox::default());
    let class = view.fom().object_class_handle("Car").unwrap();
    let attributes = vec![view.fom().attribute_handle(class, "Fuel").unwrap()];
    let registered = Answer::Object { object: CAR, name: "car".into(), owned: attributes.clone() };
    view.record(&Call::Register { class, name: None, regions: Vec::new() }, &registered, &mut inbox);
    let request = Notice::RequestRelease { object: CAR, attributes: attributes.clone(), tag: Bytes::new() };
    arrive(&mut inbox, &[request.clone(), request.clone()]);
    assert_eq!(take(&mut view, &mut inbox), Some(request));

    let divest = Call::DivestUnconditionally { object: CAR, attributes };
    view.check(&divest).unwrap();
    view.record(&divest, &Answer::Done, &mut inbox);
    assert_eq!(take(&mut view, &mut inbox), None);
    assert_eq!(view.check(&divest).unwrap_err().kind, ExceptionKind::AttributeNotOwned);
}

#[test]
fn refusals_are_picked_in_order_however_the_others_are_taken() {
    let mut inbox = Inbox::default();
    arrive(&mut inbox, &[grant(1), grant(2), grant(3)]);
    assert_eq!(inbox.pick_refusal(), None);
    arrive(&mut inbox, &[refusal("first"), grant(4), refusal("second")]);
    assert_eq!(inbox.pop(), Some(grant(1)));
    assert_eq!(inbox.pick(0, |notice| *notice == grant(3)), Some(grant(3)));
    assert_eq!([(); 3].map(|()| inbox.pick_refusal()), [Some(refusal("first")), Some(refusal("second")), None]);
    assert_eq!([(); 3].map(|()| inbox.pop()), [Some(grant(2)), Some(grant(4)), None]);
    assert_eq!(inbox.bytes(), 0);
}
