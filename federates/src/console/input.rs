//! Reads standard input on a thread of its own.

use std::io::{self, BufRead, Read};
use std::sync::mpsc::{self, Receiver};

use tidewarp_sdk::hla::Waker;

const MAX_LINE: u64 = 64 << 20;

/// The lines, or what is wrong with one. `waker` is woken after each, and after the last.
pub fn read_lines(waker: Waker) -> Receiver<Result<String, String>> {
    let (sender, lines) = mpsc::sync_channel(4);
    std::thread::spawn(move || {
        let mut input = io::stdin().lock();
        while next_line(&mut input).is_some_and(|line| sender.send(line).is_ok()) {
            waker.wake();
        }
        drop(sender);
        waker.wake();
    });
    lines
}

fn next_line(input: &mut impl BufRead) -> Option<Result<String, String>> {
    let mut line = Vec::new();
    let length = input.take(MAX_LINE).read_until(b'\n', &mut line).ok().filter(|length| *length > 0)?;
    if length as u64 == MAX_LINE && !line.ends_with(b"\n") {
        input.skip_until(b'\n').ok()?;
        return Some(Err(format!("the line is longer than the limit of {} MiB", MAX_LINE >> 20)));
    }
    Some(match str::from_utf8(&line) {
        Ok(text) => Ok(text.trim_start_matches('\u{feff}').into()),
        Err(_) => Err("the line is not UTF-8; write other bytes in hexadecimal, as 0x0A1B".into()),
    })
}
