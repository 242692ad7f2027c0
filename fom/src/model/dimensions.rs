//! Merges dimensions by name.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use super::items::DimensionHandle;
use crate::error::FomError;
use crate::limits;
use crate::module::declarations::Name;
use crate::module::{Module, Place};

/// A dimension gets its handle when it is first named, since its definition may come in a later module.
#[derive(Clone, Default)]
pub struct Dimensions {
    pub list: Vec<KnownDimension>,
    by_name: HashMap<String, usize>,
}

#[derive(Clone)]
pub struct KnownDimension {
    pub name: String,
    pub upper_bound: Option<u64>,
    pub default_range: Option<Range<u64>>,
    /// Whether a module defines it, and does not just name it.
    pub declared: bool,
    pub place: Place,
}

impl Dimensions {
    fn index(&mut self, module: &Module, name: &Name) -> Result<usize, FomError> {
        if let Some(index) = self.by_name.get(&name.text) {
            return Ok(*index);
        }
        let place = module.place(name.at);
        if self.list.len() == limits::DIMENSIONS {
            return Err(place.says(format!("a model may have at most {} dimensions", limits::DIMENSIONS)).into());
        }
        self.by_name.insert(name.text.clone(), self.list.len());
        let name = name.text.clone();
        self.list.push(KnownDimension { name, upper_bound: None, default_range: None, declared: false, place });
        Ok(self.list.len() - 1)
    }

    pub fn handles(&mut self, module: &Module, names: &[Name]) -> Result<BTreeSet<DimensionHandle>, FomError> {
        names.iter().map(|name| Ok(DimensionHandle(self.index(module, name)? as u32))).collect()
    }

    /// Of two default ranges the lower holds, whatever the order of merging, and a remark says so.
    pub fn declare_default(
        &mut self,
        module: &Module,
        name: &Name,
        range: &Range<u64>,
    ) -> Result<Option<(Place, String)>, FomError> {
        let index = self.index(module, name)?;
        let known = self.list[index].default_range.get_or_insert_with(|| range.clone());
        if known == range {
            return Ok(None);
        }
        *known = std::cmp::min_by_key(known.clone(), range.clone(), |range| (range.start, range.end));
        let message = format!("the modules differ on the default range of `{}`; [{known:?}) is used", name.text);
        Ok(Some((module.place(name.at), message)))
    }

    pub fn declare(&mut self, module: &Module, name: &Name, upper_bound: Option<u64>) -> Result<(), FomError> {
        let (index, here) = (self.index(module, name)?, module.place(name.at));
        let known = &mut self.list[index];
        known.declared = true;
        match (known.upper_bound, upper_bound) {
            (None, _) => (known.upper_bound, known.place) = (upper_bound, here),
            (Some(old), Some(new)) if old != new && !name.text.starts_with("HLA") => {
                let what = format!("the dimension `{}` has the upper bound {new}", name.text);
                return Err(here.contradicts(what, &known.place, format!("it has {old}")));
            }
            _ => {}
        }
        Ok(())
    }
}
