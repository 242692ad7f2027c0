//! A peer that breaks a rule gets a quick refusal, and everyone else goes on.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use bytes::Bytes;
use tidewarp_protocol::link::{Hello, Link, Packet, Position, Secret, VERSION, WINDOW, Welcome};
use tidewarp_protocol::{Answer, Call, Notice};
use tidewarp_rti::server::Server;
use tidewarp_rti::transport::{ConnectOptions, Endpoint};
use tidewarp_tests::process::{DEADLINE, Process, bin_dir, eventually};
use zeromq::{DealerSocket, Socket, SocketRecv, SocketSend};

use crate::{Session, assert_says, server};

const START: Position = Position { received: 0, credit: WINDOW };

fn hello(resume: Option<(u64, Secret)>) -> Hello {
    Hello { version: VERSION, position: START, resume, token: None, liveness_ms: None, process: None }
}

/// A socket that is driven byte by byte.
struct Raw(TcpStream);

impl Raw {
    fn connect(endpoint: &Endpoint) -> Self {
        let socket = TcpStream::connect((endpoint.host(), endpoint.port())).unwrap();
        socket.set_read_timeout(Some(DEADLINE)).unwrap();
        Self(socket)
    }

    fn greeted(endpoint: &Endpoint) -> Self {
        let mut raw = Self::connect(endpoint);
        let mut greeting = b"\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL".to_vec();
        greeting.resize(64, 0);
        raw.write(&greeting).write(b"\x04\x1c\x05READY\x0bSocket-Type\0\0\0\x06DEALER");
        raw.0.read_exact(&mut [0; 94]).unwrap();
        raw
    }

    fn welcomed(endpoint: &Endpoint) -> (Self, Welcome) {
        let mut raw = Self::greeted(endpoint);
        match raw.send(Packet::Hello(hello(None).into())).packet() {
            Packet::Welcome(welcome) => (raw, *welcome),
            other => panic!("{other:?}"),
        }
    }

    fn write(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.write_all(bytes).unwrap();
        self
    }

    fn claim(&mut self, length: u64) -> &mut Self {
        self.write(&[2]).write(&length.to_be_bytes())
    }

    fn send(&mut self, packet: Packet) -> &mut Self {
        let bytes = packet.to_bytes();
        self.claim(bytes.len() as u64).write(&bytes)
    }

    fn read(&mut self, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        self.0.read_exact(&mut bytes).unwrap();
        bytes
    }

    fn packet(&mut self) -> Packet {
        let width = if self.read(1) == [0] { 1 } else { 8 };
        let length = self.read(width).iter().fold(0, |length, &byte| length << 8 | usize::from(byte));
        Packet::decode(self.read(length).into()).unwrap()
    }

    /// The reason with which the RTI closes the socket.
    fn refusal(&mut self) -> String {
        loop {
            if let Packet::Close(reason) = self.packet() {
                self.closed();
                return reason;
            }
        }
    }

    fn closed(&mut self) {
        if let Err(error) = self.0.read_to_end(&mut Vec::new()) {
            assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
        }
    }
}

#[tokio::test]
async fn the_zeromq_crates_dealer_can_be_a_federate() {
    let server = Server::local().unwrap();
    let mut dealer = DealerSocket::new();
    dealer.connect(&server.endpoint().to_string()).await.unwrap();
    let next = async |dealer: &mut DealerSocket| Packet::decode(dealer.recv().await.unwrap().into_vec().remove(0));

    dealer.send(Packet::Hello(hello(None).into()).to_bytes().into()).await.unwrap();
    let Ok(Packet::Welcome(welcome)) = next(&mut dealer).await else { panic!("no welcome") };
    let mut link = Link::new(DEADLINE, Duration::ZERO);
    link.attach(welcome.position).unwrap();
    let mut frame = Vec::new();
    Call::Hello { version: tidewarp_protocol::VERSION }.write(9, &mut frame);
    link.send(frame.into());
    dealer.send(link.transmit().unwrap().to_bytes().into()).await.unwrap();
    let frame = loop {
        if let Some(frame) = link.receive(next(&mut dealer).await.unwrap()).unwrap() {
            break frame;
        }
    };
    let answer = Notice::read_all(frame).next().unwrap().unwrap();
    assert!(matches!(answer, Notice::Answer { ticket: 9, answer: Answer::Version { .. } }));
}

#[test]
fn bad_bytes_end_only_their_own_connection() {
    let server = Server::local().unwrap();
    let endpoint = server.endpoint();
    let mut bystander = Session::open(endpoint);
    let data = |number, frame: Vec<u8>| Packet::Data { number, position: START, frame: Bytes::from(frame) };
    let welcomed = || Raw::welcomed(endpoint).0;

    Raw::connect(endpoint).write(b"GET / HTTP/1.1\r\n\r\n").closed();
    assert_says(Raw::greeted(endpoint).claim(1 << 20).refusal(), "limit of 8192 bytes");
    assert_says(Raw::greeted(endpoint).send(Packet::Ack(START)).refusal(), "must be a hello");
    assert_says(Raw::greeted(endpoint).write(b"\0\x02\x01\xc1").refusal(), "malformed");
    let nested = [&b"\x01\x81\xa1x"[..], &[0x91; 8000]].concat();
    assert_says(Raw::greeted(endpoint).claim(8004).write(&nested).refusal(), "malformed");
    let old = Hello { version: 0, ..hello(None) };
    assert_says(Raw::greeted(endpoint).send(Packet::Hello(old.into())).refusal(), "upgrade");
    assert_says(welcomed().claim(u64::MAX).refusal(), "over the limit");
    assert_says(welcomed().claim(65 << 20).refusal(), "over the limit");
    assert_says(welcomed().write(b"\x01\0").refusal(), "several parts");
    assert_says(welcomed().send(data(5, Vec::new())).refusal(), "frame 0 was due");
    assert_says(welcomed().send(Packet::Ack(Position { received: 7, credit: 0 })).refusal(), "does not fit");
    assert!(!welcomed().send(data(0, vec![0x91; 100_000])).refusal().is_empty());

    bystander.ping().unwrap();
}

#[test]
fn a_newer_federate_is_answered_in_this_version() {
    let server = Server::local().unwrap();
    let newer = Hello { version: VERSION + 1, ..hello(None) };
    let answer = Raw::greeted(server.endpoint()).send(Packet::Hello(newer.into())).packet();
    assert!(matches!(answer, Packet::Welcome(welcome) if welcome.version == VERSION));
}

#[test]
fn only_its_secret_resumes_a_link() {
    let server = Server::local().unwrap();
    let (mut owner, welcome) = Raw::welcomed(server.endpoint());
    let (_other, others) = Raw::welcomed(server.endpoint());
    let resume = |secret| {
        let mut raw = Raw::greeted(server.endpoint());
        raw.send(Packet::Hello(hello(Some((welcome.link, secret))).into()));
        raw
    };
    assert_says(resume(others.secret).refusal(), "does not know this link");
    assert_says(resume(Secret::new("")).refusal(), "does not know this link");
    assert!(matches!(owner.send(Packet::Ping(START)).packet(), Packet::Ack(_)), "the owner is undisturbed");

    assert!(matches!(resume(welcome.secret.clone()).packet(), Packet::Welcome(again) if again.link == welcome.link));
    owner.closed();
}

#[test]
fn a_handshake_that_drags_on_is_ended() {
    let server = server(|options| options.handshake_timeout = Duration::from_millis(300));
    Raw::connect(server.endpoint()).closed();
    Raw::connect(server.endpoint()).write(&[0xff]).closed();
}

#[test]
fn a_connection_past_the_limit_is_refused_until_there_is_room() {
    let server = server(|options| options.max_connections = 2);
    let options = ConnectOptions::to(server.endpoint().clone());
    let _idle: Vec<_> = (0..20).map(|_| Raw::connect(server.endpoint())).collect();
    let (mut first, second) = (Session::open(server.endpoint()), Session::open(server.endpoint()));
    assert_says(Session::with(&options).err().unwrap(), "--max-connections");
    first.ping().unwrap();
    drop(second);
    eventually("room", || Session::with(&options).ok());
}

#[test]
fn a_liveness_limit_beyond_the_rtis_is_refused() {
    let server = server(|options| options.max_liveness = Duration::from_secs(60));
    let mut options = ConnectOptions::to(server.endpoint().clone());
    options.liveness = Some(Duration::from_secs(61));
    assert_says(Session::with(&options).err().unwrap(), "--max-liveness");
}

#[test]
#[cfg(target_os = "linux")]
fn lengths_that_are_only_claimed_take_no_memory() {
    let capped = r#"ulimit -v 1000000 && exec "$0" serve --json --listen 127.0.0.1:0"#;
    let mut rti = Process::spawn(std::process::Command::new("sh").args(["-c", capped]).arg(bin_dir().join("rti")));
    let first: serde_json::Value = serde_json::from_str(&rti.line()).unwrap();
    let endpoint = first["endpoint"].as_str().unwrap().parse().unwrap();
    let mut peers: Vec<_> = (0..100).map(|_| Raw::welcomed(&endpoint).0).collect();
    peers.iter_mut().for_each(|peer| _ = peer.claim(64 << 20).write(b"and no more"));
    // A string, an array and a map, each of 4 GiB.
    for marker in [0xdb, 0xdd, 0xdf] {
        let frame = vec![0x92, 0, 1, 0x92, 3, marker, 0xff, 0xff, 0xff, 0xff].into();
        Raw::welcomed(&endpoint).0.send(Packet::Data { number: 0, position: START, frame }).refusal();
    }
    Session::open(&endpoint).ping().unwrap();
}

#[test]
fn a_federate_refuses_bad_bytes_as_well() {
    let mut greeting = b"\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL".to_vec();
    greeting.resize(64, 0);
    greeting.extend(b"\x04\x1c\x05READY\x0bSocket-Type\0\0\0\x06ROUTER");
    for (bytes, words) in [
        (b"HTTP/1.1 400 Bad Request\r\n".to_vec(), "no part of Tidewarp"),
        ([&greeting[..], &[2], &[0xff; 8]].concat(), "over the limit"),
        ([&greeting[..], &[0, 2, 2, 0xc1]].concat(), "malformed"),
    ] {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let options = ConnectOptions::to(listener.local_addr().unwrap().to_string().parse().unwrap());
        let impostor = std::thread::spawn(move || Raw(listener.accept().unwrap().0).write(&bytes).closed());
        assert_says(Session::with(&options).err().unwrap(), words);
        impostor.join().unwrap();
    }
}
