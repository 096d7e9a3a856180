import csv
import json
import re
import shutil
import subprocess

import pytest

from focus_isaac.evaluation.report import _shortfall
from focus_isaac.evaluation.sequences import folder_sequences
from focus_isaac.logs.tracks import write_track
from support import SAMPLES, plain_table

NAME = "=<img src=x> $a_b$ & 100%"


@pytest.fixture
def logs(recorded_walk, tmp_path):
    folder = tmp_path / "logs"
    folder.mkdir()
    plain_table(recorded_walk[0]).filter(regex=r"^(?!.*(effort|target))").to_csv(folder / f"{NAME}.csv")
    write_track(recorded_walk[1], folder / f"{NAME}.tum")
    (folder / "index.csv").write_text(f"log,group\n{NAME},{NAME}\n")
    return folder


def test_a_dataset_gives_every_method_and_a_self_contained_page(focus, tmp_path):
    focus("eval", SAMPLES / "v1/dataset", "-o", tmp_path, "--split", "all")
    summary, page = json.loads((tmp_path / "metrics.json").read_text()), (tmp_path / "report.html").read_text()
    assert {"focus", "focus-plus", "focus-hard", "focus-cov-only", "threshold", "pronto", "inekf"} <= set(
        summary["methods"]
    )
    assert set(summary["tuning"]) == {"pronto", "inekf", "threshold-torque"}
    ates = [sequence["methods"]["focus"]["ate"] for sequence in summary["sequences"]]
    assert summary["methods"]["focus"]["ate"] == pytest.approx(sum(ates) / len(ates))
    assert summary["methods"]["focus"]["spearman_foot_height"] < 0
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    ratio = summary["methods"]["focus"]["ate"] / summary["methods"]["threshold-torque"]["ate"]
    assert page.index(f"{ratio:.2f} times that of threshold-torque") < page.index("<canvas") < page.index("<table")


@pytest.mark.parametrize(("running", "falls_short"), [(0.9, True), (0.1, False)])
def test_the_report_says_where_focus_falls_short_of_the_paper(running, falls_short):
    def figures(focus, torque, count):
        return {"focus": {"ate": focus, "sequences": count}, "threshold-torque": {"ate": torque, "sequences": count}}

    groups = {"walking": figures(0.1, 0.4, 3), "running": figures(running, 0.3, 1)}
    said = _shortfall({"methods": figures((0.3 + running) / 4, 0.375, 4), "groups": groups})
    assert bool(said) == falls_short
    assert ("on running, with 0.900 m against 0.300, and on the rest has 0.25 times" in said) == falls_short


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_playback_runs_in_a_browser(focus, logs, tmp_path):
    focus("eval", logs, "-o", tmp_path, "--method", "stance-foot")
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += [f"--user-data-dir={tmp_path / 'browser'}", "--virtual-time-budget=1500", "--dump-dom"]
    page = subprocess.check_output(["chromium", *flags, (tmp_path / "report.html").as_uri()], text=True, timeout=120)
    assert float(re.search(r"<output>([\d.]+) s</output>", page)[1]) > 0.5
    assert '<img src="x">' not in page


def test_users_names_stay_text_in_every_format(focus, logs, tmp_path):
    out = tmp_path / "out"
    focus("eval", logs, "-o", out)
    assert "<img src=x>" not in (out / "report.html").read_text()
    assert r"\textless{}img src=x\textgreater{} \$a\_b\$ \& 100\%" in (out / "tables.tex").read_text()
    rows = list(csv.DictReader((out / "metrics.csv").read_text().splitlines()))
    assert {row["sequence"] for row in rows} == {f"'{NAME}"}
    assert "threshold" not in {row["method"] for row in rows}  # the log has no torques
    assert "--overwrite" in focus("eval", logs, "-o", out, fails=True).err


def test_another_tools_tracks_are_scored(focus, logs, tmp_path):
    focus("eval", logs, "-o", tmp_path / "out", "--tracks", f"oracle={logs}")
    methods = json.loads((tmp_path / "out/metrics.json").read_text())["methods"]
    assert list(methods) == ["oracle"]
    assert methods["oracle"]["ate"] == pytest.approx(0, abs=1e-9)


def test_an_index_from_a_spreadsheet_gives_its_groups(g1, logs):
    (logs / "index.csv").write_text(f"Runs, March\n\nRobot;Log;Group;Clip\nG1;{NAME};café;waltz\n", encoding="cp1252")
    assert [(s.group, s.motion) for s in folder_sequences(logs, g1)] == [("café", "waltz")]
