//! The messages' encoding: that it stays as it is, can grow, and survives bad bytes.

use bytes::Bytes;
use tidewarp_protocol::*;

fn requests(frame: &[u8]) -> Vec<Result<Request, Malformed>> {
    Request::read_all(Bytes::copy_from_slice(frame)).collect()
}

fn send() -> Call {
    let stamp = Some(Stamp { time: Time::from_ticks(300), serial: 9, rank: None });
    let values = Values::from_iter([(ParameterHandle(2), b"hi")]);
    Call::SendInteraction { class: InteractionClassHandle(7), values, tag: Bytes::new(), stamp, regions: None }
}

#[test]
fn version_1_has_these_bytes() {
    let mut frame = Vec::new();
    Call::Hello { version: 1 }.write(0, &mut frame);
    send().write(5, &mut frame);
    assert_eq!(
        frame,
        b"\x92\x00\x01\x05\x96\x2d\x07\xc4\x0a\x02\0\0\0\x02\0\0\0hi\xc4\x00\x93\xcd\x01\x2c\x09\xc0\xc0"
    );
    assert_eq!(requests(&frame)[1], Ok(Request { ticket: 5, call: send() }));

    let mut frame = Vec::new();
    Notice::Grant { time: Time::NEVER }.write(&mut frame);
    assert_eq!(frame, b"\x92\x34\xcf\xff\xff\xff\xff\xff\xff\xff\xff");
}

#[test]
fn a_frame_is_plain_messagepack_and_the_borrowing_writers_agree() {
    let Call::SendInteraction { class, values, stamp, .. } = send() else { unreachable!() };
    let mut frame = Vec::new();
    Call::write_interaction(&mut frame, class, values.packed(), b"", stamp);
    assert_eq!(requests(&frame), [Ok(Request { ticket: 0, call: send() })]);
    let (code, class, .., (time, serial, rank)): (u8, u8, Bytes, Bytes, (u64, u64, Option<u8>)) =
        rmp_serde::from_slice(&frame).unwrap();
    assert_eq!((code, class, time, serial, rank), (45, 7, 300, 9, None));
}

#[test]
fn unknown_calls_and_fields_are_passed_over() {
    let later = [(999, ("anything", [1.5, -2.0], -3)), (0, ("more", [0.0; 2], 0))];
    let mut frame = rmp_serde::to_vec(&later[0]).unwrap();
    frame.extend(rmp_serde::to_vec(&(0, 1, later[1].1)).unwrap());
    let calls: Vec<_> = requests(&frame).into_iter().map(|request| request.unwrap().call).collect();
    assert_eq!(calls, [Call::Unknown { code: 999 }, Call::Hello { version: 1 }]);
}

#[test]
fn cut_deep_or_oversized_input_is_refused() {
    let mut frame = Vec::new();
    send().write(0, &mut frame);
    (1..frame.len()).for_each(|length| assert!(matches!(requests(&frame[..length])[..], [Err(_)]), "{length} bytes"));
    let deep = [&b"\x92\x01"[..], &[0x91; 100_000]].concat();
    let long = b"\x92\x31\xdd\xff\xff\xff\xff";
    for (frame, limit) in [(&deep[..], "limit of 32"), (long, "limit of 1,048,576")] {
        assert!(requests(frame)[0].as_ref().unwrap_err().to_string().contains(limit));
    }
}

#[test]
fn a_number_has_the_width_of_version_1_and_a_signed_one_is_refused() {
    let widths: [(u32, &[u8]); 4] =
        [(127, b"\x7f"), (128, b"\xcd\x00\x80"), (65_535, b"\xcd\xff\xff"), (65_536, b"\xce\x00\x01\x00\x00")];
    for (version, bytes) in widths {
        let mut frame = Vec::new();
        Call::Hello { version }.write(0, &mut frame);
        assert_eq!(&frame[2..], bytes);
    }
    assert_eq!(requests(b"\x92\x00\xcc\x80"), [Ok(Request { ticket: 0, call: Call::Hello { version: 128 } })]);
    assert!(requests(b"\x92\x00\xd0\x01")[0].as_ref().unwrap_err().to_string().contains("unsigned"));
}

#[test]
fn a_surplus_field_of_an_extension_type_is_passed_over() {
    let hello = Request { ticket: 0, call: Call::Hello { version: 1 } };
    assert_eq!(requests(b"\x94\x00\x01\xd4\x05x\xc7\x02\x05xy\x92\x00\x01"), [Ok(hello.clone()), Ok(hello)]);
}
