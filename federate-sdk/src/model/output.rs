//! A run's output: committed lines of text from several workers or parts, merged into event order and written out.
//!
//! The trace, the model's own output and the log of commands are thus the same under every protocol and placement.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::Path;

use tidewarp_engine::internal::Line;
use tidewarp_protocol::Tag;

use super::command_log;
use super::error::RunError;
use super::options::RunOptions;

/// Whoever follows a part: the user, or the process that launched it.
pub(super) trait Observer: Send {
    /// It has joined, so time waits for it.
    fn joined(&mut self) {}

    /// Everything below `past` is committed, and these are its latest lines.
    fn advanced(&mut self, lines: Vec<Line>, past: Tag, committed: u64) -> Result<(), RunError>;

    /// Whether a part without an RTI should stop.
    fn is_interrupted(&self) -> bool {
        false
    }
}

/// Merges ordered sources. A line waits until every source is past its tag, so as many lines wait as the foremost
/// source's GVT is ahead of the hindmost's.
pub(super) struct Merger {
    sources: Vec<Source>,
}

#[derive(Clone, Default)]
struct Source {
    waiting: VecDeque<Line>,
    /// It has given all its lines below this.
    past: Tag,
}

impl Merger {
    pub fn new(sources: usize) -> Self {
        Self { sources: vec![Source::default(); sources] }
    }

    /// Adds all of a source's lines below `past`. Returns what is in order now, and the tag below which that is all.
    pub fn add(&mut self, source: usize, lines: Vec<Line>, past: Tag) -> (Vec<Line>, Tag) {
        self.sources[source].waiting.extend(lines);
        self.sources[source].past = past;
        let past = self.sources.iter().map(|source| source.past).min().unwrap_or(Tag::INFINITY);
        let mut ready = Vec::new();
        for Source { waiting, .. } in &mut self.sources {
            // Strict: another source may yet give a line with that very tag.
            ready.extend(waiting.drain(..waiting.partition_point(|line| line.order.0.tag() < past)));
        }
        // Stable, so the lines of one event stay in the order emitted.
        ready.sort_by_key(|line| line.order);
        (ready, past)
    }
}

struct Sink {
    name: String,
    writer: BufWriter<Box<dyn Write + Send>>,
}

impl Sink {
    fn new(name: impl ToString, writer: impl Write + Send + 'static) -> Self {
        Self { name: name.to_string(), writer: BufWriter::with_capacity(1 << 16, Box::new(writer)) }
    }

    fn create(path: &Path) -> Result<Self, RunError> {
        Ok(Self::new(path.display(), File::create(path).map_err(RunError::io(format!("write {}", path.display())))?))
    }

    /// A reader that has gone, as `head` does, is no failure of the run.
    fn attempt(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), RunError> {
        match write(&mut self.writer) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(RunError::io(format!("write {}", self.name))(error))
            }
            _ => Ok(()),
        }
    }
}

/// Where the lines of each `Stream` end up, in the order of its variants.
pub(super) struct Sinks([Option<Sink>; 3]);

impl Sinks {
    pub fn open(options: &RunOptions, model: &str) -> Result<Self, RunError> {
        let output = match &options.output {
            Some(path) => Sink::create(path)?,
            // Standard output then holds the result alone.
            None if options.json => Sink::new("standard error", io::stderr()),
            None => Sink::new("standard output", io::stdout()),
        };
        let trace = options.trace.as_deref().map(Sink::create).transpose()?;
        let mut commands = options.log_commands.as_deref().map(Sink::create).transpose()?;
        if let Some(log) = &mut commands {
            log.attempt(|writer| writeln!(writer, "{}", command_log::heading(model)).and_then(|()| writer.flush()))?;
        }
        Ok(Self([trace, Some(output), commands]))
    }

    /// Writes and flushes, so that a reader can follow the run, and a kill loses nothing that was passed on.
    pub fn write(&mut self, lines: &[Line]) -> Result<(), RunError> {
        for line in lines {
            if let Some(sink) = &mut self.0[line.stream as usize] {
                sink.attempt(|writer| writeln!(writer, "{}", line.text))?;
            }
        }
        self.0.iter_mut().flatten().try_for_each(|sink| sink.attempt(|writer| writer.flush()))
    }
}
