//! Merges dimensions by name.
//!
//! Two upper bounds for one dimension are a conflict, since a region would be valid for one federate and not for
//! another.

use std::collections::BTreeSet;
use std::ops::Range;

use indexmap::IndexMap;

use super::items::DimensionHandle;
use crate::error::FomError;
use crate::limits;
use crate::module::declarations::{Dimension, Name};
use crate::module::{Module, Place};

/// A dimension gets its handle when it is first named, since its definition may come in a later module.
#[derive(Clone, Default)]
pub struct Dimensions {
    /// In the order of their handles.
    pub by_name: IndexMap<String, KnownDimension>,
}

#[derive(Clone)]
pub struct KnownDimension {
    pub upper_bound: Option<u64>,
    pub default_range: Option<Range<u64>>,
    /// Whether a module defines it, and does not just name it.
    pub declared: bool,
    /// Where its bound was given, or else where it was named.
    pub place: Place,
}

impl Dimensions {
    fn index(&mut self, module: &Module, name: &Name) -> Result<usize, FomError> {
        if let Some(index) = self.by_name.get_index_of(&name.text) {
            return Ok(index);
        }
        let place = module.place(name.at);
        if self.by_name.len() == limits::DIMENSIONS {
            return Err(place.says(format!("a model may have at most {} dimensions", limits::DIMENSIONS)).into());
        }
        let named = KnownDimension { upper_bound: None, default_range: None, declared: false, place };
        Ok(self.by_name.insert_full(name.text.clone(), named).0)
    }

    /// The handles of the dimensions that a class or an attribute names.
    pub fn handles(&mut self, module: &Module, names: &[Name]) -> Result<BTreeSet<DimensionHandle>, FomError> {
        names.iter().map(|name| Ok(DimensionHandle(self.index(module, name)? as u32))).collect()
    }

    /// Takes in a definition, and returns a remark if its default range differs from an earlier one.
    pub fn declare(&mut self, module: &Module, given: &Dimension) -> Result<Option<(Place, String)>, FomError> {
        let index = self.index(module, &given.name)?;
        let (known, name, here) = (&mut self.by_name[index], &given.name.text, module.place(given.name.at));
        known.declared = true;
        match (known.upper_bound, given.upper_bound) {
            (None, new) => (known.upper_bound, known.place) = (new, here.clone()),
            // The standard's own dimensions are exempt, as its classes and types are: the first bound holds.
            (Some(old), Some(new)) if old != new && !name.starts_with("HLA") => {
                let what = format!("the dimension `{name}` has the upper bound {new}");
                return Err(here.contradicts(what, &known.place, format!("it has {old}")));
            }
            _ => {}
        }
        let Some(new) = &given.default_range else { return Ok(None) };
        let range = known.default_range.get_or_insert_with(|| new.clone());
        if range == new {
            return Ok(None);
        }
        // The lower holds, whatever the order of merging.
        *range = std::cmp::min_by_key(range.clone(), new.clone(), |range| (range.start, range.end));
        Ok(Some((here, format!("the modules differ on the default range of `{name}`; [{range:?}) is used"))))
    }
}
