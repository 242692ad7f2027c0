//! The merged model as flat tables, indexed by handle, with inheritance worked out.
//!
//! They are made once for each merge, so that the RTI and the SDK never walk a tree while messages flow.

use std::collections::BTreeSet;

use super::classes::Tree;
use super::items::*;
use super::merge::Merged;

pub struct Tables {
    pub object_classes: Vec<ObjectClass>,
    pub attributes: Vec<Attribute>,
    pub interaction_classes: Vec<InteractionClass>,
    pub parameters: Vec<Parameter>,
    pub dimensions: Vec<Dimension>,
}

/// What a class has together with its superclasses.
#[derive(Clone, Default)]
struct Inherited {
    /// In ascending order.
    members: Vec<usize>,
    dimensions: BTreeSet<DimensionHandle>,
}

/// One pass does it, since a class comes after its parent.
fn inherited(tree: &Tree) -> Vec<Inherited> {
    let mut all: Vec<Inherited> = Vec::with_capacity(tree.classes.len());
    for class in &tree.classes {
        let mut has = class.parent.map(|parent| all[parent].clone()).unwrap_or_default();
        has.members.extend(class.own.values());
        has.members.sort_unstable();
        has.dimensions.extend(&class.delivery.dimensions);
        all.push(has);
    }
    all
}

fn handles<H>(indices: &[usize], handle: fn(u32) -> H) -> Vec<H> {
    indices.iter().map(|index| handle(*index as u32)).collect()
}

impl Tables {
    pub fn new(merged: &Merged) -> Self {
        let (objects, interactions) = (&merged.objects, &merged.interactions);
        let object_members = inherited(objects);
        // 1516-2025 gives dimensions to an object class, not to its attributes. An attribute has one handle in all
        // subclasses, so it gets the dimensions of every class above and below the one that declares it.
        let mut available: Vec<_> = objects.members.iter().map(|member| member.delivery.dimensions.clone()).collect();
        for (class, Inherited { members, dimensions }) in objects.classes.iter().zip(&object_members) {
            for &member in class.own.values() {
                available[member].extend(dimensions);
            }
            for &member in members {
                available[member].extend(&class.delivery.dimensions);
            }
        }
        let object_classes =
            (0..).zip(&objects.classes).zip(&object_members).map(|((index, class), all)| ObjectClass {
                handle: ObjectClassHandle(index),
                name: class.name.clone(),
                parent: class.parent.map(|parent| ObjectClassHandle(parent as u32)),
                children: handles(&class.children, ObjectClassHandle),
                attributes: handles(&all.members, AttributeHandle),
                management: class.management,
                semantics: class.semantics.clone(),
            });
        let attributes = (0..).zip(&objects.members).zip(available).map(|((index, member), dimensions)| Attribute {
            handle: AttributeHandle(index),
            name: member.name.clone(),
            class: ObjectClassHandle(member.class as u32),
            data_type: member.data_type.as_ref().map(|known| known.0.clone()),
            order: member.delivery.order.get(),
            transportation: member.delivery.transportation.get(),
            dimensions: dimensions.into_iter().collect(),
            semantics: member.semantics.clone(),
        });
        let classes = (0..).zip(&interactions.classes).zip(inherited(interactions));
        let interaction_classes = classes.map(|((index, class), Inherited { members, dimensions })| InteractionClass {
            handle: InteractionClassHandle(index),
            name: class.name.clone(),
            parent: class.parent.map(|parent| InteractionClassHandle(parent as u32)),
            children: handles(&class.children, InteractionClassHandle),
            parameters: handles(&members, ParameterHandle),
            order: class.delivery.order.get(),
            transportation: class.delivery.transportation.get(),
            dimensions: dimensions.into_iter().collect(),
            management: class.management,
            semantics: class.semantics.clone(),
        });
        let parameters = (0..).zip(&interactions.members).map(|(index, member)| Parameter {
            handle: ParameterHandle(index),
            name: member.name.clone(),
            class: InteractionClassHandle(member.class as u32),
            data_type: member.data_type.as_ref().map(|known| known.0.clone()),
            semantics: member.semantics.clone(),
        });
        let dimensions = (0..).zip(&merged.dimensions.by_name).map(|(index, (name, known))| Dimension {
            handle: DimensionHandle(index),
            name: name.clone(),
            upper_bound: known.upper_bound,
            default_range: known.default_range.clone(),
        });
        Self {
            object_classes: object_classes.collect(),
            attributes: attributes.collect(),
            interaction_classes: interaction_classes.collect(),
            parameters: parameters.collect(),
            dimensions: dimensions.collect(),
        }
    }
}
