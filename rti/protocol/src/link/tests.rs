use super::*;

const LIVENESS: Duration = Duration::from_secs(10);

fn pair() -> (Link, Link) {
    let (mut a, mut b) = (Link::new(LIVENESS, Duration::ZERO), Link::new(LIVENESS, Duration::ZERO));
    a.attach(b.position()).unwrap();
    b.attach(a.position()).unwrap();
    (a, b)
}

fn carry(from: &mut Link, to: &mut Link) -> Vec<Bytes> {
    std::iter::from_fn(|| from.transmit()).filter_map(|packet| to.receive(packet).unwrap()).collect()
}

#[test]
fn frames_arrive_once_and_in_order_however_the_connection_is_cut() {
    const FRAMES: usize = 300;
    let block = Bytes::from(vec![0; 1 << 20]);
    // A frame is known by its length.
    let length = |n: usize| if n.is_multiple_of(7) { block.len() - n } else { n };
    for seed in 1..=200u64 {
        let mut state = seed.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let mut random = |n: u64| {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            (state >> 33) % n
        };
        let mut ends: [Link; 2] = pair().into();
        let mut wires = [VecDeque::new(), VecDeque::new()];
        let (mut sent, mut got) = ([0; 2], [0; 2]);
        for step in 0.. {
            assert!(step < 1_000_000, "seed {seed} is stuck at {got:?}");
            let i = random(2) as usize;
            match random(100) {
                0 => {
                    wires = Default::default();
                    let positions = [ends[0].position(), ends[1].position()];
                    ends[0].attach(positions[1]).unwrap();
                    ends[1].attach(positions[0]).unwrap();
                }
                1..5 => ends[i].grant(0),
                5..30 if sent[i] < FRAMES => {
                    ends[i].send(block.slice(..length(sent[i])));
                    sent[i] += 1;
                }
                30..65 => wires[1 - i].extend(ends[i].transmit()),
                _ => {
                    let Some(packet) = wires[i].pop_front() else { continue };
                    if let Some(frame) = ends[i].receive(packet).unwrap_or_else(|e| panic!("seed {seed}: {e}")) {
                        assert_eq!(frame.len(), length(got[i]), "seed {seed}");
                        got[i] += 1;
                    }
                }
            }
            if got == [FRAMES; 2] {
                break;
            }
        }
    }
}

#[test]
fn a_sender_stops_at_the_window_until_credit_comes() {
    let (mut a, mut b) = pair();
    (0..10).for_each(|_| a.send(vec![0; 1 << 20].into()));
    assert_eq!(carry(&mut a, &mut b).len(), 4);
    carry(&mut b, &mut a);
    assert_eq!(carry(&mut a, &mut b).len(), 0, "an acknowledgement is no credit");
    assert_eq!(a.unacknowledged(), 6);
    b.grant(0);
    carry(&mut b, &mut a);
    assert_eq!(carry(&mut a, &mut b).len(), 4);
}

#[test]
fn credit_without_acknowledgement_releases_nothing() {
    let (mut a, mut b) = pair();
    (0..10).for_each(|_| a.send(vec![0; 1 << 20].into()));
    carry(&mut a, &mut b);
    a.receive(Packet::Ack(Position { received: 0, credit: u64::MAX })).unwrap();
    assert_eq!(a.transmit(), None);
}

#[test]
fn a_peer_that_breaks_a_rule_is_found_out() {
    let (_, mut b) = pair();
    let position = b.position();
    let data = |number, length| Packet::Data { number, position, frame: vec![0; length].into() };
    assert_eq!(b.receive(data(1, 0)), Err(Violation::OutOfOrder { expected: 0, got: 1 }));
    assert_eq!(b.receive(Packet::Ack(Position { received: 1, credit: 0 })), Err(Violation::BadAck(1)));
    assert_eq!(b.attach(Position { received: u64::MAX, credit: 0 }), Err(Violation::BadAck(u64::MAX)));
    b.receive(data(0, WINDOW as usize)).unwrap();
    assert_eq!(b.receive(data(1, 0)), Err(Violation::NoCredit));
}

#[test]
fn heartbeats_keep_an_idle_link_and_silence_ends_it() {
    let (mut a, mut b) = pair();
    for second in 1..=100 {
        a.tick(Duration::from_secs(second));
        b.tick(Duration::from_secs(second));
        carry(&mut a, &mut b);
        assert!(!b.is_expired());
        assert_eq!(a.is_expired(), second > 10, "at {second} s");
    }
}

#[test]
fn time_spent_suspended_is_not_held_against_the_peer() {
    let (mut a, _) = pair();
    a.tick(Duration::from_secs(1));
    a.tick(Duration::from_secs(1000));
    assert!(!a.is_expired());
}

#[test]
fn a_ping_follows_the_backlog_and_is_answered() {
    let (mut a, mut b) = pair();
    a.ping();
    a.send("last".into());
    carry(&mut a, &mut b);
    carry(&mut b, &mut a);
    assert_eq!(a.unacknowledged(), 0);
}

#[test]
fn version_1_packets_keep_their_bytes() {
    let position = Position { received: 1, credit: 2 };
    let hello = Hello { version: 1, position, resume: None, token: None, liveness_ms: None, process: None };
    let cases: [(Packet, &[u8]); 4] = [
        (
            Packet::Data { number: 3, position, frame: "hi".into() },
            b"\x03\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\x02\0\0\0\0\0\0\0\x03hi",
        ),
        (Packet::Ack(position), b"\x04\0\0\0\0\0\0\0\x01\0\0\0\0\0\0\0\x02"),
        (Packet::Close("why".into()), b"\x06\x81\xa6reason\xa3why"),
        (
            Packet::Hello(Box::new(hello)),
            b"\x01\x86\xa7version\x01\xa8position\x82\xa8received\x01\xa6credit\x02\
              \xa6resume\xc0\xa5token\xc0\xabliveness_ms\xc0\xa7process\xc0",
        ),
    ];
    for (packet, bytes) in cases {
        assert_eq!(packet.clone().to_bytes(), bytes);
        assert_eq!(Packet::decode(Bytes::from_static(bytes)), Ok(packet));
    }
}

#[test]
fn what_a_later_version_adds_is_passed_over() {
    let decode = |bytes| Packet::decode(Bytes::from_static(bytes));
    assert_eq!(decode(b"\x06\x82\xa4code\x07\xa6reason\xa3why"), Ok(Packet::Close("why".into())));
    assert_eq!(decode(b"\x90anything"), Ok(Packet::Unknown));
    assert!(decode(b"\x07").is_err() && decode(b"").is_err() && decode(b"\x03\0").is_err());
}

#[test]
fn a_secret_is_not_printed() {
    assert!(!format!("{:?}", Secret::new("hunter2")).contains("hunter2"));
}
