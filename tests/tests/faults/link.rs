//! What a connection promises, whatever happens to its socket.

use std::thread;
use std::time::{Duration, Instant};

use tidewarp_protocol::Call;
use tidewarp_rti::operator::Operator;
use tidewarp_rti::server::Server;
use tidewarp_rti::transport::{ConnectOptions, Connection, LinkError, MAX_FRAME};
use tidewarp_tests::process::{Rti, eventually, free_endpoint};

use crate::relay::Relay;
use crate::{Session, assert_says, server};

const LIVENESS: Duration = Duration::from_secs(3);

#[test]
fn calls_and_answers_come_once_and_in_order_through_many_cuts() {
    let server = Server::local().unwrap();
    let relay = Relay::to(server.endpoint());
    relay.cut_every(3000);
    let mut session = Session::open(&relay.endpoint);
    for round in 0..600 {
        (0..round % 60).for_each(|_| session.queue(&Call::Ping).unwrap());
        session.connection.flush().unwrap();
        while round % 3 == 0 && session.take(Duration::ZERO).unwrap() {}
    }
    session.catch_up().unwrap();
    assert!(relay.connections() > 10, "only {} connections", relay.connections());
    session.connection.close().unwrap();
}

#[test]
fn a_socket_that_goes_silent_is_replaced() {
    let server = server(|options| options.liveness = Duration::from_secs(6));
    let relay = Relay::to(server.endpoint());
    let mut session = Session::open(&relay.endpoint);
    relay.listen_in();
    relay.swallow();
    session.queue(&Call::Ping).unwrap();
    eventually("the ping to be swallowed", || (!relay.listen_in().is_empty()).then_some(()));
    relay.mend();
    session.catch_up().unwrap();
    assert!(relay.connections() > 1);
}

#[test]
fn a_cut_that_lasts_ends_the_link_on_both_sides() {
    let server = server(|options| options.liveness = LIVENESS);
    let relay = Relay::to(server.endpoint());
    let mut session = Session::open(&relay.endpoint);
    let mut operator = Operator::connect(&ConnectOptions::to(server.endpoint().clone())).unwrap();
    relay.cut();
    let error = session.ping().unwrap_err();
    assert!(matches!(error, LinkError::Lost { .. }));
    assert_says(&error, "for 3s, the liveness limit");
    assert_eq!(session.ping().unwrap_err(), error);
    assert_eq!(session.connection.close(), Err(error), "the ping was never acknowledged");
    eventually("the RTI to give the link up", || (operator.status(None).unwrap().sessions == 1).then_some(()));
}

#[test]
fn a_busy_federates_link_is_resumed_and_flushed_for_it() {
    let server = Server::local().unwrap();
    let relay = Relay::to(server.endpoint());
    let mut session = Session::open(&relay.endpoint);
    relay.cut();
    let (federation, modules, options) = ("late".into(), Vec::new(), Default::default());
    session.queue(&Call::Create { federation, modules, options }).unwrap();
    relay.mend();
    let mut operator = Operator::connect(&ConnectOptions::to(server.endpoint().clone())).unwrap();
    eventually("the queued call to arrive", || operator.status(None).unwrap().federations.pop());
}

#[test]
fn sending_without_ever_reading_does_not_deadlock() {
    let server = Server::local().unwrap();
    let mut session = Session::open(server.endpoint());
    // Each refusal quotes the name, so that both directions fill far beyond their windows.
    for _ in 0..150_000 {
        session.queue(&Call::Destroy { federation: "x".repeat(200) }).unwrap();
    }
    session.catch_up().unwrap();
}

#[test]
fn a_frame_over_the_limit_is_refused_and_the_link_goes_on() {
    let server = Server::local().unwrap();
    let mut session = Session::open(server.endpoint());
    let queued = session.connection.queue(|frame| frame.append(&mut vec![0; MAX_FRAME + 1]));
    let sent = session.connection.send_with(|frame| frame.append(&mut vec![0; MAX_FRAME + 1]));
    for error in [queued.unwrap_err(), sent.unwrap_err()] {
        assert!(!error.is_fatal());
        assert_says(error, "limit of 67108864 bytes");
    }
    session.ping().unwrap();
}

#[test]
fn a_waker_ends_a_wait() {
    let server = Server::local().unwrap();
    let mut session = Session::open(server.endpoint());
    let waker = session.connection.waker();
    waker.wake();
    assert_eq!(session.connection.receive(None), Ok(None));
    thread::spawn(move || waker.wake());
    assert_eq!(session.connection.receive(None), Ok(None));
    session.ping().unwrap();
}

#[test]
fn a_federate_waits_for_an_rti_that_starts_later() {
    let endpoint = free_endpoint();
    let mut options = ConnectOptions::to(endpoint.parse().unwrap());
    options.connect_timeout = Some(tidewarp_tests::process::DEADLINE);
    let federate = thread::spawn(move || Session::with(&options).map(drop));
    let _rti = Rti::start_with(&["--listen", &endpoint]);
    federate.join().unwrap().unwrap();
}

#[test]
fn an_rti_that_never_comes_or_never_answers_is_an_error() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    for (endpoint, cause) in [(free_endpoint(), "refused"), (silent.local_addr().unwrap().to_string(), "silent")] {
        let mut options = ConnectOptions::to(endpoint.parse().unwrap());
        options.connect_timeout = Some(Duration::from_millis(500));
        let error = Connection::open(&options).unwrap_err();
        [&*endpoint, cause, "rti serve", "--connect-timeout"].iter().for_each(|words| assert_says(&error, words));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_killed_rti_is_noticed_long_before_the_limit() {
    let mut rti = Rti::start_with(&["--liveness", "600"]);
    let mut session = Session::open(&rti.endpoint.parse().unwrap());
    rti.process.kill();
    assert_says(session.ping().unwrap_err(), "its process has ended");
}

#[test]
fn a_frozen_rti_is_given_up_at_the_limit() {
    let rti = Rti::start_with(&["--liveness", "3"]);
    let mut session = Session::open(&rti.endpoint.parse().unwrap());
    rti.process.signal("STOP");
    let start = Instant::now();
    assert_says(session.connection.receive(None).unwrap_err(), "the liveness limit");
    assert!(start.elapsed() > LIVENESS / 2);
}

#[test]
fn a_server_that_stops_says_so() {
    let server = Server::local().unwrap();
    let mut session = Session::open(server.endpoint());
    server.stop().unwrap();
    assert_says(session.ping().unwrap_err(), "shutting down");
}

#[tokio::test]
async fn both_ends_work_inside_tokio() {
    let server = Server::local().unwrap();
    Session::open(server.endpoint()).ping().unwrap();
}
