//! The commands of data distribution management.

use std::ops::Range;

use tidewarp_sdk::hla::{Exception, ExceptionKind, Federate, RegionHandle, Value};

use super::command::{Command, command, done, value};
use super::line::{Line, Refusal};
use super::output::Shown;

pub const COMMANDS: &[Command] = &[
    command("region DIMENSION=LOWER..UPPER...", "creates and commits a region; UPPER lies outside it", |it, line| {
        let bounds = bounds(line, 0)?;
        let region = it.federate.create_region(bounds.iter().map(|(dimension, _)| dimension))?;
        if let Err(refusal) = commit(&mut it.federate, region, &bounds) {
            it.federate.delete_region(region)?;
            return Err(refusal.into());
        }
        Ok(vec![("region", Shown::value(region.to_string()))])
    }),
    command("move-region REGION DIMENSION=LOWER..UPPER...", "sets and commits new bounds", |it, line| {
        done(commit(&mut it.federate, line.region(0)?, &bounds(line, 1)?))
    }),
    command("bounds REGION", "queries a region's bounds", |it, line| {
        let (federate, region, mut ranges) = (&it.federate, line.region(0)?, Vec::new());
        for dimension in federate.get_dimension_handle_set(region)? {
            let range = federate.get_range_bounds(region, dimension)?.unwrap_or_default();
            ranges.push((&federate.fom()[dimension].name, [range.start, range.end]));
        }
        value(Shown::value(Value::record(ranges)))
    }),
    command(
        "subscribe-regions CLASS ATTRIBUTE=REGIONS... [--passive]",
        "subscribes to attributes in regions",
        |it, line| {
            let (class, regions) = (line.word(0), line.attribute_regions(1)?);
            done(match line.has("--passive") {
                true => it.federate.subscribe_object_class_attributes_passively_with_regions(class, regions),
                false => it.federate.subscribe_object_class_attributes_with_regions(class, regions),
            })
        },
    ),
];

fn bounds(line: &Line, from: usize) -> Result<Vec<(String, Range<u64>)>, Refusal> {
    let range = |(dimension, text): (String, &str)| {
        let numbers = text.split_once("..").and_then(|(lower, upper)| Some(lower.parse().ok()?..upper.parse().ok()?));
        let message = || format!("`{text}` is no range; write two whole numbers, as in 0..100");
        Ok((dimension, numbers.ok_or_else(|| Exception::new(ExceptionKind::InvalidRangeBound, message()))?))
    };
    line.pairs(from)?.into_iter().map(range).collect()
}

/// Sets and commits all these bounds, or leaves the region as it was.
fn commit(federate: &mut Federate, region: RegionHandle, bounds: &[(String, Range<u64>)]) -> Result<(), Exception> {
    let mut before = Vec::new();
    for (dimension, _) in bounds {
        before.extend(federate.get_range_bounds(region, dimension)?.map(|range| (dimension.clone(), range)));
    }
    let set =
        bounds.iter().try_for_each(|(dimension, range)| federate.set_range_bounds(region, dimension, range.clone()));
    set.and_then(|()| federate.commit_region_modifications([region])).inspect_err(|_| {
        // Bounds that stayed set would be put in force by the next commit.
        for (dimension, range) in before {
            let _ = federate.set_range_bounds(region, dimension, range);
        }
    })
}
