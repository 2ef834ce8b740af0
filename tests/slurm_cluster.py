"""A real SLURM of two nodes, run from a scratch folder and listening on 127.0.0.1 alone."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

PROGRAMS = ("munged", "slurmctld", "slurmd", "srun", "sbatch", "scancel", "scontrol", "sinfo", "squeue")

_CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
# Tasks meet at a port that follows from the job's id, and another test's SLURM may be running.
FirstJobId={ports[0]}
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MessageTimeout=60
KillWait=120
NodeName={nodes[0]} NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[1]} CPUs=16
NodeName={nodes[1]} NodeHostname={host} NodeAddr=127.0.0.1 Port={ports[2]} CPUs=16
PartitionName=all Nodes=ALL Default=YES State=UP
"""


def obstacle():
    """Why SLURM cannot be started here, if it cannot."""
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        return f"{missing[0]} is not installed"
    if os.geteuid() != 0:
        return "only root can start SLURM"
    # The daemons listen on whatever address this machine's name has.
    lines = [line.partition("#")[0].split() for line in Path("/etc/hosts").read_text().splitlines()]
    if [words[0] for words in lines if socket.gethostname() in words[1:]][:1] != ["127.0.0.1"]:
        return "/etc/hosts does not give this machine's name the address 127.0.0.1"
    return None


def free_ports(count):
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


def wait_until(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.25)


class Slurm:
    def __init__(self, config):
        self._config = config

    @property
    def environment(self):
        """Without SLURM_CONF, a command would look for a server in DNS."""
        prefixes = ("SLURM", "SBATCH_", "SRUN_", "SALLOC_", "MASTER_")
        own = {name: value for name, value in os.environ.items() if not name.startswith(prefixes)}
        return own | {"SLURM_CONF": str(self._config)}

    def run(self, *words, cwd=None, **variables):
        return subprocess.run(
            [str(word) for word in words],
            cwd=cwd,
            env=self.environment | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=900,
        )

    def ask(self, *words, **arguments):
        """The output of a command that must succeed."""
        finished = self.run(*words, **arguments)
        assert finished.returncode == 0, finished.stderr
        return finished.stdout.strip()

    def job(self, number):
        """The fields of `scontrol show job`."""
        words = self.ask("scontrol", "--oneliner", "show", "job", number).split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def jobs(self):
        return self.ask("squeue", "--noheader", "--format=%i").split()


@contextmanager
def running():
    with ExitStack() as stack:
        # A socket's path must be short, which pytest's folders are not.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        host = socket.gethostname().partition(".")[0]
        nodes = (host, f"{host}-second")  # the tasks of a step look up its first node by name
        (folder / "slurm.conf").write_text(_CONFIG.format(folder=folder, host=host, nodes=nodes, ports=free_ports(3)))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        folder.chmod(0o755)
        slurm = Slurm(folder / "slurm.conf")
        log = stack.enter_context((folder / "daemons.log").open("w"))
        daemons = []

        def start(*words):
            daemon = subprocess.Popen(words, cwd=folder, env=slurm.environment, stdout=log, stderr=log)
            daemons.append(daemon)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "seed-file": "seed"}
        start("munged", "--foreground", *(f"--{flag}={folder}/munge.{suffix}" for flag, suffix in files.items()))
        wait_until((folder / "munge.socket").exists, 60)
        start("slurmctld", "-D")
        for node in nodes:
            start("slurmd", "-D", "-N", node)

        def ready():
            assert all(daemon.poll() is None for daemon in daemons), (folder / "daemons.log").read_text()
            return slurm.run("sinfo", "--noheader", "--format=%t %D").stdout == f"idle {len(nodes)}\n"

        wait_until(ready, 120)
        try:
            yield slurm
        finally:
            if jobs := slurm.jobs():
                slurm.run("scancel", "--signal=KILL", *jobs)
            wait_until(lambda: not slurm.jobs(), 180)
