"""A SLURM cluster of one node, with all its files in one folder. It listens on loopback only."""

import getpass
import ipaddress
import os
import shlex
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

# The node claims to have these, whatever the machine has.
CORES = 4
MEMORY_MB = 16000
PROGRAMS = "munged", "slurmctld", "slurmd", "sbatch", "srun", "squeue", "sinfo", "scancel"
_PATIENCE = 60  # seconds to wait for a daemon, which starts slowly on a busy machine

# With no accounting database, and no control groups, which would lie outside the folder.
_CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}({address})
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName={host} NodeAddr={address} CPUs={cores} RealMemory={memory}
PartitionName=main Nodes=ALL Default=YES MaxTime=1-0 State=UP
"""


def _free_ports(address):
    with socket.create_server((address, 0)) as one, socket.create_server((address, 0)) as other:
        return one.getsockname()[1], other.getsockname()[1]


class Cluster:
    """Configures the cluster, and runs SLURM's commands against it."""

    def __init__(self, folder):
        self.folder, self._configuration = folder, folder / "slurm.conf"
        path = f"{folder}/bin:{os.environ['PATH']}:/usr/sbin"
        inherited = {
            key: value
            for key, value in os.environ.items()
            if not key.startswith(("SLURM_", "SBATCH_"))
        }
        self.environment = inherited | {"PATH": path, "SLURM_CONF": str(self._configuration)}
        missing = [name for name in PROGRAMS if not shutil.which(name, path=path)]
        assert not missing, f"No {missing[0]}. On Debian: apt install slurm-wlm munge"

    def configure(self):
        # SLURM binds to the address of the machine's name.
        host = socket.gethostname()
        address = socket.gethostbyname(host)
        assert ipaddress.ip_address(address).is_loopback, f"{host} is no loopback name."
        for name in ("bin", "state", "spool"):
            (self.folder / name).mkdir()
        controller_port, node_port = _free_ports(address)
        text = _CONFIGURATION.format(
            host=host.partition(".")[0],
            address=address,
            controller_port=controller_port,
            node_port=node_port,
            user=getpass.getuser(),
            folder=self.folder,
            cores=CORES,
            memory=MEMORY_MB,
        )
        self._configuration.write_text(text)
        (self.folder / "munge.key").touch(0o600)
        (self.folder / "munge.key").write_bytes(os.urandom(128))
        # Inside a job, Snakemake drops SLURM_CONF before it calls srun.
        srun = self.folder / "bin" / "srun"
        setting = shlex.quote(f"SLURM_CONF={self._configuration}")
        srun.write_text(f'#!/bin/sh\nexec env {setting} {shutil.which("srun")} "$@"\n')
        srun.chmod(0o755)

    def ask(self, *command):
        options = {"env": self.environment, "capture_output": True, "text": True}
        return subprocess.run(command, check=False, timeout=_PATIENCE, **options).stdout.strip()

    def wait_until(self, is_so):
        deadline = time.monotonic() + _PATIENCE
        while not is_so():
            if time.monotonic() > deadline:
                logs = (f"{log.name}:\n{log.read_text()}" for log in self.folder.glob("*.log"))
                raise TimeoutError("\n".join(logs))
            time.sleep(0.2)

    @contextmanager
    def daemon(self, *command):
        with (self.folder / f"{command[0]}.log").open("w") as log:
            process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)
        try:
            yield
        finally:
            process.terminate()
            try:
                process.wait(_PATIENCE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def cancel_jobs(self):
        self.ask("scancel", "--partition=main")
        self.wait_until(lambda: not self.ask("squeue", "--noheader"))

    def jobs(self):
        """List the jobs so far, oldest first, each by its state, cores, memory and time limit."""
        rows = self.ask("squeue", "--noheader", "--states=all", "--sort=i", "--format=%T %C %m %l")
        return [tuple(row.split()) for row in rows.splitlines()]


@contextmanager
def running(folder):
    """Start a cluster in a folder, and stop it afterwards.

    Everyone must be able to enter the folder and those above it, or munged refuses to put its
    socket there.
    """
    cluster = Cluster(folder)
    cluster.configure()
    files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
    options = [f"--{option}={folder}/munge.{ending}" for option, ending in files.items()]
    with ExitStack() as stack:
        stack.enter_context(cluster.daemon("munged", "--foreground", *options))
        cluster.wait_until((folder / "munge.socket").exists)
        stack.enter_context(cluster.daemon("slurmctld", "-D"))
        stack.enter_context(cluster.daemon("slurmd", "-D"))
        cluster.wait_until(lambda: cluster.ask("sinfo", "--noheader", "--format=%T") == "idle")
        stack.callback(cluster.cancel_jobs)
        yield cluster
