//! The rules for entities that come and go, on one sequential worker.

use std::sync::atomic::{AtomicUsize, Ordering};

use serde::{Deserialize, Serialize};
use tidewarp_engine::internal::{
    Ending, Exchange, Export, Layout, Policy, Protocol, Scope, Snapshot, Start, Stream, Subject,
};
use tidewarp_engine::{Context, Entity, Findings, Interval, Model, Time};

const SECOND: Interval = Interval::from_secs(1);

/// What every entity does with an event, which is a number. `init` is event 0.
type Script = fn(u32, &mut Cx);
type Cx<'a> = Context<'a, u32, Play>;

struct Play(Script);

#[derive(Clone, Serialize, Deserialize)]
struct Actor;

impl Entity<u32, Play> for Actor {
    fn init(&mut self, cx: &mut Cx) {
        (cx.params().0)(0, cx);
    }

    fn handle(&mut self, &event: &u32, cx: &mut Cx) {
        (cx.params().0)(event, cx);
    }

    fn terminate(&mut self, findings: &mut Findings<Play>) {
        findings.sum(&format!("end of {}", findings.id()), findings.end().as_secs_f64());
    }
}

fn model(entities: u32, script: Script) -> Model<u32, Play> {
    Model::with_params("play", Play(script)).entities(entities, |_| Actor).lookahead(SECOND).end(Time::from_secs(10))
}

#[derive(Debug, Default)]
struct Run {
    ending: Ending,
    output: Vec<String>,
    exports: Vec<Export>,
    save: Option<Snapshot>,
}

fn run_from(model: Model<u32, Play>, saved: Option<&Snapshot>, save_at: Time) -> Result<Run, String> {
    let blueprint = model.prepare(1).unwrap();
    let scope = Scope { end: blueprint.end, save_at, trace: false };
    let (directory, policy) = (blueprint.directory(Layout::WHOLE).unwrap(), Policy::new(Protocol::Sequential));
    let worker = blueprint.worker(&directory, 0, policy, scope, Start { saved, ..Start::default() });
    let mut worker = worker.map_err(|failure| failure.to_string())?;
    let mut exchange = Exchange::new(blueprint.events, blueprint.world.lookahead.clone(), 1, true);
    let mut run = Run::default();
    while !exchange.is_over() {
        worker.visit(&mut exchange);
        worker.work(100).map_err(|failure| failure.to_string())?;
        run.save = run.save.or(worker.snapshot(&|_| Time::NEVER).unwrap().map(|(_, save)| save));
        let lines = worker.take_lines().into_iter();
        run.output.extend(lines.filter(|line| line.stream == Stream::Output).map(|line| line.text));
    }
    Ok(Run { ending: worker.finish().unwrap(), exports: exchange.exports, ..run })
}

fn run(model: Model<u32, Play>) -> Result<Run, String> {
    run_from(model, None, Time::NEVER)
}

/// Entity 1 of 3 creates 4 at time 1 and 7 at time 2. Then 4 retires at 3, and 1 at 5.
fn lives(event: u32, cx: &mut Cx) {
    let (me, now) = (cx.id(), cx.now().as_secs());
    match (me, event) {
        (1, 0) => (1..=6).for_each(|at| _ = cx.schedule(me, SECOND * at, 1)),
        (1, _) if now <= 2 => {
            let child = cx.create(Actor);
            cx.emit(format!("{now}: 1 creates {child}"));
            cx.schedule(child, SECOND * 3, 2);
        }
        (1, _) if now == 5 => cx.retire(),
        (4 | 7, 0) => {
            cx.emit(format!("{now}: {me} starts from {:?}", cx.sender()));
            cx.schedule(me, SECOND * 2, 1);
        }
        (4, 1) => cx.retire(),
        (_, 2) => cx.emit(format!("{now}: {me} hears")),
        _ => {}
    }
}

#[test]
fn a_created_entity_starts_at_once_and_events_for_a_retired_one_are_dropped_and_counted() {
    let Run { ending, output, exports, .. } = run(model(3, lives).creates::<Actor>()).unwrap();
    let told =
        ["1: 1 creates 4", "1: 4 starts from Some(1)", "2: 1 creates 7", "2: 7 starts from Some(1)", "5: 7 hears"];
    assert_eq!(output, told);
    let ends = [("end of 0", 10.0), ("end of 1", 5.0), ("end of 2", 10.0), ("end of 4", 3.0), ("end of 7", 10.0)];
    assert_eq!(Vec::from_iter(ending.totals.values()), [&[("dropped_events", 2.0)][..], &ends].concat());
    assert_eq!((ending.counts.committed, ending.counts.processed), (8, 8));
    assert!(exports.is_empty(), "the model has no objects");
}

#[test]
fn a_restored_run_announces_each_object_that_differs_from_the_start_once() {
    let published = || model(3, lives).creates::<Actor>().with_objects();
    let announced = |run: &Run| -> Vec<_> {
        let sign = |export: &Export| if export.subject == Subject::Created { '+' } else { '-' };
        run.exports.iter().map(|it| format!("{}{} at {}", sign(it), it.rank.entity, it.time)).collect()
    };
    let whole = run(published()).unwrap();
    assert_eq!(announced(&whole), ["+4 at 2", "+7 at 3", "-4 at 4", "-1 at 6"]);
    for (millis, expected) in [
        (1500, &["+4 at 2", "+7 at 3", "-4 at 4", "-1 at 6"][..]),
        (3500, &["+4 at 3.5", "+7 at 3.5", "-4 at 4", "-1 at 6"]),
        (5500, &["+7 at 5.5", "-1 at 6"]),
        (7000, &["-1 at 7", "+7 at 7"]),
    ] {
        let save = run_from(published(), None, Time::from_millis(millis)).unwrap().save;
        let restored = run_from(published(), save.as_ref(), Time::NEVER).unwrap();
        assert_eq!(announced(&restored), expected);
        assert_eq!((restored.ending.digest, &restored.ending.totals), (whole.ending.digest, &whole.ending.totals));
    }
}

#[test]
fn a_save_needs_the_types_that_it_holds_but_a_model_may_begin_to_grow() {
    let save_of = |model| run_from(model, None, Time::from_secs(3)).unwrap().save;
    let grown = save_of(model(3, lives).creates::<Actor>());
    for (model, why) in [(model(3, lives).retires(), "does not create its type"), (model(3, lives), "does not fit")] {
        let failure = run_from(model, grown.as_ref(), Time::NEVER).unwrap_err();
        assert!(failure.contains(why), "{failure}");
    }
    let plain = save_of(model(3, |_, _| {}));
    assert!(run_from(model(3, |_, _| {}).creates::<Actor>(), plain.as_ref(), Time::NEVER).is_ok());
}

#[test]
fn each_misuse_fails_with_its_remedy() {
    let create: Script = |_, cx| _ = cx.create(Actor);
    let exhaust: Script = |_, cx| (0..50_000).for_each(|_| _ = cx.create(Actor));
    let too_soon: Script = |_, cx| _ = cx.schedule(cx.id() + 1, Interval::ZERO, 1);
    for (model, remedy) in [
        (model(1, create), "with `Model::creates`"),
        (model(1, create).retires(), "`growth::Actor`, which the model has not declared"),
        (model(1, |_, cx| cx.retire()), "`Model::retires`"),
        (model(1, create).creates::<Actor>(), "more than 1048576 entities at once"),
        (model(100_000, exhaust).creates::<Actor>(), "has used up its 42949 numbers"),
        (model(1, too_soon).creates::<Actor>(), "below the lookahead"),
    ] {
        let failure = run(model).unwrap_err();
        assert!(failure.contains(remedy), "{failure}");
    }
}

static LIVING: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Serialize, Deserialize)]
struct Counted;

impl Drop for Counted {
    fn drop(&mut self) {
        LIVING.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Entity<u32, Play> for Counted {
    fn init(&mut self, cx: &mut Cx) {
        assert!(LIVING.fetch_add(1, Ordering::Relaxed) == 0, "its retired creator is still in memory");
        cx.schedule(cx.id(), Interval::from_millis(1), 1);
    }

    fn handle(&mut self, _: &u32, cx: &mut Cx) {
        cx.create(Self);
        cx.retire();
    }
}

#[test]
fn a_retired_entity_is_dropped_at_once() {
    let relay = run(model(1, |_, cx| _ = cx.create(Counted)).creates::<Counted>()).unwrap();
    assert_eq!(relay.ending.counts.committed, 9999);
}
