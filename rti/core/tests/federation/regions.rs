//! The fine print of regions, and a check of scope against its definition. Numbers are clauses of IEEE 1516.1.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use fastrand::Rng;

use crate::harness::*;

/// A region's range on each of its dimensions.
type Bounds = Vec<(&'static str, Range<u64>)>;

/// Gives `y` the default range 0..10.
fn default_y() -> Module {
    let dimension = "<dimension><name>y</name><value>[0..10)</value></dimension>";
    Module::parse("default.xml", format!("<objectModel><dimensions>{dimension}</dimensions></objectModel>")).unwrap()
}

fn federation(with_default: bool, names: &[&str]) -> Run {
    let mut run = Run::new();
    for name in names {
        run.try_join(name, |join| join.modules.extend(with_default.then(default_y))).unwrap();
    }
    run
}

fn commit(region: RegionHandle, bounds: &Bounds) -> (RegionHandle, Vec<Extent>) {
    let extent = |(name, range): &(&str, Range<u64>)| Extent {
        dimension: FOM.dimension_handle(name).unwrap(),
        lower: range.start,
        upper: range.end,
    };
    (region, bounds.iter().map(extent).collect())
}

fn template(run: &mut Run, name: &str, bounds: &Bounds) -> RegionHandle {
    let dimensions = bounds.iter().map(|(name, _)| FOM.dimension_handle(name).unwrap()).collect();
    if let Answer::Region { region } = run.ok(name, Call::CreateRegion { dimensions }) { region } else { panic!() }
}

fn region(run: &mut Run, name: &str, bounds: Bounds) -> RegionHandle {
    let region = template(run, name, &bounds);
    run.ok(name, Call::CommitRegions { regions: vec![commit(region, &bounds)] });
    region
}

fn position(region: RegionHandle) -> AttributeRegions {
    vec![(attributes("position"), vec![region])]
}

fn watch(region: RegionHandle, passive: bool) -> Call {
    Call::SubscribeAttributesWithRegions { class: class("Truck"), regions: position(region), passive }
}

fn listen(to: &str, region: Option<RegionHandle>) -> Call {
    Call::SubscribeInteraction { class: interaction(to), passive: false, regions: region.map(|it| vec![it]) }
}

fn send(run: &mut Run, name: &str, class: &str, regions: Option<Vec<RegionHandle>>) {
    let class = interaction(class);
    run.ok(name, Call::PublishInteraction { class });
    run.ok(name, Call::SendInteraction { class, values: Values::default(), tag: NO_TAG, stamp: None, regions });
}

fn truck_in(run: &mut Run, name: &str, region: RegionHandle) -> ObjectInstanceHandle {
    run.ok(name, Call::PublishAttributes { class: class("Truck"), attributes: attributes("position") });
    let call = Call::Register { class: class("Truck"), name: None, regions: position(region) };
    if let Answer::Object { object, .. } = run.ok(name, call) { object } else { panic!() }
}

/// 9.1.3.1 f and g, for interactions, scope and requests, and on either side.
#[test]
fn a_region_has_the_default_range_on_a_dimension_that_it_leaves_out() {
    let x = || ("x", 0..10);
    for (with_default, one, other, overlap) in [
        (true, vec![x()], vec![("y", 5..15)], true),
        (false, vec![x()], vec![("y", 5..15)], false),
        (true, vec![x()], vec![x(), ("y", 10..20)], false),
        (false, vec![x()], vec![x(), ("y", 10..20)], true),
        (true, vec![], vec![x()], true),
        (true, vec![], vec![("y", 10..20)], false),
        (false, vec![], vec![], false),
    ] {
        for (sent, wanted) in [(one.clone(), other.clone()), (other, one)] {
            let mut run = federation(with_default, &["A", "B"]);
            let (sent, wanted) = (region(&mut run, "A", sent), region(&mut run, "B", wanted));
            truck_in(&mut run, "A", sent);
            run.ok("B", watch(wanted, false));
            run.ok("B", listen("Ping", Some(wanted)));
            send(&mut run, "A", "Ping", Some(vec![sent]));
            run.hears("B", if overlap { "discover Vehicle.Truck; Ping 0 from A" } else { "" });
            run.ok(
                "B",
                Call::RequestUpdateWithRegions { class: class("Truck"), regions: position(wanted), tag: NO_TAG },
            );
            run.hears("A", if overlap { "ProvideUpdate position" } else { "" });
        }
    }
}

/// 9.1.3.1 g.
#[test]
fn a_region_without_dimensions_misses_even_the_default_region_until_a_module_brings_a_default_range() {
    let mut run = federation(false, &["A", "B", "C"]);
    let (nowhere, blind) = (region(&mut run, "A", vec![]), region(&mut run, "C", vec![]));
    run.subscribe("B", "Truck", "position");
    run.ok("B", listen("Ping", None));
    run.ok("C", listen("Ping", Some(blind)));
    truck_in(&mut run, "A", nowhere);
    send(&mut run, "A", "Ping", Some(vec![nowhere]));
    run.hears("B", "");
    send(&mut run, "A", "Ping", None);
    run.hears("B", "Ping 0 from A");
    run.hears("C", "");

    run.try_join("D", |join| join.modules.push(default_y())).unwrap();
    send(&mut run, "A", "Ping", None);
    run.hears("B", "ModulesAdded; discover Vehicle.Truck; Ping 0 from A");
    run.hears("C", "ModulesAdded; Ping 0 from A");
}

/// 6.1.7.
#[test]
fn an_interaction_that_misses_the_nearest_subscribed_class_is_not_promoted() {
    let mut run = federation(false, &["A", "B"]);
    let [near, far] = [0..10, 50..60].map(|range| region(&mut run, "A", vec![("x", range)]));
    let view = region(&mut run, "B", vec![("x", 0..10)]);
    run.ok("B", listen("Ping", None));
    run.ok("B", listen("Loud", Some(view)));
    [near, far].into_iter().for_each(|region| send(&mut run, "A", "Loud", Some(vec![region])));
    run.hears("B", "Ping.Loud 0 from A");
}

/// 9.8 c and 6.21 e.
#[test]
fn updates_are_advised_only_while_an_active_region_overlaps() {
    let mut run = federation(false, &["A", "B"]);
    run.ok("A", Call::SetAdvisory { advisory: Advisory::AttributeRelevance, on: true });
    let place = region(&mut run, "A", vec![("x", 0..10)]);
    truck_in(&mut run, "A", place);
    let [near, far] = [0..10, 50..60].map(|range| region(&mut run, "B", vec![("x", range)]));
    run.ok("B", watch(far, false));
    run.ok("B", watch(near, true));
    run.hears("B", "discover Vehicle.Truck");
    run.hears("A", "");
    run.ok("B", watch(near, false));
    run.ok("B", watch(near, true));
    run.hears("A", "updates on position; updates off position");
}

/// 9.1.1, 9.7 i, 9.9 h and 9.11 g.
#[test]
fn a_region_that_was_never_committed_cannot_be_taken_away_either() {
    let mut run = federation(false, &["A"]);
    let (object, unset) = (run.truck("A"), template(&mut run, "A", &vec![("x", 0..1)]));
    for call in [
        Call::UnassociateRegions { object, regions: position(unset) },
        Call::UnsubscribeAttributesWithRegions { class: class("Truck"), regions: position(unset) },
        Call::UnsubscribeInteraction { class: interaction("Ping"), regions: Some(vec![unset]) },
    ] {
        run.refused("A", call, Kind::InvalidRegion);
    }
    run.ok("A", Call::DeleteRegion { region: unset });
}

/// What federates have declared about `position` and `Ping`, kept without any index.
#[derive(Default)]
struct World {
    with_default: bool,
    regions: BTreeMap<RegionHandle, (usize, Bounds)>,
    /// For each federate its subscribed regions, with `None` for the default region, and whether each is passive.
    views: Vec<BTreeMap<Option<RegionHandle>, bool>>,
    objects: BTreeMap<ObjectInstanceHandle, (usize, BTreeSet<RegionHandle>)>,
}

impl World {
    fn realized(&self, region: Option<RegionHandle>) -> BTreeMap<&str, Range<u64>> {
        let whole = vec![("x", 0..100_000), ("y", 0..100_000)];
        let specified = region.map_or(whole, |region| self.regions[&region].1.clone());
        self.with_default.then_some(("y", 0..10)).into_iter().chain(specified).collect()
    }

    /// Whether each of the federate's regions that overlap `sent` is passive.
    fn hits(&self, federate: usize, sent: &BTreeSet<RegionHandle>) -> Vec<bool> {
        let sent: Vec<_> = if sent.is_empty() { vec![None] } else { sent.iter().copied().map(Some).collect() };
        let overlap = |a, b| {
            let (a, b) = (self.realized(a), self.realized(b));
            let shared = || a.iter().filter_map(|(name, a)| Some((a, b.get(name)?)));
            shared().count() > 0 && shared().all(|(a, b)| a.start < b.end && b.start < a.end)
        };
        let views = self.views[federate].iter();
        views.filter(|(view, _)| sent.iter().any(|&it| overlap(it, **view))).map(|(_, &passive)| passive).collect()
    }
}

fn draw(random: &mut Rng, dimensions: impl IntoIterator<Item = &'static str>) -> Bounds {
    let mut range = || {
        let lower = random.u64(0..60);
        lower..lower + random.u64(1..15)
    };
    dimensions.into_iter().map(|name| (name, range())).collect()
}

/// Has a random federate use a random service. Returns the regions of an interaction, if it sends one.
fn act(run: &mut Run, world: &mut World, random: &mut Rng, me: usize) -> Option<BTreeSet<RegionHandle>> {
    let name = &me.to_string();
    let own: Vec<_> = world.regions.iter().filter(|(_, it)| it.0 == me).map(|(&region, _)| region).collect();
    let count = if random.u8(..4) == 0 { own.len() } else { 1 };
    let some: Vec<_> = random.choose_multiple(own, count);
    let (pairs, passive) = (vec![(attributes("position"), some.clone())], random.bool());
    let (truck, ping) = (class("Truck"), interaction("Ping"));
    let objects: Vec<_> = world.objects.iter().filter(|(_, it)| it.0 == me).map(|(&object, _)| object).collect();
    let object = random.choice(objects);
    match (random.u64(0..10), object) {
        (0, _) => {
            let Answer::Object { object, .. } =
                run.ok(name, Call::Register { class: truck, name: None, regions: pairs })
            else {
                panic!()
            };
            world.objects.insert(object, (me, some.into_iter().collect()));
        }
        (1, Some(object)) => {
            run.ok(name, Call::AssociateRegions { object, regions: pairs });
            world.objects.get_mut(&object).unwrap().1.extend(some);
        }
        (2, Some(object)) => {
            run.ok(name, Call::UnassociateRegions { object, regions: pairs });
            world.objects.get_mut(&object).unwrap().1.retain(|region| !some.contains(region));
        }
        (3 | 4, _) => {
            run.ok(name, Call::SubscribeAttributesWithRegions { class: truck, regions: pairs, passive });
            run.ok(name, Call::SubscribeInteraction { class: ping, passive, regions: Some(some.clone()) });
            world.views[me].extend(some.into_iter().map(|region| (Some(region), passive)));
        }
        (5, _) => {
            run.ok(name, Call::UnsubscribeAttributesWithRegions { class: truck, regions: pairs });
            run.ok(name, Call::UnsubscribeInteraction { class: ping, regions: Some(some.clone()) });
            world.views[me].retain(|view, _| view.is_none_or(|region| !some.contains(&region)));
        }
        (6, _) if world.views[me].remove(&None).is_some() => {
            run.ok(name, Call::UnsubscribeAttributes { class: truck, attributes: None });
            run.ok(name, Call::UnsubscribeInteraction { class: ping, regions: None });
        }
        (6, _) if random.u8(..4) == 0 => {
            run.ok(name, Call::SubscribeAttributes { class: truck, attributes: attributes("position"), passive });
            run.ok(name, Call::SubscribeInteraction { class: ping, passive, regions: None });
            world.views[me].insert(None, passive);
        }
        (7, _) => {
            send(run, name, "Ping", Some(some.clone()));
            return Some(some.into_iter().collect());
        }
        _ => {
            let mut regions = Vec::new();
            for region in some {
                let bounds = &mut world.regions.get_mut(&region).unwrap().1;
                *bounds = draw(random, bounds.iter().map(|(name, _)| *name));
                regions.push(commit(region, bounds));
            }
            run.ok(name, Call::CommitRegions { regions });
        }
    }
    None
}

fn save_and_restore(run: &mut Run, names: &[String]) {
    run.ok("0", Call::RequestSave { label: "half".into(), time: None });
    for call in [Call::SaveBegun, Call::SaveComplete { success: true }] {
        names.iter().for_each(|name| _ = run.ok(name, call.clone()));
    }
    run.ok("0", Call::RequestRestore { label: "half".into() });
    names.iter().for_each(|name| _ = run.ok(name, Call::RestoreComplete { success: true }));
}

/// Few federates with many regions and many with few take different ways through the indexes.
#[test]
fn scope_advice_and_routing_follow_their_definitions_through_random_changes() {
    for seed in seeds(8) {
        let mut random = Rng::with_seed(seed);
        let (federates, regions, steps) = if seed % 2 == 0 { (3, 24, 120) } else { (24, 2, 250) };
        let names: Vec<_> = (0..federates).map(|number| number.to_string()).collect();
        let mut world =
            World { with_default: seed % 4 < 2, views: vec![BTreeMap::new(); federates], ..World::default() };
        let mut run = federation(world.with_default, &Vec::from_iter(names.iter().map(String::as_str)));
        for (me, name) in names.iter().enumerate() {
            for advisory in [Advisory::AttributeScope, Advisory::AttributeRelevance] {
                run.ok(name, Call::SetAdvisory { advisory, on: true });
            }
            run.ok(name, Call::PublishAttributes { class: class("Truck"), attributes: attributes("position") });
            for _ in 0..regions {
                let shape = random.choice([&["x", "y"][..], &["x", "y"], &["x", "y"], &["x"], &["y"], &[]]).unwrap();
                let bounds = draw(&mut random, shape.iter().copied());
                world.regions.insert(region(&mut run, name, bounds.clone()), (me, bounds));
            }
        }
        let (mut in_scope, mut advised) = (BTreeSet::new(), BTreeSet::new());
        for step in 0..steps {
            if step == steps / 2 {
                save_and_restore(&mut run, &names);
            }
            let me = random.usize(..federates);
            let sent = act(&mut run, &mut world, &mut random, me);
            for (to, name) in names.iter().enumerate() {
                let mut received = false;
                for notice in run.take(name) {
                    match notice {
                        Notice::Scope { object, in_scope: true, .. } => assert!(in_scope.insert((to, object))),
                        Notice::Scope { object, .. } => assert!(in_scope.remove(&(to, object))),
                        Notice::UpdatesAdvised { object, on: true, .. } => assert!(advised.insert(object)),
                        Notice::UpdatesAdvised { object, .. } => assert!(advised.remove(&object)),
                        other => received |= matches!(other, Notice::Interaction { .. }),
                    }
                }
                let due = sent.as_ref().is_some_and(|sent| to != me && !world.hits(to, sent).is_empty());
                assert_eq!(received, due, "TIDEWARP_SEEDS={seed}..{}, step {step}, at {to}", seed + 1);
            }
            // What the end of its last subscription takes out of scope goes without a word.
            in_scope.retain(|&(to, _)| !world.views[to].is_empty());
            for (&object, (owner, sent)) in &world.objects {
                let mut active = false;
                for to in (0..federates).filter(|to| to != owner) {
                    let hits = world.hits(to, sent);
                    active |= hits.contains(&false);
                    let found = in_scope.contains(&(to, object));
                    assert_eq!(found, !hits.is_empty(), "TIDEWARP_SEEDS={seed}..{}, step {step}, at {to}", seed + 1);
                }
                assert_eq!(advised.contains(&object), active, "TIDEWARP_SEEDS={seed}..{}, step {step}", seed + 1);
            }
        }
    }
}
