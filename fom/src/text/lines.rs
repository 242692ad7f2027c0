//! A stream of text, line by line, decoded as a file is.
//!
//! A line is given as soon as its end has come, so that a person or a program can wait for the answer to it.

use std::io::{self, BufRead, Chain, Cursor, ErrorKind, Read};

use super::form::{Form, Text, brief};

/// The lines of a stream without their ends, or what is wrong with one. A bad line does not end the stream.
pub struct Lines<R> {
    name: String,
    /// The bytes that were read to tell the form, then the rest.
    input: Chain<Cursor<Vec<u8>>, R>,
    /// Unknown until the first line is asked for.
    form: Option<Form>,
    limit: usize,
    /// How many lines have been given.
    count: usize,
    /// The last line ended in CR, so an LF that follows belongs to that end.
    after_return: bool,
}

/// One line as it came.
#[derive(Default)]
struct RawLine {
    bytes: Vec<u8>,
    /// CR or LF; nothing at the end of the stream.
    end: Option<u8>,
    too_long: bool,
}

impl<R: BufRead> Lines<R> {
    /// `name` stands for the stream in messages. A line may have `limit` bytes.
    pub fn new(name: &str, input: R, limit: usize) -> Self {
        let input = Cursor::new(Vec::new()).chain(input);
        Self { name: name.into(), input, form: None, limit, count: 0, after_return: false }
    }

    /// Waits for no byte past the first line that is not blank.
    fn form(&mut self) -> io::Result<Form> {
        if let Some(form) = self.form {
            return Ok(form);
        }
        let (head, rest) = self.input.get_mut();
        let head = head.get_mut();
        rest.by_ref().take(2).read_to_end(head)?;
        // Only a wide form needs four bytes to be told, and its first line has as many.
        if head.contains(&0) || matches!(head[..], [0xFF, 0xFE] | [0xFE, 0xFF]) {
            rest.by_ref().take(2).read_to_end(head)?;
        }
        Ok(*self.form.insert(Form::of(head)))
    }

    /// Reads up to the next line end. A line past the limit is read to its end but not kept.
    fn raw_line(&mut self, form: Form) -> io::Result<RawLine> {
        let (mut line, width) = (RawLine::default(), form.width());
        loop {
            let arrived = match self.input.fill_buf() {
                Ok([]) => return Ok(line),
                Ok(arrived) => arrived,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => return Err(error),
            };
            let length = arrived.iter().position(|byte| b"\r\n".contains(byte)).map_or(arrived.len(), |at| at + 1);
            line.bytes.extend_from_slice(&arrived[..length]);
            self.input.consume(length);
            // In a wide form, such a byte may be half of another character.
            let missing = line.bytes.len().next_multiple_of(width) - line.bytes.len();
            self.input.by_ref().take(missing as u64).read_to_end(&mut line.bytes)?;
            let last = (line.bytes.len() - 1) / width * width;
            line.end = form.line_end(&line.bytes[last..]);
            if line.end.is_some() {
                line.bytes.truncate(last);
            }
            if line.bytes.len() > self.limit {
                line.too_long = true;
                line.bytes.clear();
            }
            if line.end.is_some() {
                return Ok(line);
            }
        }
    }

    fn next_line(&mut self) -> io::Result<Option<Result<Text, String>>> {
        let form = self.form()?;
        let mut line = self.raw_line(form)?;
        let is_empty = |line: &RawLine| line.bytes.is_empty() && !line.too_long;
        // Skipped now and not after the CR, where looking for it could have waited for the next line.
        if self.after_return && is_empty(&line) && line.end == Some(b'\n') {
            line = self.raw_line(form)?;
        }
        if is_empty(&line) && line.end.is_none() {
            return Ok(None);
        }
        self.after_return = line.end == Some(b'\r');
        self.count += 1;
        Ok(Some(self.decode(form, &line)))
    }

    fn decode(&self, form: Form, line: &RawLine) -> Result<Text, String> {
        if line.too_long {
            return Err(format!("the line is longer than the limit of {}", super::size(self.limit)));
        }
        let placed = |mut remark: crate::Diagnostic| {
            remark.line = self.count;
            brief(&remark)
        };
        let (text, warning) = form.decode(&self.name, &line.bytes).map_err(placed)?;
        Ok(Text { text, warning: warning.map(placed) })
    }
}

/// The outer error is the stream's, after which no more should be asked for.
impl<R: BufRead> Iterator for Lines<R> {
    type Item = io::Result<Result<Text, String>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_line().transpose()
    }
}
