//! A TCP relay on loopback that can cut, refuse and swallow what passes through it.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

use tidewarp_rti::transport::Endpoint;

pub struct Relay {
    pub endpoint: Endpoint,
    address: SocketAddr,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    sockets: Mutex<Vec<Arc<TcpStream>>>,
    down: AtomicBool,
    swallowing: AtomicBool,
    stopped: AtomicBool,
    /// Each connection is cut after about this many bytes in one direction; never if 0.
    budget: AtomicUsize,
    connections: AtomicUsize,
    seen: Mutex<Option<Vec<u8>>>,
}

impl Relay {
    pub fn to(rti: impl ToString) -> Self {
        let rti: Endpoint = rti.to_string().parse().unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let endpoint = format!("{}://{address}", if rti.is_tls() { "tls" } else { "tcp" }).parse().unwrap();
        let state = Arc::<State>::default();
        let shared = state.clone();
        thread::spawn(move || {
            for near in listener.incoming().flatten().take_while(|_| !shared.stopped.load(SeqCst)) {
                if let Ok(far) = TcpStream::connect((rti.host(), rti.port())) {
                    shared.join(Arc::new(near), Arc::new(far));
                }
            }
        });
        Self { endpoint, address, state }
    }

    /// Cuts every connection in the middle of whatever it carries, after between `bytes` and twice as many.
    pub fn cut_every(&self, bytes: usize) {
        self.state.budget.store(bytes, SeqCst);
    }

    /// Cuts all connections and refuses new ones, until [`Relay::mend`].
    pub fn cut(&self) {
        self.state.down.store(true, SeqCst);
        self.state.sockets.lock().unwrap().drain(..).for_each(|socket| _ = socket.shutdown(Shutdown::Both));
    }

    /// Keeps the connections open but passes nothing on, as a partition does, until [`Relay::mend`].
    pub fn swallow(&self) {
        self.state.swallowing.store(true, SeqCst);
    }

    /// Lets new connections through again.
    pub fn mend(&self) {
        self.state.down.store(false, SeqCst);
        self.state.swallowing.store(false, SeqCst);
    }

    pub fn connections(&self) -> usize {
        self.state.connections.load(SeqCst)
    }

    /// The bytes that have passed since the last call.
    pub fn listen_in(&self) -> Vec<u8> {
        self.state.seen.lock().unwrap().replace(Vec::new()).unwrap_or_default()
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.state.stopped.store(true, SeqCst);
        self.cut();
        let _ = TcpStream::connect(self.address);
    }
}

impl State {
    fn join(self: &Arc<Self>, near: Arc<TcpStream>, far: Arc<TcpStream>) {
        let mut sockets = self.sockets.lock().unwrap();
        if self.down.load(SeqCst) {
            return;
        }
        sockets.retain(|socket| Arc::strong_count(socket) > 1);
        sockets.extend([near.clone(), far.clone()]);
        let number = self.connections.fetch_add(1, SeqCst);
        for (from, to) in [(near.clone(), far.clone()), (far, near)] {
            let state = self.clone();
            thread::spawn(move || {
                let _ = to.set_nodelay(true);
                state.carry(&from, &to, number);
                [from, to].iter().for_each(|socket| _ = socket.shutdown(Shutdown::Both));
            });
        }
    }

    fn carry(&self, mut from: &TcpStream, mut to: &TcpStream, number: usize) {
        let (mut buffer, mut carried, mut spoilt) = (vec![0; 1 << 16], 0, false);
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            // A stream with a gap in it must not go on.
            spoilt |= self.swallowing.load(SeqCst);
            let left = match self.budget.load(SeqCst) {
                0 => usize::MAX,
                budget => (budget + number * 7919 % budget).saturating_sub(carried),
            };
            let bytes = &buffer[..length.min(left)];
            self.seen.lock().unwrap().iter_mut().for_each(|seen| seen.extend(bytes));
            if !spoilt && (to.write_all(bytes).is_err() || length >= left) {
                return;
            }
            carried += length;
        }
    }
}
