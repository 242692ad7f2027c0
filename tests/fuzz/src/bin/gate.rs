//! The gate, the ROUTER and the links of a running RTI on loopback, with and without TLS.
//!
//! The first byte says how far a correct peer gets before the input takes over. A bystander must stay connected.
#![no_main]

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use tidewarp_protocol::Call;
use tidewarp_protocol::link::{Hello, Packet, Position, VERSION, WINDOW};
use tidewarp_rti::operator::Operator;
use tidewarp_rti::server::{Certs, Server, ServerOptions};
use tidewarp_rti::transport::ConnectOptions;

const START: Position = Position { received: 0, credit: WINDOW };

fn message(packet: Packet) -> Vec<u8> {
    let bytes = packet.to_bytes();
    [&[0, bytes.len() as u8], &bytes[..]].concat()
}

/// A greeting, a hello and a first frame.
fn stages() -> [Vec<u8>; 3] {
    let mut greeting = b"\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL".to_vec();
    greeting.resize(64, 0);
    greeting.extend(b"\x04\x1c\x05READY\x0bSocket-Type\0\0\0\x06DEALER");
    let hello =
        Hello { version: VERSION, position: START, resume: None, token: None, liveness_ms: None, process: None };
    let mut frame = Vec::new();
    Call::Hello { version: tidewarp_protocol::VERSION }.write(1, &mut frame);
    let data = Packet::Data { number: 0, position: START, frame: frame.into() };
    [greeting, message(Packet::Hello(hello.into())), message(data)]
}

fn start(tls: bool) -> (Server, Mutex<Operator>) {
    let (mut options, certs) = (ServerOptions::default(), tempfile::tempdir().unwrap());
    // Every input leaves a link behind.
    (options.liveness, options.max_connections) = (Duration::from_millis(500), usize::MAX);
    Certs::new(certs.path()).make().unwrap();
    options.certs = tls.then(|| certs.path().into());
    let server = Server::start(options).unwrap();
    let mut bystander = ConnectOptions::to(server.endpoint().clone());
    bystander.liveness = Some(Duration::from_secs(3600));
    (bystander.ca, bystander.token_file) = (Some(certs.path().join("ca.pem")), Some(certs.path().join("watch.token")));
    (server, Mutex::new(Operator::connect(&bystander).unwrap()))
}

static RTIS: LazyLock<[(Server, Mutex<Operator>); 2]> = LazyLock::new(|| [start(false), start(true)]);

fn seed() {
    let rest = [Packet::Ping(START), Packet::Close("bye".into())].map(message).concat();
    for stage in 0..4 {
        tidewarp_fuzz::seed(
            &format!("stage-{stage}"),
            &[&[stage as u8], &stages()[stage..].concat()[..], &rest].concat(),
        );
    }
    tidewarp_fuzz::seed("tls", b"\x04\x16\x03\x01\x00\x06\x01\x00\x00\x02\x03\x03");
}

libfuzzer_sys::fuzz_target!(init: seed(), |bytes: &[u8]| {
    let Some((&first, bytes)) = bytes.split_first() else { return };
    let (server, bystander) = &RTIS[usize::from(first & 4 != 0)];
    let mut socket = TcpStream::connect((server.endpoint().host(), server.endpoint().port())).unwrap();
    // A reset leaves no port waiting.
    rustix::net::sockopt::set_socket_linger(&socket, Some(Duration::ZERO)).unwrap();
    let _ = socket.write_all(&[&stages()[..usize::from(first & 3)].concat(), bytes].concat());
    bystander.lock().unwrap().call(&Call::Ping).unwrap();
    if first & 8 != 0 && socket.shutdown(Shutdown::Write).is_ok() {
        let _ = socket.read_to_end(&mut Vec::new());
    }
    drop(socket);
    bystander.lock().unwrap().call(&Call::Ping).unwrap();
});
