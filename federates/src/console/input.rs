//! Reads standard input on a thread of its own.
//!
//! The console's thread waits for callbacks, and cannot also wait for a line. So each line wakes it.

use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver};

use tidewarp_sdk::fom::text::Lines;
use tidewarp_sdk::hla::Waker;

/// The longest line, in bytes: as long as the longest frame.
const MAX_LINE: usize = 64 << 20;

/// The lines, or what is wrong with one. `waker` is woken after each, and after the last.
pub fn read_lines(waker: Waker) -> Receiver<Result<String, String>> {
    // The bound keeps a long script in its pipe, and out of memory.
    let (sender, lines) = mpsc::sync_channel(4);
    std::thread::spawn(move || {
        for line in Lines::new("standard input", io::stdin().lock(), MAX_LINE).map_while(Result::ok) {
            if let Some(warning) = line.as_ref().ok().and_then(|line| line.warning.as_ref()) {
                let _ = writeln!(io::stderr(), "warning: {warning}");
            }
            if sender.send(line.map(|line| line.text)).is_err() {
                break;
            }
            waker.wake();
        }
        // Before the wake, so that the console finds the channel closed, and not merely empty.
        drop(sender);
        waker.wake();
    });
    lines
}
