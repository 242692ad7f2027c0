//! Loopback TCP, bare and with a delay.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

pub fn round_trip(seconds: f64) -> io::Result<Value> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let mut near = TcpStream::connect(listener.local_addr()?)?;
    let (mut far, _) = listener.accept()?;
    near.set_nodelay(true)?;
    far.set_nodelay(true)?;
    let mut byte = [0];
    thread::spawn(move || while far.read_exact(&mut byte).and_then(|()| far.write_all(&byte)).is_ok() {});
    let (start, mut trips) = (Instant::now(), 0.0);
    while start.elapsed().as_secs_f64() < seconds {
        near.write_all(&byte)?;
        near.read_exact(&mut byte)?;
        trips += 1.0;
    }
    Ok(json!({"per_second": trips / start.elapsed().as_secs_f64()}))
}

pub fn delay(port: u16, milliseconds: u64) -> io::Result<()> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    println!("{}", json!({"endpoint": format!("tcp://{}", listener.local_addr()?)}));
    loop {
        let (near, far) = (listener.accept()?.0, TcpStream::connect((Ipv4Addr::LOCALHOST, port))?);
        for (from, to) in [(near.try_clone()?, far.try_clone()?), (far, near)] {
            to.set_nodelay(true)?;
            carry(from, to, Duration::from_millis(milliseconds));
        }
    }
}

fn carry(mut from: TcpStream, mut to: TcpStream, delay: Duration) {
    let (line, end) = mpsc::sync_channel(4096);
    thread::spawn(move || {
        let mut buffer = vec![0; 1 << 16];
        while let Ok(length @ 1..) = from.read(&mut buffer)
            && line.send((Instant::now() + delay, buffer[..length].to_vec())).is_ok()
        {}
    });
    thread::spawn(move || {
        let _ = end.into_iter().try_for_each(|(due, bytes): (Instant, Vec<u8>)| {
            thread::sleep(due.saturating_duration_since(Instant::now()));
            to.write_all(&bytes)
        });
        to.shutdown(Shutdown::Write)
    });
}
