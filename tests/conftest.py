import shutil
from types import SimpleNamespace

import pytest

from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.cli.main import invoke
from focus_isaac.dataset.reader import Dataset
from focus_isaac.motion.generate.recipes import ClipGenerator
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import load_robot
from support import SAMPLES, SHARED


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
def focus(capsys):
    """Runs a command in this process, and checks whether it fails."""

    def run(*arguments, fails=False):
        capsys.readouterr()
        status = invoke([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert bool(status) == fails, out + err
        return SimpleNamespace(out=out, err=err)

    return run
