//! `rti fom`: check object models, show them, and write Rust for them.
//!
//! Results go to standard output and warnings to standard error, so that JSON and generated code can be piped.

use std::io::Write;
use std::path::PathBuf;
use std::time::Instant;

use serde::Serialize;
use serde_json::json;
use tidewarp_fom::{Diagnostic, DimensionHandle, Fom, Generator, Order, Transportation};

use super::{Outcome, print};

#[derive(Debug, clap::Subcommand)]
pub enum FomCommand {
    /// Merge FOM modules, and report their size and what is amiss
    Check {
        #[command(flatten)]
        files: Files,
        /// Fail if there are warnings
        #[arg(long)]
        strict: bool,
        /// Print the result as JSON
        #[arg(long)]
        json: bool,
    },
    /// Show the class trees, one class's members, or a data type
    Show {
        #[command(flatten)]
        files: Files,
        /// An object class, by its dotted name with or without the root
        #[arg(long, value_name = "NAME", group = "subject")]
        object: Option<String>,
        /// An interaction class
        #[arg(long, value_name = "NAME", group = "subject")]
        interaction: Option<String>,
        /// A data type, shown as a value to fill in
        #[arg(long = "type", value_name = "NAME", group = "subject")]
        data_type: Option<String>,
        /// Print the result as JSON
        #[arg(long)]
        json: bool,
    },
    /// Write typed Rust for the classes and data types
    Generate {
        #[command(flatten)]
        files: Files,
        /// Write to this file instead of standard output
        #[arg(long, short, value_name = "FILE")]
        output: Option<PathBuf>,
        /// The path by which the program reaches the crate tidewarp-fom
        #[arg(long, value_name = "PATH", default_value = "tidewarp_sdk::fom")]
        crate_path: String,
    },
}

#[derive(Debug, clap::Args)]
pub struct Files {
    /// FOM modules: HLA 1.3 .fed files, or IEEE 1516 XML of 2000, 2010 or 2025
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

impl Files {
    /// Merges the modules, and shows their warnings.
    fn load(&self) -> Outcome<Fom> {
        let fom = Fom::load(&self.files)?;
        warn(&fom.warnings());
        Ok(fom)
    }

    /// Writes generated code, unless that would destroy one of the modules under whatever path.
    fn write_beside(&self, path: &PathBuf, source: &str) -> Outcome {
        let real = |path: &PathBuf| path.canonicalize().ok();
        if self.files.iter().any(|module| real(module).is_some() && real(module) == real(path)) {
            return Err(format!("{} is one of the modules; choose another --output", path.display()).into());
        }
        Ok(std::fs::write(path, source).map_err(|error| format!("cannot write {}: {error}", path.display()))?)
    }
}

impl FomCommand {
    pub fn run(self) -> Outcome {
        match self {
            Self::Check { files, strict, json } => check(&files.files, strict, json),
            Self::Show { files, object, interaction, data_type, json } => {
                let fom = files.load()?;
                match (object, interaction, data_type) {
                    (Some(name), ..) => show_object(&fom, &name, json),
                    (_, Some(name), _) => show_interaction(&fom, &name, json),
                    (.., Some(name)) => show_type(&fom, &name, json),
                    _ => show_trees(&fom, json),
                }
            }
            Self::Generate { files, output, crate_path } => {
                let source = Generator::new().crate_path(crate_path).source(&files.load()?);
                output.map_or_else(|| print(&source), |path| files.write_beside(&path, &source))
            }
        }
    }
}

fn warn(warnings: &[Diagnostic]) {
    for warning in warnings {
        let _ = writeln!(std::io::stderr(), "warning: {warning}");
    }
}

fn check(files: &[PathBuf], strict: bool, json: bool) -> Outcome {
    let start = Instant::now();
    let fom = Fom::load(files)?;
    let load_seconds = start.elapsed().as_secs_f64();
    let (warnings, counts, format) = (fom.warnings(), fom.counts(), fom.format().map(|format| format.to_string()));
    warn(&warnings);
    if json {
        let modules = fom.modules().iter().map(|it| json!({"file": it.name(), "format": it.format().to_string()}));
        let result = json!({
            "format": format,
            "object_classes": counts.object_classes,
            "attributes": counts.attributes,
            "interaction_classes": counts.interaction_classes,
            "parameters": counts.parameters,
            "modules": modules.collect::<Vec<_>>(),
            "warnings": warnings,
            "load_seconds": load_seconds,
        });
        print(&format!("{result}\n"))?;
    } else {
        let rows = [
            ("format", format.unwrap_or_default()),
            ("object classes", counts.object_classes.to_string()),
            ("attributes", counts.attributes.to_string()),
            ("interaction classes", counts.interaction_classes.to_string()),
            ("parameters", counts.parameters.to_string()),
            ("warnings", warnings.len().to_string()),
        ];
        print(&rows.map(|(name, value)| format!("{name:<21}{value}\n")).concat())?;
    }
    if strict && !warnings.is_empty() { Err("there are warnings, and --strict allows none".into()) } else { Ok(()) }
}

/// The classes of both kinds, without the roots and the management classes.
fn show_trees(fom: &Fom, json: bool) -> Outcome {
    fn sorted<'a>(classes: impl Iterator<Item = (&'a str, bool)>) -> Vec<&'a str> {
        let mut names: Vec<_> = classes.skip(1).filter(|(_, management)| !management).map(|(name, _)| name).collect();
        // Part by part, so that each class is followed by its subclasses.
        names.sort_by(|a, b| a.split('.').cmp(b.split('.')));
        names
    }
    let objects = sorted(fom.object_classes().iter().map(|class| (&*class.name, class.management)));
    let interactions = sorted(fom.interaction_classes().iter().map(|class| (&*class.name, class.management)));
    if json {
        return print(&format!("{}\n", json!({"objects": objects, "interactions": interactions})));
    }
    let line = |name: &&str| {
        let (depth, leaf) = name.split('.').enumerate().last().unwrap_or_default();
        format!("{}{leaf}\n", "  ".repeat(depth + 1))
    };
    let [objects, interactions] = [objects, interactions].map(|names| names.iter().map(line).collect::<String>());
    print(&format!("HLAobjectRoot\n{objects}HLAinteractionRoot\n{interactions}"))
}

/// An attribute, or a parameter with the delivery of its interaction.
#[derive(Serialize)]
struct Member<'a> {
    name: &'a str,
    data_type: Option<&'a str>,
    order: Order,
    transportation: Transportation,
    dimensions: Vec<&'a str>,
    declared_in: &'a str,
}

fn dimensions<'a>(fom: &'a Fom, handles: &[DimensionHandle]) -> Vec<&'a str> {
    handles.iter().map(|handle| fom[*handle].name.as_str()).collect()
}

fn show_object(fom: &Fom, name: &str, json: bool) -> Outcome {
    let class = &fom[fom.object_class_handle(name)?];
    let own = class.attributes.iter().map(|handle| &fom[*handle]).filter(|it| fom[it.class].parent.is_some());
    let members = own.map(|attribute| Member {
        name: &attribute.name,
        data_type: attribute.data_type.as_deref(),
        order: attribute.order,
        transportation: attribute.transportation,
        dimensions: dimensions(fom, &attribute.dimensions),
        declared_in: &fom[attribute.class].name,
    });
    show_members(&class.name, members.collect(), json)
}

fn show_interaction(fom: &Fom, name: &str, json: bool) -> Outcome {
    let class = &fom[fom.interaction_class_handle(name)?];
    let own = class.parameters.iter().map(|handle| &fom[*handle]).filter(|it| fom[it.class].parent.is_some());
    let members = own.map(|parameter| Member {
        name: &parameter.name,
        data_type: parameter.data_type.as_deref(),
        order: class.order,
        transportation: class.transportation,
        dimensions: dimensions(fom, &class.dimensions),
        declared_in: &fom[parameter.class].name,
    });
    show_members(&class.name, members.collect(), json)
}

fn show_members(class: &str, mut members: Vec<Member>, json: bool) -> Outcome {
    // Superclasses first, whichever module added what: a class's dotted name is longer than its parent's.
    members.sort_by_key(|member| member.declared_in.len());
    if json {
        let names: Vec<_> = members.iter().map(|member| member.name).collect();
        return print(&format!("{}\n", json!({"class": class, "members": names, "details": members})));
    }
    let width = |cell: fn(&Member) -> usize| members.iter().map(cell).max().unwrap_or(0);
    let (names, types) = (width(|it| it.name.chars().count()), width(|it| it.data_type.map_or(1, str::len)));
    let (mut text, mut owner) = (format!("{class}\n"), "");
    for Member { name, data_type, order, transportation, dimensions, declared_in } in &members {
        if std::mem::replace(&mut owner, declared_in) != *declared_in {
            text += &format!("  from {declared_in}\n");
        }
        let (data_type, order) = (data_type.unwrap_or("-"), format!("{order:?}"));
        let row =
            format!("    {name:names$}  {data_type:types$}  {order:9}  {transportation:?}  {}", dimensions.join(", "));
        text += &format!("{}\n", row.trim_end());
    }
    print(&text)
}

fn show_type(fom: &Fom, name: &str, json: bool) -> Outcome {
    // `Null` encodes as the zero of any type, so the way back gives a value with every field.
    let bytes = fom.encode_as(name, &tidewarp_fom::Value::Null)?;
    let value = fom.decode_as(name, &bytes)?.to_json();
    print(&if json { format!("{}\n", json!({"type": name, "value": value})) } else { format!("{value:#}\n") })
}
