import re
import shutil
from importlib import import_module
from textwrap import dedent

import pytest

from focus_isaac import Odometry
from focus_isaac.estimation import methods
from support import ROOT, SAMPLES, ate_of

PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
    *sorted((ROOT / "focus_isaac/assets").rglob("*.md")),
]


def example(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL))


def test_the_control_loop_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "v1/log.parquet", "walk.parquet")
    exec(example("control-loop.md"), names := {})
    assert names["state"].healthy
    assert 0.3 < abs(complex(*names["state"].position[:2])) < 3


def test_the_api_example_runs_and_the_names_on_its_page_exist(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "v1/log.parquet", "walk.parquet")
    exec(example("api.md"), names := {})
    assert (len(names["result"].track), (tmp_path / "track.tum").is_file()) == (130, True)
    for module, listed in re.findall(r"`([a-z.]+)`: ((?:`\w+`(?:, )?)+)", (ROOT / "docs/api.md").read_text()):
        assert set(re.findall(r"\w+", listed)) <= set(vars(import_module(f"focus_isaac.{module}")))


def test_a_method_can_be_added_as_described(recorded_walk, tmp_path, monkeypatch):
    module, row = dedent(example("development.md")).rstrip().rsplit("\n", 1)
    (tmp_path / "reckoning.py").write_text(module)
    monkeypatch.syspath_prepend(tmp_path)
    added = eval(f"{{{row}}}", vars(methods) | {"reckoning": import_module("reckoning")})
    monkeypatch.setitem(methods.METHODS, "reckoning", added["reckoning"])
    assert ate_of(Odometry.load(method="reckoning").run(recorded_walk[0]), recorded_walk[1]) < 0.1


def test_the_dataset_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FOCUS_CACHE", str(tmp_path))
    shutil.copytree(SAMPLES / "v1/dataset", "data/g1")
    exec(example("datasets.md"), names := {})
    assert names["batch"]["gyro"].shape[1:] == (50, 3)
    exec(example("sensors.md"), names)
    assert len(names["windows"]) == 2 * sum(episode.frames - 49 for episode in names["dataset"].episodes("train"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    text = page.read_text()
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for path in re.findall(r"`((?:focus_isaac|tasks|tests)/[\w/.]+)`", text):
        assert (ROOT / path).exists(), path
