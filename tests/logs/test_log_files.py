import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from focus_isaac import FocusError
from focus_isaac.logs.open import open_log
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.tracks import read_track
from support import plain_table


def assert_same(found, log):
    np.testing.assert_allclose(found.t - found.t[0], log.t - log.t[0], atol=1e-5)
    for signal in ("acc", "gyro", "joint_pos", "joint_vel"):
        np.testing.assert_allclose(getattr(found, signal), getattr(log, signal), atol=1e-6)
    np.testing.assert_allclose(np.abs((found.quat * log.quat).sum(axis=1)), 1, atol=1e-5)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    style=st.sampled_from([(",", "."), ("\t", "."), (";", ","), (";", "."), ("\t", ",")]),
    tick=st.sampled_from([1, 1e3, 1e6, 1e9]),
    habits=st.sets(st.sampled_from(["title", "blank", "repeat", "cut", "index", "upper", "extra", "epoch", "flip"])),
    seed=st.integers(0, 1000),
)
def test_a_csv_as_people_save_it_reads_the_same(
    g1, recorded_walk, tmp_path_factory, encoding, newline, style, tick, habits, seed
):
    log, rng = recorded_walk[0], np.random.default_rng(seed)
    table = plain_table(log)
    table["t"] = (table["t"] + 1.7e9 * ("epoch" in habits)) * tick
    if "flip" in habits:
        table.loc[::3, "quat_x":"quat_w"] *= -1
    if "extra" in habits:
        table["neck.pos"], table["note"] = 0.25, "café"
    table = table[rng.permutation(table.columns)].rename(columns=str.upper if "upper" in habits else str)
    lines = table.to_csv(sep=style[0], decimal=style[1], index="index" in habits).splitlines()
    if "repeat" in habits:
        lines.insert(40, lines[40])
    if "blank" in habits:
        lines.insert(20, "")
    lines = ["Run 3, Monday"] * ("title" in habits) + lines + [lines[-1][:70] if "cut" in habits else ""]
    path = tmp_path_factory.mktemp("csv") / "log.csv"
    path.write_bytes(newline.join(lines).encode(encoding))
    assert_same(open_log(path, g1).read(), log)


def test_npz_reads_the_same(g1, recorded_walk, tmp_path):
    np.savez_compressed(tmp_path / "log.npz", **plain_table(recorded_walk[0]))
    assert_same(open_log(tmp_path / "log.npz", g1).read(), recorded_walk[0])


@pytest.mark.parametrize("kind", ["h5", "mat"])
def test_a_mapping_reads_any_table(kind, g1, recorded_walk, tmp_path):
    log, path = recorded_walk[0], tmp_path / f"log.{kind}"
    arrays = {
        "stamp": log.t * 1000,
        "imu": np.hstack([log.acc, -log.gyro, log.quat]).T,
        "q": log.joint_pos,
        "dq": log.joint_vel,
    }
    if kind == "mat":
        savemat(path, arrays)
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays)
    mapping = tmp_path / "mapping.yaml"
    mapping.write_text("t: stamp\nacc: imu[0:3]\ngyro: -imu[3:6]\nquat: imu[6:10]\njoint_pos: q\njoint_vel: dq\n")
    assert_same(open_log(path, g1, LogOptions(mapping=mapping)).read(), log)


def test_a_long_log_is_read_in_parts(g1, recorded_walk, tmp_path, monkeypatch):
    monkeypatch.setattr("focus_isaac.logs.table_files.CHUNK", 50)
    monkeypatch.setattr("focus_isaac.logs.open._HELD_SAMPLES", 60)
    plain_table(recorded_walk[0]).to_parquet(tmp_path / "log.parquet")
    opened = open_log(tmp_path / "log.parquet", g1)
    assert max(map(len, opened.parts())) == 50
    assert_same(opened.read(), recorded_walk[0])


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda table: table.drop(columns="left_knee_joint.pos"), "left_knee_joint"),
        (lambda table: table.assign(t=table["t"] * 5), "50 Hz to 1 kHz"),
        (lambda table: table.assign(t=table["t"] / 50), "50 Hz to 1 kHz"),
        (lambda table: table[::-1], "do not rise"),
        (lambda table: table[:0], "no rows"),
        (lambda table: table.assign(acc_x=["oops", *table["acc_x"][1:]]), "line 2, column acc_x: 'oops'"),
    ],
)
def test_a_bad_log_is_refused_with_its_cause(damage, cause, g1, recorded_walk, tmp_path):
    damage(plain_table(recorded_walk[0])).to_csv(tmp_path / "log.csv", index=False)
    with pytest.raises(FocusError, match=cause):
        open_log(tmp_path / "log.csv", g1)


def test_every_output_holds_the_same_track(focus, recorded_walk, tmp_path):
    plain_table(recorded_walk[0]).to_parquet(log := tmp_path / "log.parquet")
    outputs = [tmp_path / f"track.{suffix}" for suffix in ("tum", "csv", "parquet")]
    focus("odom", log, *(f"--out={path}" for path in outputs), "--plot", tmp_path / "track.png")
    for path in outputs[1:]:
        np.testing.assert_allclose(read_track(path).position, read_track(outputs[0]).position, atol=1e-6)
    assert "weight_left" in outputs[1].read_text()
    assert (tmp_path / "track.png").stat().st_size > 10_000
    assert "ATE (m)               0.0000" in focus("odom", log, "--truth", outputs[0]).out
    assert "--overwrite" in focus("odom", log, "-o", outputs[0], fails=True).err
    assert "is an input" in focus("odom", log, "-o", log, "--overwrite", fails=True).err
