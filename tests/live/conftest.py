"""Real processes on real DDS, in a network namespace that has loopback alone."""

import json
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from focus_isaac import Odometry
from focus_isaac.benchmark.ideal_log import ideal_log
from support import ROOT, plain_table, with_noise

# Needs no `ip`. It holds the namespace until its input closes.
_HOLDER = """
import fcntl, socket, struct, sys
SIOCSIFFLAGS, UP = 0x8914, 1
fcntl.ioctl(socket.socket(), SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", UP))
print(*(name for _, name in socket.if_nameindex()), flush=True)
sys.stdin.read()
"""
_AS_USER = os.geteuid() != 0


@cache
def environment(name):
    built = subprocess.run([ROOT / "scripts/test-environment", name], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return Path(built.stdout.strip())


class Process:
    def __init__(self, command, variables, output):
        self._output = output
        with output.open("wb") as stream:
            streams = {"stdin": subprocess.PIPE, "stdout": stream, "stderr": stream}
            self.popen = subprocess.Popen(list(map(str, command)), env=variables, cwd=output.parent, **streams)

    @property
    def text(self):
        return self._output.read_text().rpartition("\n")[0]

    def until(self, condition, seconds=180):
        """`condition` is words in the output, or a function. The time allows for compiling on a busy machine."""
        test, end = (lambda: condition in self.text) if isinstance(condition, str) else condition, time.time() + seconds
        while True:
            has_ended = self.popen.poll() is not None
            if found := test():
                return found
            assert not has_ended and time.time() < end, f"no {condition} in:\n{self.text[-3000:]}"
            time.sleep(0.1)

    def tell(self, order):
        self.popen.stdin.write(json.dumps(order).encode() + b"\n")
        self.popen.stdin.flush()

    def heard(self, topic):
        """By ros_peer.py."""
        return [json.loads(line) for line in self.text.splitlines() if line.startswith(f'{{"topic": "{topic}"')]

    def ended(self, status=0):
        assert self.popen.wait(300) == status, self.text
        return self.text


class Bench:
    def __init__(self, holder, folder):
        self._enter = ["nsenter", f"--target={holder.pid}", "--net", *["--user", "--preserve-credentials"] * _AS_USER]
        self._folder, self.processes = folder, []

    def start(self, *command, **variables):
        own = {name: value for name, value in os.environ.items() if not name.startswith(("ROS_", "RMW_", "CYCLONE"))}
        output = self._folder / f"output-{len(self.processes)}.txt"
        self.processes.append(Process([*self._enter, *command], own | {"PYTHONUNBUFFERED": "1"} | variables, output))
        return self.processes[-1]

    def focus(self, *arguments, **variables):
        return self.start(sys.executable, "-m", "focus_isaac", *arguments, **variables)

    def oldest(self, program, *arguments):
        """As installed there, and not from this checkout."""
        return self.start(environment("oldest") / "bin" / program, *arguments, PYTHONPATH="")

    def with_ros(self, script, *arguments, **variables):
        """As in a shell that has sourced it."""
        home = environment("ros")
        packages = home / "lib/python3.12/site-packages"
        sourced = {
            "PYTHONPATH": f"{packages}:{ROOT}",
            "LD_LIBRARY_PATH": ":".join(map(str, [home / "lib", *packages.glob("ros_*.libs")])),
            "AMENT_PREFIX_PATH": str(home),
            "ROS_HOME": str(self._folder),
            "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # shared memory would reach beyond the namespace
        }
        return self.start(sys.executable, ROOT / script, *arguments, **sourced, **variables)

    def ros_peer(self, *arguments, **variables):
        return self.with_ros("tests/live/ros_peer.py", *arguments, **variables)


@pytest.fixture
def net(tmp_path):
    command = ["unshare", "--net", *["--map-root-user"] * _AS_USER, sys.executable, "-c", _HOLDER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        if not (interfaces := holder.stdout.readline()) and _AS_USER:
            pytest.skip("this system lets only root make a network namespace")
        assert "lo" in interfaces.split()
        bench = Bench(holder, tmp_path)
        yield bench
        for process in bench.processes:
            process.popen.kill()
            process.popen.communicate()


@pytest.fixture(scope="session")
def walk(g1, walk_clip):
    """Eight seconds at 200 Hz, of all joints."""
    return with_noise(ideal_log(walk_clip, g1, 200.0)[0][:1600])


@pytest.fixture
def saved(tmp_path):
    """Writes a log for the peers and for `focus play`, and returns its offline track."""

    def save(log, frame="imu"):
        signals = {name: getattr(log, name) for name in ("t", "acc", "gyro", "quat", "joint_pos", "joint_vel")}
        np.savez(tmp_path / "log.npz", names=log.joint_names, **signals)
        plain_table(log).to_csv(tmp_path / "log.csv", index=False)
        return Odometry.load("g1", frame=frame).run(log)

    return save
