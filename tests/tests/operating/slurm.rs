//! `rti run --slurm`, against stand-ins for Slurm's programs.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::json;
use tempfile::TempDir;
use tidewarp_tests::process::{Process, rti, run};

/// A folder with a federation file and these programs, and the command that runs the file there.
fn site(programs: &[(&str, &str)]) -> (TempDir, Command) {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("demo.toml"), "name = 'demo'\n[[federate]]\nname = 'a'\ncommand = ['true']").unwrap();
    for (name, script) in programs {
        let path = folder.path().join(name);
        fs::write(&path, format!("#!/bin/sh\n{script}\n")).unwrap();
        fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
    }
    let mut command = rti(["run", "demo.toml", "--slurm"]);
    command.current_dir(folder.path()).env_remove("SLURM_JOB_ID");
    command.env("PATH", format!("{}:{}", folder.path().display(), std::env::var("PATH").unwrap()));
    (folder, command)
}

#[test]
fn a_job_is_cancelled_on_the_cluster_that_took_it() {
    for (answer, arguments) in [("52;north", "--clusters=north 52"), ("52", "52")] {
        let sbatch = format!("echo '{answer}'; exec sleep 600");
        let (_folder, mut command) = site(&[("sbatch", &sbatch), ("scancel", "echo \"asked: $*.\" >&2; exit 1")]);
        let mut launcher = Process::spawn(&mut command);
        launcher.wait_for_stderr("submitted Slurm job 52");
        launcher.signal("INT");
        launcher.wait().exits(1).says(&format!("asked: {arguments}.")).says(&format!("try `scancel {arguments}`"));
    }
}

#[test]
fn a_detached_job_is_named_with_its_cluster() {
    let (_folder, mut command) = site(&[("sbatch", "echo '52;north'")]);
    let detached = run(command.args(["--detach", "--json"])).says("job 52 on cluster north");
    assert_eq!(detached.json(), json!({"job": 52, "cluster": "north"}));
}

#[test]
fn steps_are_started_on_the_cluster_that_runs_the_job() {
    let (_folder, mut command) = site(&[("srun", "echo \"clusters: ${SLURM_CLUSTERS-none}\" >&2")]);
    command.args(["--listen", "127.0.0.1:0"]).env("SLURM_JOB_ID", "52").env("SLURM_CLUSTERS", "south,north");
    run(&mut command).exits(0).says("clusters: none");
}
