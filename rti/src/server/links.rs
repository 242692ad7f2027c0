//! The RTI's ends of all links: who is let in, who may resume, who gets credit, and who is given up.
//!
//! It has no socket and no clock. News from the gate and the time go in; [`Event`]s for the federations and
//! [`Directive`]s for the gate come out.
//!
//! Flow control runs from end to end. A reader that falls behind is not cut off; those whose frames add to its backlog
//! get no more credit until it has caught up, and everyone else goes on.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use bytes::Bytes;
use tidewarp_protocol::link::{self, Hello, Link, Packet, Process, Secret, VERSION, WINDOW, Welcome};
use tidewarp_transport::gate::{Directive, News, PeerId, Up};
use tidewarp_transport::{MIN_LIVENESS, process, tls};

use super::access::Access;
use super::options::ServerOptions;
use crate::federation::{Closed, Rights};

/// With this much waiting for a reader, those who add to it get no more credit.
const SLOW: u64 = 2 * WINDOW;
/// They get credit again at this much. The gap keeps them from stopping and starting with every frame.
const RECOVERED: u64 = WINDOW;
/// A reader for which this much waits, although its senders are throttled, is dropped.
const MAX_BACKLOG: u64 = 1 << 30;
/// How many ended links are remembered, to tell their federates why.
const REMEMBERED: usize = 1024;
/// How soon to look again at a process whose socket has just closed: it is not gone until a moment later.
const EXITING: Duration = Duration::from_millis(5);

/// Counts the links that the server has opened.
pub(super) type LinkId = u64;

/// What the federations must hear of a link. `Opened` is the first, and a cut is none of them.
pub(super) enum Event {
    Opened(LinkId, Rights),
    Frame(LinkId, Bytes),
    /// How much waits for this link's reader, and whether that throttles senders.
    Backlog(LinkId, u64, bool),
    /// This sender gets no more credit until that reader has caught up.
    Throttled {
        sender: LinkId,
        reader: LinkId,
    },
    Closed(LinkId, Closed),
}

/// A socket at the gate: before its hello has been accepted, or after.
enum Peer {
    Stranger { address: String, certificate: Bytes },
    Linked(LinkId),
}

/// The RTI's end of one link. It outlives its `peer`, the socket that carries it at present.
struct End {
    link: Link,
    /// What a federate must show to resume the link. Its number alone could be guessed.
    secret: Secret,
    address: String,
    peer: Option<PeerId>,
    /// The federate's process, if its end can be seen from here.
    process: Option<Process>,
    /// When it last lost its peer.
    cut_at: Duration,
    /// The senders that this link's backlog throttles.
    throttles: Vec<LinkId>,
    /// By how many readers this link is throttled.
    throttled_by: usize,
    /// The link's backlog at the last tick.
    backlog: u64,
    /// Whether it is in the list of links that may have something to transmit.
    dirty: bool,
}

/// What a federate is told if it tries to resume a link that has ended.
struct Ended {
    id: LinkId,
    secret: Secret,
    reason: String,
}

/// All links of one server, and the sockets that have none yet.
#[derive(Default)]
pub(super) struct Links {
    access: Access,
    liveness: Duration,
    max_liveness: Duration,
    max_links: usize,
    process: Option<Process>,

    peers: HashMap<PeerId, Peer>,
    ends: HashMap<LinkId, End>,
    opened: LinkId,
    ended: VecDeque<Ended>,
    /// So that a flush costs by the links that had traffic, and not by all.
    dirty: Vec<LinkId>,
    next_tick: Duration,
    pub(super) events: VecDeque<Event>,
    pub(super) directives: Vec<Directive>,
}

impl Links {
    pub(super) fn new(options: &ServerOptions, access: Access) -> Self {
        Self {
            access,
            liveness: options.liveness,
            max_liveness: options.max_liveness.max(options.liveness),
            max_links: options.max_connections,
            process: process::this(),
            ..Self::default()
        }
    }

    /// Takes in news from the gate.
    pub(super) fn take(&mut self, News { kind, peer, body }: News, now: Duration) {
        match (kind, self.peers.get(&peer)) {
            (Up::Opened, _) => {
                let split = body.iter().position(|&byte| byte == 0).unwrap_or(body.len());
                let address = String::from_utf8_lossy(&body[..split]).into_owned();
                // A copy, so that a stranger does not pin the buffer that this was read into.
                let certificate = Bytes::copy_from_slice(body.get(split + 1..).unwrap_or_default());
                self.peers.insert(peer, Peer::Stranger { address, certificate });
            }
            (Up::Packet, Some(&Peer::Linked(id))) => self.packet(id, body),
            (Up::Packet, Some(Peer::Stranger { .. })) => self.handshake(peer, body, now),
            (Up::Alive, Some(Peer::Linked(id))) => {
                if let Some(end) = self.ends.get_mut(id) {
                    end.link.hear();
                }
            }
            (Up::Broken, Some(&Peer::Linked(id))) => self.lose(id, String::from_utf8_lossy(&body).into_owned()),
            (Up::Closed, _) => {
                if let Some(Peer::Linked(id)) = self.peers.remove(&peer)
                    && let Some(end) = self.ends.get_mut(&id)
                {
                    tracing::debug!(link = id, peer = end.address, "link cut");
                    end.link.detach();
                    (end.peer, end.cut_at) = (None, now);
                    self.next_tick = self.next_tick.min(now + EXITING);
                }
            }
            // What a dropped or replaced peer had still sent.
            _ => {}
        }
    }

    /// Takes in a packet from a linked peer.
    fn packet(&mut self, id: LinkId, bytes: Bytes) {
        let Some(end) = self.touch(id) else { return };
        let taken = match Packet::decode(bytes) {
            Ok(Packet::Close(_)) => {
                self.end(id, "the link was closed");
                return self.events.push_back(Event::Closed(id, Closed::Clean));
            }
            packet => packet.and_then(|packet| end.link.receive(packet)),
        };
        match taken {
            Ok(frame) => self.events.extend(frame.map(|frame| Event::Frame(id, frame))),
            Err(violation) => self.lose(id, format!("it broke the protocol: {violation}")),
        }
    }

    /// Answers a stranger's first packet, with a welcome or with the reason for refusing it.
    fn handshake(&mut self, peer: PeerId, bytes: Bytes, now: Duration) {
        let Some(Peer::Stranger { address, certificate }) = self.peers.remove(&peer) else { return };
        let admitted = match Packet::decode(bytes) {
            Ok(Packet::Hello(hello)) => self.admit(&hello, &certificate, now).map(|id| (id, hello)),
            Ok(_) => Err("the first packet must be a hello".into()),
            Err(violation) => Err(violation.to_string()),
        };
        let (id, hello) = match admitted {
            Ok(admitted) => admitted,
            Err(reason) => {
                tracing::warn!(peer = address, "refused a connection: {reason}");
                return self.dismiss(peer, reason);
            }
        };
        let process = self.process.clone();
        let end = self.touch(id).expect("it was just admitted");
        let (attached, replaced) = (end.link.attach(hello.position), end.peer.replace(peer));
        tracing::debug!(link = id, peer = address, resumed = hello.resume.is_some(), "link up");
        end.address = address;
        let welcome = Welcome {
            version: VERSION,
            position: end.link.position(),
            link: id,
            secret: end.secret.clone(),
            liveness_ms: end.link.liveness().as_millis() as u64,
            process,
        };
        // The next tick may be a second away, which is too late for a link with a short limit.
        self.next_tick = self.next_tick.min(now + MIN_LIVENESS / 20);
        self.peers.insert(peer, Peer::Linked(id));
        // The federate may have noticed a cut before this end has.
        if let Some(replaced) = replaced {
            self.peers.remove(&replaced);
            self.directives.push(Directive::Drop(replaced));
        }
        match attached {
            Ok(()) => {
                self.directives.push(Directive::Admit(peer));
                self.directives.push(Directive::Send(peer, Packet::Welcome(Box::new(welcome))));
            }
            Err(violation) => self.lose(id, format!("it broke the protocol: {violation}")),
        }
    }

    /// Finds or makes the link that a hello may have.
    fn admit(&mut self, hello: &Hello, certificate: &[u8], now: Duration) -> Result<LinkId, String> {
        // A newer federate is welcomed with this version, and decides for itself.
        if hello.version < VERSION {
            return Err(format!(
                "it speaks version {VERSION} of the protocol, not {}; upgrade the federate",
                hello.version
            ));
        }
        if let Some((id, secret)) = &hello.resume {
            if self.ends.get(id).is_some_and(|end| end.secret == *secret) {
                return Ok(*id);
            }
            // The reason is told only to one who has the secret.
            let ended = self.ended.iter().find(|ended| ended.id == *id && ended.secret == *secret);
            let unknown = "it does not know this link, so it was probably restarted; join again, or restore a save";
            return Err(ended.map_or(unknown, |ended| &ended.reason).to_owned());
        }
        let rights = self.access.rights(hello.token.as_ref(), certificate);
        let liveness = hello.liveness_ms.map_or(self.liveness, Duration::from_millis);
        if rights.0.is_empty() {
            return Err(match (&hello.token, certificate) {
                (None, []) => "it needs credentials; give --token-file or TIDEWARP_TOKEN, or --cert and --key",
                (Some(_), _) => "it does not know this token; check --token-file and TIDEWARP_TOKEN",
                (None, _) => "it grants no rights to this certificate; add a grant to its access file",
            }
            .into());
        } else if !(MIN_LIVENESS..=self.max_liveness).contains(&liveness) {
            let most = self.max_liveness;
            return Err(format!("--liveness must be from {MIN_LIVENESS:?} to {most:?} (the RTI's --max-liveness)"));
        } else if self.ends.len() >= self.max_links {
            return Err(format!("it has {} connections, its limit; raise its --max-connections", self.max_links));
        }
        self.opened += 1;
        let end = End {
            link: Link::new(liveness, now),
            secret: tls::random_secret(),
            address: String::new(),
            peer: None,
            process: process::watch(hello.process.clone()),
            cut_at: now,
            throttles: Vec::new(),
            throttled_by: 0,
            backlog: 0,
            dirty: false,
        };
        self.ends.insert(self.opened, end);
        self.events.push_back(Event::Opened(self.opened, rights));
        Ok(self.opened)
    }

    /// Notes that the link may have something to transmit.
    fn touch(&mut self, id: LinkId) -> Option<&mut End> {
        let end = self.ends.get_mut(&id)?;
        if !std::mem::replace(&mut end.dirty, true) {
            self.dirty.push(id);
        }
        Some(end)
    }

    /// Queues a frame for `id`. If `id` is slow to read, the link whose frame was the `cause` is throttled.
    pub(super) fn send(&mut self, id: LinkId, frame: Bytes, cause: Option<LinkId>) {
        let Some(end) = self.touch(id) else { return };
        let backlog = end.link.backlog();
        end.link.send(frame);
        if backlog > MAX_BACKLOG {
            self.lose(id, format!("it was not reading, and over {MAX_BACKLOG} bytes waited for it, the limit"));
        } else if let Some(cause) = cause.filter(|_| backlog >= SLOW) {
            self.throttle(cause, id);
        }
    }

    /// Withholds the sender's credit until this reader has caught up, or gone.
    fn throttle(&mut self, sender: LinkId, reader: LinkId) {
        let Some(end) = self.ends.get_mut(&reader).filter(|end| !end.throttles.contains(&sender)) else { return };
        end.throttles.push(sender);
        self.events.push_back(Event::Backlog(reader, end.link.backlog(), true));
        self.events.push_back(Event::Throttled { sender, reader });
        if let Some(sender) = self.ends.get_mut(&sender) {
            sender.throttled_by += 1;
        }
    }

    /// Takes one reader's throttle off each sender. The flush grants credit to those that have none left.
    fn release(&mut self, senders: Vec<LinkId>) {
        for sender in senders {
            if let Some(sender) = self.touch(sender) {
                sender.throttled_by -= 1;
            }
        }
    }

    /// Grants credit, and turns what the links have to transmit into directives.
    pub(super) fn flush(&mut self) {
        while let Some(id) = self.dirty.pop() {
            let Some(end) = self.ends.get_mut(&id) else { continue };
            end.dirty = false;
            if end.throttled_by == 0 {
                end.link.grant(0);
            }
            if let Some(peer) = end.peer {
                let packets = std::iter::from_fn(|| end.link.transmit());
                self.directives.extend(packets.map(|packet| Directive::Send(peer, packet)));
            }
            if !end.throttles.is_empty() && end.link.backlog() <= RECOVERED {
                let senders = std::mem::take(&mut end.throttles);
                end.backlog = end.link.backlog();
                self.events.push_back(Event::Backlog(id, end.backlog, false));
                self.release(senders);
            }
        }
    }

    /// When [`tick`](Self::tick) is due.
    pub(super) fn next_tick(&self) -> Duration {
        self.next_tick
    }

    /// Sends heartbeats, and gives up the links whose federate is gone or has been silent for too long.
    pub(super) fn tick(&mut self, now: Duration) {
        let mut pause = Duration::from_secs(1);
        let mut lost = Vec::new();
        for (&id, end) in &mut self.ends {
            end.link.tick(now);
            pause = pause.min(end.link.heartbeat() / 2);
            if !std::mem::replace(&mut end.dirty, true) {
                self.dirty.push(id);
            }
            // A backlog is told for as long as it lasts, and once more when it is gone.
            let before = std::mem::replace(&mut end.backlog, end.link.backlog());
            if before > 0 || end.backlog > 0 {
                self.events.push_back(Event::Backlog(id, end.backlog, !end.throttles.is_empty()));
            }
            if let (None, Some(process)) = (end.peer, &end.process) {
                // The longer ago the cut, the less often.
                pause = pause.min(EXITING.max(now - end.cut_at));
                if process::is_gone(process) {
                    lost.push((id, format!("its process ({}) has ended", process.id), Closed::ProcessGone));
                    continue;
                }
            }
            if end.link.is_expired() {
                let limit = end.link.liveness();
                let reason = format!("nothing came from it for {limit:?}, the liveness limit (see --liveness)");
                lost.push((id, reason, Closed::Silent(limit)));
            } else if end.link.silence() >= end.link.stale_after()
                && let Some(peer) = end.peer
            {
                // The federate may still hear this end, and so see no reason to dial again.
                self.directives.push(Directive::Drop(peer));
            }
        }
        // A hash map has no order, and the federations should hear of losses in the same one every time.
        lost.sort_by_key(|lost| lost.0);
        for (id, reason, how) in lost {
            self.give_up(id, &reason, how);
        }
        self.next_tick = now + pause;
    }

    /// Gives a link up for a reason that has no kind of its own.
    fn lose(&mut self, id: LinkId, reason: String) {
        self.give_up(id, &reason.clone(), Closed::Other(reason));
    }

    /// Ends a link, and tells both its federate and the federations.
    fn give_up(&mut self, id: LinkId, reason: &str, how: Closed) {
        self.end(id, &format!("this federate was given up: {reason}"));
        self.events.push_back(Event::Closed(id, how));
    }

    /// Ends a link for good, after the frames for which it has credit.
    pub(super) fn end(&mut self, id: LinkId, reason: &str) {
        let Some(mut end) = self.ends.remove(&id) else { return };
        tracing::debug!(link = id, peer = end.address, "link ended: {reason}");
        self.release(end.throttles);
        if let Some(peer) = end.peer {
            let packets = std::iter::from_fn(|| end.link.transmit());
            self.directives.extend(packets.map(|packet| Directive::Send(peer, packet)));
            self.dismiss(peer, reason.to_owned());
        }
        if self.ended.len() == REMEMBERED {
            self.ended.pop_front();
        }
        let reason = reason[..reason.floor_char_boundary(link::MAX_CONTROL)].to_owned();
        self.ended.push_back(Ended { id, secret: end.secret, reason });
    }

    pub(super) fn end_all(&mut self, reason: &str) {
        for id in Vec::from_iter(self.ends.keys().copied()) {
            self.end(id, reason);
        }
    }

    /// Tells a peer why, and has the gate close its socket.
    fn dismiss(&mut self, peer: PeerId, reason: String) {
        self.peers.remove(&peer);
        self.directives.push(Directive::Send(peer, Packet::Close(reason)));
        self.directives.push(Directive::Drop(peer));
    }
}
