//! Merges modules: everything but the class trees, the dimensions and the data types, which have files of their own.

use std::collections::HashMap;

use super::classes::{Context, Kind, Tree};
use super::data_types::DataTypes;
use super::dimensions::Dimensions;
use crate::error::{Diagnostic, FomError, did_you_mean};
use crate::limits;
use crate::module::{Module, Place};
use crate::settings::Switches;

/// All that the modules have declared, with the places, so that a later conflict can show both sides.
#[derive(Clone)]
pub struct Merged {
    pub modules: Vec<Module>,
    pub objects: Tree,
    pub interactions: Tree,
    pub dimensions: Dimensions,
    pub types: DataTypes,
    pub switches: Switches,
    pub update_rates: HashMap<String, (f64, Place)>,
    /// Warnings that no later module can mend. The others are worked out when they are asked for.
    remarks: Vec<(Place, String)>,
}

impl Merged {
    /// The model of the built-in module alone, which is not listed among the modules.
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

    /// This model with more modules. It works on a copy, so that a failed merge changes nothing.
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
            self.remarks.extend(self.dimensions.declare(module, dimension)?);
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
        for name in &declared.switches_on {
            self.switches.turn_on(name);
        }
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

    /// `flaws` tells for each data type what keeps it from being encoded.
    pub fn warnings<'a>(&self, flaws: impl Iterator<Item = Option<&'a str>>) -> Vec<Diagnostic> {
        let encodings = self.modules.iter().filter_map(|module| module.encoding_warning().cloned());
        let remarks = self.remarks.iter().map(|(place, message)| place.says(message));
        let uses = self.objects.type_uses().chain(self.interactions.type_uses()).chain(self.types.uses());
        let undefined = uses.filter(|(name, ..)| self.types.get(name).is_none()).map(|(name, user, place)| {
            let hint = did_you_mean(name, self.types.iter().map(|known| known.declared.name.text.as_str()));
            place.says(format!("no module defines the data type `{name}`, so {user} cannot be encoded{hint}"))
        });
        let unusable = self.types.iter().zip(flaws).filter_map(|(known, flaw)| {
            let (name, why) = (&known.declared.name.text, flaw?);
            Some(known.place().says(format!("the data type `{name}` cannot be encoded: {why}")))
        });
        let all = || self.dimensions.by_name.iter();
        let dimensions = all().filter(|(_, known)| !known.declared).map(|(name, known)| {
            let hint = did_you_mean(name, all().filter(|(_, known)| known.declared).map(|(name, _)| name.as_str()));
            known.place.says(format!("no module defines the dimension `{name}`, so it has no upper bound{hint}"))
        });
        // Lazily, since each diagnostic counts the lines of its module up to its place.
        encodings.chain(remarks).chain(undefined).chain(unusable).chain(dimensions).take(limits::WARNINGS).collect()
    }
}
