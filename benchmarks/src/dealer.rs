//! Round trips of a call through an RTI, from Tidewarp's connection and from the `zeromq` crate's DEALER.
//!
//! The DEALER has a runtime thread of its own, as it must if heartbeats are to go on while a federate computes.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tidewarp_protocol::link::{self, Hello, Link, Packet};
use tidewarp_protocol::{Call, VERSION};
use tidewarp_rti::operator::Operator;
use tidewarp_rti::server::Server;
use tidewarp_rti::transport::ConnectOptions;
use zeromq::{DealerSocket, Socket, SocketRecv, SocketSend};

use crate::Outcome;

fn rate(seconds: f64, mut trip: impl FnMut() -> Outcome<()>) -> Outcome<f64> {
    let (start, mut trips) = (Instant::now(), 0.0);
    while start.elapsed().as_secs_f64() < seconds {
        trip()?;
        trips += 1.0;
    }
    Ok(trips / start.elapsed().as_secs_f64())
}

pub fn run(seconds: f64) -> Outcome<Value> {
    let server = Server::local()?;
    let mut operator = Operator::connect(&ConnectOptions::to(server.endpoint().clone()))?;
    let own = rate(seconds, || Ok(operator.call(&Call::Ping).map(drop)?))?;

    let (calls, mut outbox) = tokio::sync::mpsc::unbounded_channel::<Call>();
    let (answers, inbox) = mpsc::channel();
    let endpoint = server.endpoint().to_string();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let dealer = runtime.spawn(async move {
        let (mut socket, mut link) = (DealerSocket::new(), Link::new(Duration::MAX, Duration::ZERO));
        socket.connect(&endpoint).await?;
        let (version, position) = (link::VERSION, link.position());
        let hello = Hello { version, position, resume: None, token: None, liveness_ms: None, process: None };
        socket.send(Packet::Hello(hello.into()).to_bytes().into()).await?;
        while let Some(call) = outbox.recv().await {
            let mut frame = Vec::new();
            call.write(1, &mut frame);
            link.send(frame.into());
            let answer = loop {
                link.grant(0);
                while let Some(packet) = link.transmit() {
                    socket.send(packet.to_bytes().into()).await?;
                }
                match Packet::decode(socket.recv().await?.into_vec().remove(0))? {
                    Packet::Welcome(welcome) => link.attach(welcome.position)?,
                    packet => match link.receive(packet)? {
                        Some(frame) => break frame,
                        None => continue,
                    },
                }
            };
            answers.send(answer)?;
        }
        Outcome::Ok(())
    });
    std::thread::spawn(move || runtime.block_on(dealer));
    let call = |call| Outcome::Ok(calls.send(call).map(|()| inbox.recv().map(drop))??);
    call(Call::Hello { version: VERSION })?;
    Ok(json!({"per_second": own, "dealer": rate(seconds, || call(Call::Ping))?}))
}
