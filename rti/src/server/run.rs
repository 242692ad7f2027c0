//! The server's thread: it feeds the hub from the ROUTER and the clock, and carries out what the hub asks for.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tidewarp_transport::gate::{self, Router, Up};
use tidewarp_transport::spin::Activity;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::time::Instant;

use super::handle::{Handle, Request};
use super::hub::Hub;
use super::options::{Prepared, ServerOptions};

/// How long a stopping server waits for its peers to read the reason.
const FAREWELL: Duration = Duration::from_millis(100);

/// Serves until it is asked to stop or the gate fails. `started` is told once connections are accepted.
pub(super) fn run(
    options: &ServerOptions,
    prepared: Prepared,
    mut requests: UnboundedReceiver<Request>,
    handle: Handle,
    started: std::sync::mpsc::Sender<()>,
) -> io::Result<()> {
    // One thread for the disk keeps saves in order. Dropping the runtime waits for the save under way.
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().max_blocking_threads(1).build()?;
    let (mut hub, save_dir) = (Hub::new(options, prepared.access), Arc::new(options.save_dir.clone()));
    let handshake = options.handshake_timeout;
    let serve = async move {
        let activity = Arc::new(Activity::default());
        let (mut router, mut gate) = gate::start(prepared.listener, prepared.tls, handshake, activity.clone()).await?;
        let spinner = activity.clone();
        tokio::spawn(async move { spinner.spin().await });
        for term in prepared.terms {
            tokio::spawn(term.watch());
        }
        let _ = started.send(());

        let epoch = Instant::now();
        let mut alarm = std::pin::pin!(tokio::time::sleep_until(epoch));
        // How many peers the gate has, so that a stopping server knows when all have gone.
        let mut sockets = 0usize;
        loop {
            tokio::select! {
                // Requests first, so that a flood of traffic cannot keep out a stop or the health route.
                biased;
                request = requests.recv() => {
                    let Some(Request::Act(act)) = request else { break };
                    hub.tick(epoch.elapsed());
                    hub.with(act);
                }
                news = router.receive() => {
                    let (news, now) = (news?, epoch.elapsed());
                    activity.note();
                    sockets = sockets + usize::from(news.kind == Up::Opened) - usize::from(news.kind == Up::Closed);
                    hub.tick(now);
                    hub.take(news, now);
                }
                () = &mut alarm => hub.tick(epoch.elapsed()),
                failure = &mut gate => return Err(failure?),
            }
            direct_gate(&mut hub, &mut router).await?;
            for job in hub.jobs() {
                let (handle, save_dir) = (handle.clone(), save_dir.clone());
                tokio::task::spawn_blocking(move || {
                    let done = job.run(&save_dir);
                    handle.post(move |rti| rti.stored(done));
                });
            }
            let deadline = epoch + hub.deadline();
            // Setting a timer costs more than an early tick, so a later deadline leaves it as it is.
            if alarm.is_elapsed() || deadline < alarm.deadline() {
                alarm.as_mut().reset(deadline);
            }
        }

        hub.shut_down();
        direct_gate(&mut hub, &mut router).await?;
        let end = Instant::now() + FAREWELL;
        while sockets > 0
            && let Ok(news) = tokio::time::timeout_at(end, router.receive()).await
        {
            sockets -= usize::from(news?.kind == Up::Closed);
        }
        Ok(())
    };
    // As a task it is woken without a system call, which the future of `block_on` is not.
    runtime.block_on(runtime.spawn(serve))?
}

async fn direct_gate(hub: &mut Hub, router: &mut Router) -> io::Result<()> {
    for directive in hub.directives() {
        router.send(directive).await?;
    }
    Ok(())
}
