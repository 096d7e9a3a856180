import re
import shutil

import pytest

from support import ROOT, SAMPLES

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
