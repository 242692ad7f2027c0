//! Merges modules: everything but the class trees and the data types, which have files of their own.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use super::classes::{Kind, Tree};
use super::{DataTypes, DimensionHandle, Switches};
use crate::encoding::layout::Layouts;
use crate::error::did_you_mean;
use crate::module::Place;
use crate::module::declarations::Name;
use crate::{Diagnostic, FomError, Module, limits};

#[derive(Clone)]
pub struct Merged {
    pub modules: Vec<Module>,
    pub objects: Tree,
    pub interactions: Tree,
    pub dimensions: Dimensions,
    pub types: DataTypes,
    pub switches: Switches,
    pub update_rates: HashMap<String, (f64, Place)>,
    remarks: Vec<(Place, String)>,
}

/// What merging one module's classes needs from the rest of the model.
pub struct Context<'a> {
    pub module: &'a Module,
    pub dimensions: &'a mut Dimensions,
    pub remarks: &'a mut Vec<(Place, String)>,
}

impl Merged {
    pub fn standard(module: &Module) -> Result<Self, FomError> {
        let mut merged = Self {
            modules: Vec::new(),
            objects: Tree::new(Kind::Object),
            interactions: Tree::new(Kind::Interaction),
            dimensions: Dimensions::default(),
            types: DataTypes::default(),
            switches: Switches::default(),
            update_rates: HashMap::new(),
            remarks: Vec::new(),
        };
        merged.add(module)?;
        merged.types.mark_standard();
        merged.objects.mark_standard();
        merged.interactions.mark_standard();
        Ok(merged)
    }

    pub fn with(&self, modules: &[Module]) -> Result<Self, FomError> {
        let mut next = self.clone();
        for module in modules {
            if next.modules.contains(module) {
                continue;
            }
            next.modules.push(module.clone());
            let bytes: usize = next.modules.iter().map(|module| module.text().len()).sum();
            if next.modules.len() > limits::MODULES || bytes > limits::MODEL_BYTES {
                let (count, size) = (limits::MODULES, limits::MODEL_BYTES >> 20);
                let message = format!("a model may have at most {count} modules, of {size} MiB in all");
                return Err(Diagnostic::about(module.name(), message).into());
            }
            next.add(module)?;
        }
        next.objects.check_keeps(&self.objects)?;
        next.interactions.check_keeps(&self.interactions)?;
        Ok(next)
    }

    fn add(&mut self, module: &Module) -> Result<(), FomError> {
        let declared = module.declarations();
        let remarks = declared.warnings.iter().take(limits::WARNINGS);
        self.remarks.extend(remarks.map(|warning| (module.place(warning.0), warning.1.clone())));
        for dimension in &declared.dimensions {
            self.dimensions.declare(module, &dimension.name, dimension.upper_bound)?;
            if let Some(range) = &dimension.default_range {
                self.remarks.extend(self.dimensions.declare_default(module, &dimension.name, range)?);
            }
        }
        for data_type in &declared.types {
            self.types.add(module, data_type)?;
        }
        let mut context = Context { module, dimensions: &mut self.dimensions, remarks: &mut self.remarks };
        self.objects.add(&mut context, &declared.objects)?;
        self.interactions.add(&mut context, &declared.interactions)?;
        for (name, hertz) in &declared.update_rates {
            let here = module.place(name.at);
            let (known, there) = self.update_rates.entry(name.text.clone()).or_insert((*hertz, here.clone()));
            if known != hertz {
                let what = format!("the update rate `{}` is {hertz}", name.text);
                return Err(here.contradicts(what, there, format!("it is {known}")));
            }
        }
        // Real modules disagree on switches as a matter of course, so the rule is one that no order of merging changes.
        declared.switches.iter().filter(|switch| switch.1).for_each(|switch| self.switches.turn_on(switch.0));
        if let Some((action, at)) = declared.resign_action {
            let known = self.switches.automatic_resign_action.get_or_insert(action);
            if *known != action {
                *known = action.min(*known);
                let message = format!("the modules differ on the automatic resign action; {known:?} is used");
                self.remarks.push((module.place(at), message));
            }
        }
        self.remarks.truncate(limits::WARNINGS);
        Ok(())
    }

    pub fn warnings(&self, layouts: &Layouts) -> Vec<Diagnostic> {
        let encodings = self.modules.iter().filter_map(|module| module.encoding_warning().cloned());
        let remarks = self.remarks.iter().map(|(place, message)| place.says(message));
        let uses = self.objects.type_uses().chain(self.interactions.type_uses()).chain(self.types.uses());
        let undefined = uses.filter(|(name, ..)| self.types.get(name).is_none()).map(|(name, user, place)| {
            let hint = did_you_mean(name, self.types.iter().map(|known| known.declared.name.text.as_str()));
            place.says(format!("no module defines the data type `{name}`, so {user} cannot be encoded{hint}"))
        });
        let unusable = self.types.iter().zip(layouts.iter()).filter_map(|(known, layout)| {
            let (name, why) = (&layout.name, layout.own_flaw()?);
            Some(known.place().says(format!("the data type `{name}` cannot be encoded: {why}")))
        });
        let declared = || self.dimensions.list.iter().filter(|known| known.declared).map(|known| known.name.as_str());
        let dimensions = self.dimensions.list.iter().filter(|known| !known.declared).map(|known| {
            let (name, hint) = (&known.name, did_you_mean(&known.name, declared()));
            known.place.says(format!("no module defines the dimension `{name}`, so it has no upper bound{hint}"))
        });
        encodings.chain(remarks).chain(undefined).chain(unusable).chain(dimensions).take(limits::WARNINGS).collect()
    }
}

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
    declared: bool,
    place: Place,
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
    fn declare_default(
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

    fn declare(&mut self, module: &Module, name: &Name, upper_bound: Option<u64>) -> Result<(), FomError> {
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
