//! The commands that manage, save and steer the federation.

use tidewarp_sdk::Time;
use tidewarp_sdk::hla::{Exception, Federate, ResignAction, Rti};

use super::command::{Command, Outcome, command, done, value};
use super::line::Line;
use super::output::Shown;
use super::state::Console;

const ACTIONS: &[(&str, ResignAction)] = &[
    ("divest", ResignAction::UnconditionallyDivestAttributes),
    ("delete", ResignAction::DeleteObjects),
    ("cancel", ResignAction::CancelPendingOwnershipAcquisitions),
    ("delete-divest", ResignAction::DeleteObjectsThenDivest),
    ("cancel-delete-divest", ResignAction::CancelThenDeleteThenDivest),
    ("none", ResignAction::NoAction),
];

pub const MANAGEMENT: &[Command] = &[
    command(
        "sync LABEL [FEDERATE]... [--tag=TEXT]",
        "registers a synchronization point for these, or all",
        |it, line| {
            done(it.federate.register_federation_synchronization_point_for(line.word(0), line.tag(), line.rest(1)))
        },
    ),
    command("achieve LABEL [--failed]", "achieves it", |it, line| {
        done(it.federate.synchronization_point_achieved(line.word(0), !line.has("--failed")))
    }),
    command("resign [ACTION]", "resigns and exits", |it, line| {
        let action = line.optional(0).map(|_| line.choice(0, ACTIONS)).transpose()?;
        let automatic = it.federate.get_automatic_resign_directive();
        match it.federate.resign_federation_execution(action.unwrap_or(automatic)) {
            // Without an action, `resign` must leave whatever the federate owns, as the end of the input does.
            Err(_) if action.is_none() => {
                it.federate.resign_federation_execution(ResignAction::CancelThenDeleteThenDivest)?
            }
            result => result?,
        }
        it.resigned = true;
        Ok(Vec::new())
    }),
    command("auto-resign [ACTION]", "queries or sets the automatic resign action", |it, line| match line.optional(0) {
        Some(_) => done(it.federate.set_automatic_resign_directive(line.choice(0, ACTIONS)?)),
        None => {
            let set = it.federate.get_automatic_resign_directive();
            value(ACTIONS.iter().find(|(_, action)| *action == set).map_or("none", |(name, _)| name).into())
        }
    }),
    command("federations", "lists the RTI's federations", |it, _| {
        value(Shown::value(it.rti()?.0.list_federation_executions()?))
    }),
    command("create FEDERATION [FOM]...", "creates another federation", |it, line| {
        let mut builder = Federate::builder().connection(it.connection.clone()).federation(line.word(0));
        for file in line.rest(1) {
            builder = builder.fom_file(file);
        }
        done(builder.create_federation_execution())
    }),
    command("destroy FEDERATION", "destroys one", |it, line| {
        done(it.rti()?.0.destroy_federation_execution(line.word(0)))
    }),
];

pub const SAVING: &[Command] = &[
    command("save LABEL [@TIME]", "requests a federation save", |it, line| {
        done(match line.time {
            Some(time) => it.federate.request_federation_save_at(line.word(0), time),
            None => it.federate.request_federation_save(line.word(0)),
        })
    }),
    command("save-begun", "tells that this federate saves", |it, _| done(it.federate.federate_save_begun())),
    command("save-complete [--failed]", "tells that it has finished", |it, line| {
        done(if line.has("--failed") {
            it.federate.federate_save_not_complete()
        } else {
            it.federate.federate_save_complete()
        })
    }),
    command("abort-save", "aborts the save", |it, _| done(it.federate.abort_federation_save())),
    command("save-status", "asks where each federate stands", |it, _| done(it.federate.query_federation_save_status())),
    command("restore LABEL", "requests a federation restore", |it, line| {
        done(it.federate.request_federation_restore(line.word(0)))
    }),
    command("restore-complete [--failed]", "tells that this federate has finished", |it, line| {
        done(if line.has("--failed") {
            it.federate.federate_restore_not_complete()
        } else {
            it.federate.federate_restore_complete()
        })
    }),
];

pub const STEERING: &[Command] = &[
    command("status", "shows the federates and the open synchronization points", status),
    command("why", "shows who waits for whom", why),
    command("pause", "lets nobody pass the foremost federate", |it, _| capped(it, Rti::pause)),
    command("resume", "ends a pause", |it, _| done(it.rti().and_then(|(rti, federation)| rti.resume(federation)))),
    command("step INTERVAL", "lets time run on by this much, then pauses", |it, line| {
        capped(it, |rti, federation| rti.step(federation, line.word(0)))
    }),
    command("pace RATE|off", "ties time to the wall clock; 1 is real time", |it, line| {
        let rate = Some(line.word(0)).filter(|word| *word != "off").map(str::parse).transpose();
        let rate = rate.map_err(|_| line.misuse("the rate is no number"))?;
        done(it.rti().and_then(|(rti, federation)| rti.pace(federation, rate)))
    }),
    command("stop", "ends the federation, at one time for all", |it, _| capped(it, Rti::stop)),
];

/// Steers, and answers with the time that nobody may now pass.
fn capped(console: &mut Console, steer: impl FnOnce(&mut Rti, &str) -> Result<Time, Exception>) -> Outcome {
    let (rti, federation) = console.rti()?;
    Ok(vec![("time", Shown::time(Some(steer(rti, federation)?)))])
}

fn status(console: &mut Console, _: &Line) -> Outcome {
    let (rti, name) = console.rti()?;
    let federation = rti.status()?.federations.into_iter().find(|it| it.name == name).unwrap_or_default();
    let federates = federation.federates.into_iter().map(|federate| {
        vec![
            ("name", Shown::value(federate.name)),
            ("time", Shown::time(Some(federate.time))),
            ("lookahead", Shown::interval(federate.lookahead)),
            ("lbts", Shown::time(federate.lbts)),
            ("state", Shown::value(federate.state)),
        ]
    });
    let points = federation.sync_points.into_iter();
    let points =
        points.map(|point| vec![("label", Shown::value(point.label)), ("missing", Shown::value(point.missing))]);
    Ok(vec![
        ("state", Shown::value(federation.state)),
        ("sync_points", Shown::Rows(points.collect())),
        ("federates", Shown::Rows(federates.collect())),
    ])
}

fn why(console: &mut Console, _: &Line) -> Outcome {
    let (rti, federation) = console.rti()?;
    let waits = rti.why(federation)?.into_iter().map(|wait| {
        vec![
            ("federate", Shown::value(wait.federate)),
            ("waits_for", Shown::value(wait.waits_for)),
            ("reason", Shown::value(wait.reason)),
        ]
    });
    Ok(vec![("waiting", Shown::Rows(waits.collect()))])
}
