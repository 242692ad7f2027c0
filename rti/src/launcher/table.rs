//! The table that ends a run of models: a row for each federate, and then each model's findings and warnings.
//!
//! It reads the JSON that the models print, whose fields are promised, so a model may be built on any release.

use serde::Deserialize;
use serde_json::{Map, Value};
use tidewarp_transport::text::printable;

use super::processes::Process;
use super::report::result;

const HEADING: [&str; 7] = ["federate", "model", "protocol", "committed", "rolled back", "antimessages", "waited"];
/// The first columns hold names, and the others figures.
const NAMES: usize = 3;

#[derive(Deserialize)]
struct ModelResult {
    model: String,
    digest: String,
    federates: Vec<Account>,
    results: Map<String, Value>,
    #[serde(default)]
    warnings: Vec<String>,
}

/// A part or a companion.
#[derive(Deserialize)]
struct Account {
    name: String,
    sync: String,
    /// 0 for a companion, which has no engine.
    threads: u32,
    committed: u64,
    rolled_back: u64,
    antimessages: u64,
    waiting_seconds: f64,
    results: Map<String, Value>,
}

impl Account {
    fn row(&self, model: &str) -> Vec<String> {
        let Self { name, sync, threads, .. } = self;
        let protocol = if *threads > 1 { format!("{sync} x{threads}") } else { sync.clone() };
        let mut row = vec![name.clone(), model.into(), protocol];
        if *threads > 0 {
            row.extend([self.committed, self.rolled_back, self.antimessages].map(grouped));
            row.push(format!("{:.2} s", self.waiting_seconds));
        }
        row
    }
}

impl ModelResult {
    /// Its own findings, those of its companions, and its digest, each after the name of whose it is.
    fn findings(&self) -> Vec<Vec<String>> {
        let companions = self.federates.iter().map(|account| (&account.name, &account.results));
        let mut rows = Vec::new();
        for (owner, results) in [(&self.model, &self.results)].into_iter().chain(companions) {
            for (name, value) in results {
                let fraction = || format!("{:.4}", value.as_f64().unwrap_or(f64::NAN));
                rows.push(vec![owner.clone(), name.replace('_', " "), value.as_u64().map_or_else(fraction, grouped)]);
            }
        }
        rows.push(vec![self.model.clone(), "digest".into(), self.digest.clone()]);
        rows
    }
}

pub fn text(processes: &[Process]) -> String {
    let (mut rows, mut findings, mut warnings) = (vec![HEADING.map(String::from).to_vec()], Vec::new(), String::new());
    for process in processes {
        let model = result(&process.output).and_then(|json| serde_json::from_str::<ModelResult>(json.get()).ok());
        let Some(model) = model else {
            rows.push(vec![process.name.clone()]);
            continue;
        };
        rows.extend(model.federates.iter().map(|account| account.row(&model.model)));
        findings.extend(model.findings());
        warnings.extend(model.warnings.iter().map(|warning| format!("\nwarning: {}\n", printable(warning))));
    }
    for row in &mut rows {
        row.resize(HEADING.len(), "-".into());
    }
    format!("\n{}\n{}{warnings}", aligned(&rows), aligned(&findings))
}

/// Rows of one length, with names to the left and figures to the right.
fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let mut text = String::new();
    for row in rows {
        let mut line = String::new();
        for (column, (cell, &width)) in row.iter().zip(&widths).enumerate() {
            line += &if column < NAMES { format!("{cell:width$}  ") } else { format!("{cell:>width$}  ") };
        }
        text += &(printable(line.trim_end()) + "\n");
    }
    text
}

/// A count with commas between thousands.
fn grouped(count: u64) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}
