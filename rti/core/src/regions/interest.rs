//! One federate's subscription to one interaction class or attribute, and the ways in which it changes.
//!
//! The subscription without regions and those with regions add up, and neither touches the other (9.1.5).

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tidewarp_protocol::RegionHandle;

use crate::renumber::renumber_fields;

/// Each `bool` tells whether that part of the subscription is passive.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Interest {
    pub everywhere: Option<bool>,
    pub regions: BTreeMap<RegionHandle, bool>,
    #[serde(skip)]
    active_regions: usize,
}

renumber_fields!(Interest {} but not { everywhere, regions, active_regions });

/// What a subscription can be. It may be all three.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Manner {
    Everywhere,
    InRegions,
    Active,
}

/// How a subscription takes in some part of the space.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Coverage {
    Missed,
    Passive,
    Active,
}

/// What a region is used for. It may have all three roles.
#[derive(Debug, Clone, Copy)]
pub enum Role {
    Update,
    AttributeSubscription,
    InteractionSubscription,
}

/// A change to a subscription. With `passive` it subscribes, and without it unsubscribes.
#[derive(Debug, Clone, Copy)]
pub enum Edit<'a> {
    Everywhere { passive: Option<bool> },
    InRegions { regions: &'a [RegionHandle], passive: Option<bool> },
    End,
}

impl Coverage {
    pub fn of(passive: bool) -> Self {
        if passive { Self::Passive } else { Self::Active }
    }
}

impl<'a> Edit<'a> {
    pub fn new(regions: Option<&'a [RegionHandle]>, passive: Option<bool>) -> Self {
        regions.map_or(Self::Everywhere { passive }, |regions| Self::InRegions { regions, passive })
    }
}

impl Interest {
    pub fn is_empty(&self) -> bool {
        self.everywhere.is_none() && self.regions.is_empty()
    }

    pub fn is_active(&self) -> bool {
        self.everywhere == Some(false) || self.active_regions > 0
    }

    /// Each manner, and whether it has it.
    pub fn manners(&self) -> [(Manner, bool); 3] {
        [
            (Manner::Everywhere, self.everywhere.is_some()),
            (Manner::InRegions, !self.regions.is_empty()),
            (Manner::Active, self.is_active()),
        ]
    }

    /// Works out what a save leaves out.
    pub fn recount(&mut self) {
        self.active_regions = self.regions.values().filter(|passive| !**passive).count();
    }

    /// Returns whether anything changed, and calls `note` for each region that comes into or goes out of use.
    pub fn apply(&mut self, edit: Edit, mut note: impl FnMut(RegionHandle, bool)) -> bool {
        match edit {
            Edit::Everywhere { passive } => std::mem::replace(&mut self.everywhere, passive) != passive,
            Edit::InRegions { regions, passive } => {
                let mut changed = false;
                for &region in regions {
                    let before = match passive {
                        Some(passive) => self.regions.insert(region, passive),
                        None => self.regions.remove(&region),
                    };
                    self.active_regions += usize::from(passive == Some(false));
                    self.active_regions -= usize::from(before == Some(false));
                    if before.is_some() != passive.is_some() {
                        note(region, passive.is_some());
                    }
                    changed |= before != passive;
                }
                changed
            }
            Edit::End => {
                let ended = std::mem::take(self);
                for &region in ended.regions.keys() {
                    note(region, false);
                }
                !ended.is_empty()
            }
        }
    }
}
