"""A real one-node Slurm, in network and mount namespaces of its own, so that it meets no other."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "mungekey", "unshare", "nsenter", "ip", "mount")
UNSHARE = ("unshare", "--net", "--mount", "--propagation", "private")
PATIENCE_S = 120

# With one address only, Slurm cannot resolve 127.0.0.1. The executor drops SLURM_CONF, hence the mount.
# `cat` keeps the namespaces until its input closes.
SETUP = """
ip link set lo up
ip addr add 127.0.0.2/8 dev lo
mount --bind "$1" /etc/slurm
mount --bind -o ro "$2" "$2"
echo ready
exec cat
"""

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge/socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
MinJobAge=3600
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""


class Slurm:
    def __init__(self, holder_pid, folder):
        self._holder_pid = holder_pid
        self._folder = folder

    @contextmanager
    def started(self, *command, log, cwd="/", variables=None):
        """A process in the cluster's namespaces. nsenter execs it, so the id is the process's own."""
        enter = ("nsenter", f"--target={self._holder_pid}", "--net", "--mount", "env", f"--chdir={cwd}")
        # The settings of a real cluster must not redirect the clients.
        own = {
            k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH", "SQUEUE", "SCANCEL"))
        }
        with log.open("w") as handle:
            process = subprocess.Popen(
                [*enter, *map(str, command)], stdout=handle, stderr=handle, env=own | (variables or {})
            )
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(PATIENCE_S / 4)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def ask(self, *command):
        answer = self._folder / "answer.txt"
        with self.started(*command, log=answer) as process:
            process.wait(PATIENCE_S)
        return answer.read_text()

    def jobs(self):
        """Each job so far, oldest first, as its id, state, memory and time limit."""
        listed = self.ask("squeue", "--noheader", "--states=all", "--sort=i", "--format=%i %T %m %l")
        return [tuple(line.split()) for line in listed.splitlines()]

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not (found := condition()):
            if time.monotonic() > deadline:
                logs = (f"{log.name}:\n{log.read_text()[-2000:]}" for log in self._folder.glob("*.log"))
                pytest.fail("\n".join(("Slurm did not get there in time.", *logs)))
            time.sleep(0.5)
        return found

    def cancel_jobs(self):
        self.ask("scancel", "--partition=main")
        self.wait_until(lambda: not self.ask("squeue", "--noheader"))


def why_unavailable():
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        return f"a test cluster needs {', '.join(missing)}, which .ci/run installs"
    if os.geteuid():
        return "a test cluster needs root"
    if not Path("/etc/slurm").is_dir():
        return "a test cluster needs a Slurm that is configured in /etc/slurm"
    if (tried := subprocess.run([*UNSHARE, "true"], capture_output=True, text=True)).returncode:
        return f"a test cluster needs namespaces of its own: {tried.stderr.strip()}"
    return None


@contextmanager
def running_slurm(read_only):
    """A cluster whose processes cannot write to the folder `read_only`. Skips where none can start."""
    if reason := why_unavailable():
        pytest.skip(reason)
    with ExitStack() as stack:
        # munged wants a path that all can enter, which pytest's folders are not.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-", dir="/tmp")))
        folder.chmod(0o755)
        for name in ("state", "spool", "munge"):
            (folder / name).mkdir(mode=0o755)
        host = socket.gethostname().partition(".")[0]
        (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder))
        subprocess.run(["mungekey", "--create", f"--keyfile={folder}/munge/key"], check=True)

        setup = [*UNSHARE, "sh", "-ec", SETUP, "sh", folder, read_only]
        holder = stack.enter_context(subprocess.Popen(setup, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert holder.stdout.readline() == b"ready\n"
        slurm = Slurm(holder.pid, folder)

        files = [f"--{kind}-file={folder}/munge/{kind}" for kind in ("key", "pid", "seed")]
        munged = ("munged", "--foreground", f"--socket={folder}/munge/socket", *files)
        stack.enter_context(slurm.started(*munged, log=folder / "munged.log"))
        slurm.wait_until((folder / "munge" / "socket").exists)
        stack.enter_context(slurm.started("slurmctld", "-D", "-c", log=folder / "slurmctld.log"))
        stack.enter_context(slurm.started("slurmd", "-D", log=folder / "slurmd.log"))
        slurm.wait_until(lambda: slurm.ask("sinfo", "--noheader", "--format=%T").strip() == "idle")
        stack.callback(slurm.cancel_jobs)
        yield slurm
