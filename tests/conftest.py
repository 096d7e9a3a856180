import shutil
import threading
from types import SimpleNamespace
from urllib.parse import parse_qs

import pytest

from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.cli.main import invoke
from focus_isaac.dataset.reader import Dataset
from focus_isaac.motion.generate.recipes import ClipGenerator
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import load_robot
from support import SAMPLES, SECRET, SHARED


@pytest.fixture(scope="session")
def g1():
    return load_robot("g1")


@pytest.fixture(scope="session")
def model(g1):
    return RobotModel(g1, g1.sim.joints)


@pytest.fixture(scope="session")
def a3():
    return load_robot("a3_ultra", SHARED / "robots/a3_ultra/a3_ultra_29dof.urdf")


@pytest.fixture(scope="session")
def walk_clip(g1):
    return ClipGenerator(g1).clip(0)


@pytest.fixture(scope="session")
def ideal_walk(g1, walk_clip):
    """Eight seconds from perfect sensors, and the truth."""
    log, truth = ideal_log(walk_clip, g1)
    return log[:400], truth[:400]


@pytest.fixture(scope="session")
def dataset():
    """A few short episodes, really recorded in Isaac Lab."""
    return Dataset(SAMPLES / "v1/dataset")


@pytest.fixture
def dataset_copy(tmp_path):
    return shutil.copytree(SAMPLES / "v1/dataset", tmp_path / "dataset")


@pytest.fixture(scope="session")
def recorded_walk(dataset):
    return dataset.log(next(episode for episode in dataset.episodes() if episode.category == "walking"))


@pytest.fixture
def s3(monkeypatch, tmp_path):
    """moto, on loopback. Like credentials for one prefix it denies all else, and copies, and `outage` more writes."""
    from moto.moto_server.werkzeug_app import create_backend_app
    from werkzeug.serving import make_server
    from werkzeug.test import Client

    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    moto, prefix, state = create_backend_app("s3"), f"lab/{tmp_path.name}", SimpleNamespace(outage=0)
    Client(moto).put("/bucket")

    def guarded(request, respond):
        listed = parse_qs(request["QUERY_STRING"]).get("prefix", [""])[0]
        allowed = request["PATH_INFO"].startswith(f"/bucket/{prefix}") or listed.startswith(prefix)
        if state.outage and request["REQUEST_METHOD"] in ("PUT", "POST"):
            allowed, state.outage = False, state.outage - 1
        if allowed and "HTTP_X_AMZ_COPY_SOURCE" not in request:
            return moto(request, respond)
        respond("403 Forbidden", [])
        return [b"<Error><Code>AccessDenied</Code></Error>"]

    server = make_server("127.0.0.1", 0, guarded, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    options = f"scheme=http&region=us-east-1&endpoint_override=127.0.0.1:{server.port}"
    state.uri = f"s3://key:{SECRET}@bucket/{prefix}?{options}"
    yield state
    server.shutdown()


@pytest.fixture
def focus(capsys):
    """Runs a command in this process, and checks whether it fails."""

    def run(*arguments, fails=False):
        capsys.readouterr()
        status = invoke([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert bool(status) == fails, out + err
        return SimpleNamespace(out=out, err=err)

    return run
