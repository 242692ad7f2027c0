//! Streams of text in every form that a file may have.

use std::io::{self, BufReader, Read};

use tidewarp_fom::text::Lines;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn utf32(text: &str, unit: fn(u32) -> [u8; 4]) -> Vec<u8> {
    text.chars().map(u32::from).flat_map(unit).collect()
}

fn forms(text: &str) -> [Vec<u8>; 8] {
    let marked = format!("\u{FEFF}{text}");
    [
        text.into(),
        marked.as_str().into(),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf32(&marked, u32::to_le_bytes),
        utf32(&marked, u32::to_be_bytes),
    ]
}

fn lines(bytes: &[u8], piece: usize, limit: usize) -> Vec<Result<String, String>> {
    let lines = Lines::new("input", BufReader::with_capacity(piece, bytes), limit);
    lines.map(|line| line.unwrap().map(|line| line.text)).collect()
}

#[test]
fn lines_are_the_same_in_every_form_however_the_bytes_arrive() {
    // The bytes of the third line's characters include those of CR and LF.
    let expected = ["one", "", "\u{10A}\u{A0D}\u{D00}𝄞", "last"];
    for end in ["\n", "\r\n", "\r"] {
        for bytes in [forms(&expected.join(end)), forms(&(expected.join(end) + end))].concat() {
            for piece in [1, 3, 4096] {
                assert_eq!(lines(&bytes, piece, 100), expected.map(|line| Ok(line.into())), "{bytes:?} by {piece}");
            }
        }
    }
}

#[test]
fn a_line_is_given_without_waiting_for_more() {
    struct Silent;
    impl Read for Silent {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            panic!("this would block")
        }
    }
    for bytes in [forms("a\n"), forms("a\r")].concat() {
        let mut lines = Lines::new("input", BufReader::new(bytes.chain(Silent)), 100);
        assert_eq!(lines.next().unwrap().unwrap().unwrap().text, "a");
    }
}

#[test]
fn a_bad_line_is_named_and_the_next_is_read() {
    for bytes in forms(&format!("{}\nnext", "long".repeat(20))) {
        let refusal = "the line is longer than the limit of 32 bytes";
        assert_eq!(lines(&bytes, 7, 32), [Err(refusal.into()), Ok("next".into())]);
    }
    let halved = [utf16("\u{FEFF}a\n", u16::to_le_bytes), vec![0, 0xD8], utf16("\nb", u16::to_le_bytes)].concat();
    let refusal = "input:2: this is not valid UTF-16LE; save the file as UTF-8";
    assert_eq!(lines(&halved, 7, 32), [Ok("a".into()), Err(refusal.into()), Ok("b".into())]);
}

#[test]
fn a_code_page_is_read_with_a_warning() {
    let line = Lines::new("input", &b"a\nZ\xFCrich\n"[..], 100).nth(1).unwrap().unwrap().unwrap();
    assert_eq!(line.text, "Zürich");
    assert!(line.warning.unwrap().starts_with("input:2: this is not UTF-8"));
}
