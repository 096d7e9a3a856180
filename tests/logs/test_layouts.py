import bz2
import gzip
import json
import lzma

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from focus_isaac import FocusError
from focus_isaac.logs._sources import raw_parts
from focus_isaac.logs.log import Log
from focus_isaac.logs.mapping import LogMapping, mapped_truth
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.tracks import read_track
from support import ROOT, SAMPLES, plain_table

ACC, GYRO, QUAT = ([f"{k}_{a}" for a in axes] for k, axes in (("acc", "xyz"), ("gyro", "xyz"), ("quat", "xyzw")))
IMU = ACC + GYRO + QUAT


@pytest.fixture
def table(g1):
    joints = [f"{joint}.{suffix}" for suffix in ("pos", "vel") for joint in g1.leg_joints]
    return pd.read_parquet(SAMPLES / "v1/log.parquet")[["t", *IMU, *joints]].astype(float)


@pytest.fixture
def keys(table):
    return {
        "t": "t",
        "acc": ACC,
        "gyro": GYRO,
        "joint_pos": list(table.filter(like=".pos")),
        "joint_vel": list(table.filter(like=".vel")),
    }


@pytest.fixture
def read(g1):
    def read_raw(path, mapping=None, **options):
        told = []
        parts = raw_parts(path, g1, LogOptions(**options), mapping and LogMapping.parse(mapping), told.append)
        return plain_table(Log.join(list(parts))), " ".join(told)

    return read_raw


def assert_same(found, table, atol=1e-6):
    found = found.assign(t=found["t"] - found["t"].iloc[0] + table["t"].iloc[0])
    found[QUAT] *= np.sign((found[QUAT].to_numpy() * table[QUAT].to_numpy()).sum(axis=1, keepdims=True))
    np.testing.assert_allclose(found[table.columns], table, atol=atol)


def one_file_a_sensor(table, path):
    path.mkdir()
    table[["t", *IMU]].to_csv(path / "imu.csv", index=False)
    table.filter(regex="^t$|left").rename(columns={"t": "Time"}).to_parquet(path / "left.parquet")
    table.filter(regex="^t$|right").assign(t=table["t"] * 1e3).to_csv(path / "right.csv.gz", sep=";")
    (path / "notes.txt").write_text("A walk on Monday\n")


def one_row_a_joint(table, path):
    path.mkdir()
    table[["t", *IMU]].to_csv(path / "imu.csv", index=False)
    rows = [
        pd.DataFrame(
            {"t": table["t"], "joint": name[:-4], "position": table[name], "velocity": table[f"{name[:-4]}.vel"]}
        )
        for name in table.filter(like=".pos")
    ]
    pd.concat(rows).to_csv(path / "joints.csv", index=False)


def taking_turns(table):
    return pd.concat([table[["t", *IMU]], table.drop(columns=IMU)]).sort_values("t", kind="stable")


def nested_json(table, path):
    with path.open("w") as stream:
        for row in table.to_dict("records"):
            imu = {"acc": [row[name] for name in ACC], "gyro": {a: row[f"gyro_{a}"] for a in "xyz"}}
            print(json.dumps({"t": row["t"], **imu, "quat": [row[name] for name in QUAT]}), file=stream)
            print(json.dumps({name: value for name, value in row.items() if name not in IMU}), file=stream)
        stream.write('{"t": 9')


def dated(table, zone=None):
    return table.assign(t=pd.to_datetime((table["t"] * 1e3).round() + 1.79e12, unit="ms").dt.tz_localize(zone))


def split_time(table):
    seconds, nanoseconds = np.divmod((table["t"] * 1e9).round().astype(int), 10**9)
    return table.drop(columns="t").assign(
        **{"header.stamp.sec": seconds + 1_790_000_000, "header.stamp.nanosec": nanoseconds}
    )


def long_form(table):
    return table.melt("t", var_name="name")


def compressed(compress):
    return lambda table, path: path.write_bytes(compress(table.to_csv().encode("utf-16")))


LAYOUTS = {
    "one file a sensor": one_file_a_sensor,
    "one row a joint": one_row_a_joint,
    "one sensor a row": lambda table, path: taking_turns(table).to_csv(path, index=False),
    "one sensor after the other": lambda table, path: pd.concat([table.drop(columns=IMU), table[["t", *IMU]]]).to_csv(
        path
    ),
    "long form": lambda table, path: long_form(table).to_csv(path, index=False),
    "long form, by a spreadsheet": lambda table, path: (
        long_form(table).assign(unit="SI").to_csv(path, sep=";", decimal=",")
    ),
    "long form, dated": lambda table, path: long_form(dated(table)).to_parquet(path),
    "long form, as JSON": lambda table, path: long_form(table).to_json(path, orient="records", lines=True),
    "JSON lines": lambda table, path: table.to_json(path, orient="records", lines=True),
    "nested JSON lines": nested_json,
    "dates": lambda table, path: dated(table).to_csv(path, index=False),
    "dates with a zone": lambda table, path: dated(table, "Asia/Tokyo").to_csv(path, sep=";", decimal=","),
    "dates as text": lambda table, path: dated(table).astype({"t": str}).to_parquet(path),
    "times of day": lambda table, path: table.assign(t=dated(table)["t"].dt.time).to_csv(path, index=False),
    "sec and nanosec": lambda table, path: split_time(table).to_csv(path, index=False),
    "gzip": compressed(gzip.compress),
    "bzip2": compressed(bz2.compress),
    "xz": compressed(lzma.compress),
    "zstd": compressed(lambda data: pa.compress(data, "zstd", asbytes=True)),
    "allocated ahead": lambda table, path: path.write_bytes(table.to_csv().encode() + bytes(3_000_000)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_log(layout, table, read, tmp_path):
    LAYOUTS[layout](table, tmp_path / "log")
    assert_same(read(tmp_path / "log")[0], table)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    chunk=st.integers(30, 400),
    rates=st.tuples(st.integers(50, 400), st.integers(50, 400)),
    tick=st.sampled_from([1, 1e3, 1e6, 1e9]),
    sparse=st.booleans(),
)
def test_a_straight_line_is_interpolated_exactly(g1, tmp_path_factory, chunk, rates, tick, sparse):
    folder, names = tmp_path_factory.mktemp("streams"), [f"{joint}.pos" for joint in g1.leg_joints]
    own, other = np.arange(0.1, 1.9, 1 / rates[0]), np.arange(0.0013, 2, 1 / rates[1])
    imu = pd.DataFrame({"t": own * tick} | dict.fromkeys(GYRO, own))
    joints = pd.DataFrame({"t": other * tick} | {name: n + other for n, name in enumerate(names)})
    # An attitude that turns evenly, with the sign of every other quaternion flipped.
    joints[QUAT] = Rotation.from_euler("z", other[:, None]).as_quat() * (-1) ** np.arange(len(other))[:, None]
    for name, part in (
        {"log": pd.concat([imu, joints]).sort_values("t")}.items() if sparse else [("imu", imu), ("q", joints)]
    ):
        part.to_parquet(folder / f"{name}.parquet", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("focus_isaac.logs.table_files.CHUNK", chunk + 100 * sparse)
        log = Log.join(list(raw_parts(folder, g1, LogOptions(), None, lambda finding: None)))
    np.testing.assert_allclose(log.t, own * tick)
    np.testing.assert_allclose(log.joint_pos, own[:, None] + np.arange(12), atol=1e-9)
    np.testing.assert_allclose(Rotation.from_quat(log.quat).as_rotvec()[:, 2], own, atol=1e-5)


def test_values_with_stamps_of_their_own_are_brought_together(table, read, tmp_path):
    rows = long_form(table)
    rows["t"] += 1e-6 * rows["name"].map(list(table).index)
    rows.to_csv(tmp_path / "log.csv", index=False)
    assert_same(read(tmp_path / "log.csv")[0], table, atol=0.02)


@pytest.mark.parametrize(
    ("layout", "name"),
    [("one file a sensor", "left.parquet"), ("one sensor a row", "left_knee"), ("dates", "left_knee")],
)
def test_a_stream_that_stops_early_is_named(layout, name, table, read, tmp_path):
    table.loc[52:, table.filter(like="left").columns] = np.nan
    LAYOUTS[layout](table, tmp_path / "log")
    found, told = read(tmp_path / "log")
    assert_same(found, table[:52])
    assert name in told
    assert "stops early, at 1.0 s of 2.6 s, so 78 of the IMU's 130 samples (60%) were left out" in told


def test_an_imu_that_stops_early_is_named(table, read, tmp_path):
    table[["t", *IMU]][:50].to_csv(tmp_path / "imu.csv")
    table.drop(columns=IMU).to_csv(tmp_path / "joints.csv")
    assert "imu.csv stops early, so 1.6 s of joints.csv were left out" in read(tmp_path)[1]


def test_a_clock_that_is_reset_does_not_shuffle_two_recordings(table, read, tmp_path):
    table[["t", *IMU]].to_csv(tmp_path / "imu.csv")
    joints = table.drop(columns=IMU)
    pd.concat([joints, (joints + 0.3).assign(t=table["t"] + 0.007)[:60]]).to_csv(tmp_path / "joints.csv")
    found, told = read(tmp_path)
    assert_same(found, table)
    assert "the time of joints.csv goes back" in told


def test_streams_on_other_clocks_are_refused(table, read, tmp_path):
    table[["t", *IMU]].to_csv(tmp_path / "imu.csv")
    table.drop(columns=IMU).assign(t=table["t"] + 100).to_csv(tmp_path / "joints.csv")
    with pytest.raises(FocusError, match=r"joints\.csv .* do not overlap in time"):
        read(tmp_path)


def test_a_track_in_the_folder_does_not_lend_its_attitude(table, read, tmp_path):
    table.drop(columns=QUAT).to_csv(tmp_path / "log.csv")
    table[["t", *QUAT]].assign(x=0, y=0, z=0).to_csv(tmp_path / "track.csv")
    assert "quat_x" not in read(tmp_path)[0]


def test_a_name_in_two_files_is_settled_as_advised(table, keys, read, tmp_path):
    table.to_csv(tmp_path / "a.csv")
    (table[["t", *GYRO]] * 2).to_csv(tmp_path / "b.csv")
    with pytest.raises(FocusError, match=r"map it as 'a\.csv/gyro_x'"):
        read(tmp_path, keys)
    assert_same(read(tmp_path, keys | {"quat": QUAT, "gyro": [f"a.csv/{name}" for name in GYRO]})[0], table)


@pytest.mark.parametrize("form", ["rpy", "degrees", "matrix", "gravity"])
def test_every_form_of_attitude_gives_the_quaternion(form, table, keys, read, tmp_path):
    turns = Rotation.from_euler("z", 3.1) * Rotation.from_quat(table[QUAT].to_numpy(copy=True))  # so that yaw wraps
    table[QUAT] = turns.as_quat()
    values = {
        "rpy": turns.as_euler("xyz"),
        "degrees": turns.as_euler("xyz", degrees=True),
        "matrix": turns.as_matrix().reshape(-1, 9),
        "gravity": np.column_stack([turns.inv().apply([0, 0, -9.8]), turns.as_euler("xyz")[:, 2]]),
    }[form]
    table.drop(columns=QUAT).assign(a=list(values)).to_parquet(tmp_path / "log")
    keys |= {"gravity": "a[0:3]", "yaw": "a[3]"} if form == "gravity" else {form.replace("degrees", "rpy"): "a"}
    found, told = read(tmp_path / "log", keys)
    assert_same(found, table)
    assert ("degrees" in told) == (form == "degrees")


@pytest.mark.parametrize("header", [True, False])
def test_columns_may_be_given_by_number(header, table, read, tmp_path):
    table.assign(acc_y=-table["acc_y"]).to_csv(tmp_path / "log.csv", index=False, header=header)
    keys = {"t": 0, "acc": [1, -2, 3], "gyro": [4, 5, 6], "quat": [7, 8, 9, 10], "joint_pos": list(range(11, 23))}
    assert_same(read(tmp_path / "log.csv", keys)[0], table.iloc[:, :23])


def test_a_rate_gets_past_times_that_cannot_be_read(table, read, tmp_path):
    table.assign(t="Monday").to_csv(tmp_path / "log.csv", index=False)
    assert_same(read(tmp_path / "log.csv", rate=50)[0], table.assign(t=np.arange(len(table))))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"joint_pos": ACC}, "12 channels, not 3: left_hip_pitch_joint, left_hip_roll_joint, .* in that order"),
        ({"joint_names": ["neck"]}, "the legs' joints are left_hip_pitch_joint, "),
        ({"quat": QUAT, "rpy": ACC}, "keep one"),
        ({"gravity": ACC}, "go together"),
        ({"matrix": ACC * 3}, "not a rotation"),
        ({"t": ACC}, "seconds and nanoseconds"),
    ],
)
def test_a_wrong_mapping_is_refused_with_its_cause(change, cause, table, keys, read, tmp_path):
    table.to_csv(tmp_path / "log.csv")
    with pytest.raises(FocusError, match=cause):
        read(tmp_path / "log.csv", keys | change)


def test_a_whole_json_document_is_refused(table, read, tmp_path):
    table.to_json(tmp_path / "log.json", orient="records")
    with pytest.raises(FocusError, match="only JSON lines"):
        read(tmp_path / "log.json")


def test_a_planar_truth_has_its_own_stamps(table, keys, tmp_path):
    stamp = table["t"].to_numpy() // 0.1 * 0.1
    table.assign(ms=stamp * 1e3, x=stamp, y=2 * stamp).to_csv(tmp_path / "log.csv")
    mapping = LogMapping.parse(keys | {"truth": {"t": "ms", "position": ["x", "y"]}})
    truth = mapped_truth(tmp_path / "log.csv", mapping, table["t"].to_numpy()[3:])
    np.testing.assert_allclose(truth.position, truth.t[:, None] * [1, 2, 0], atol=1e-9)


@pytest.mark.parametrize("text", ["time,X,Y,yaw\n0,1,2,9\n1,3,4,9\n", "0 1 2\n1 3 4\n", "t,x,y,z\n0,1,2,\n1,3,4,\n"])
def test_a_track_may_lie_in_the_plane(text, tmp_path):
    (tmp_path / "truth.csv").write_text(text)
    assert read_track(tmp_path / "truth.csv").position.tolist() == [[1, 2, 0], [3, 4, 0]]


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*_mapping.yaml")), ids=lambda path: path.name)
def test_the_examples_are_mappings_with_a_truth(path):
    assert LogMapping.read(path).truth


def as_plotjuggler(table):
    names = {"t": "__time"} | {
        name: f"/joint_states/{name[:-4]}/{'position' if 'pos' in name else 'velocity'}"
        for name in table.filter(like="joint")
    }
    for short, long in (("acc", "linear_acceleration"), ("gyro", "angular_velocity"), ("quat", "orientation")):
        names |= {name: f"/imu/{long}/{name[-1]}" for name in table.filter(like=short)}
    return taking_turns(table).rename(columns=names).to_csv(index=False)


def as_numbered(table):
    rpy = Rotation.from_quat(table[QUAT].to_numpy(copy=True)).as_euler("xyz")
    names = ["stamp #1: [s]", "ax", "ay", "az", "wx", "wy", "wz", *(f"{k}{n}" for k in ("q", "dq") for n in range(12))]
    return (
        table.drop(columns=QUAT).set_axis(names, axis=1).assign(roll=rpy[:, 0], pitch=rpy[:, 1], yaw=rpy[:, 2]).to_csv()
    )


def as_echoed(table):
    rest = table.drop(columns="t")
    return pd.concat([split_time(table).iloc[:, -2:].assign(frame="imu"), rest], axis=1).to_csv(
        index=False, header=False
    )


@pytest.mark.parametrize("write", [as_plotjuggler, as_numbered, as_echoed])
def test_inspect_drafts_a_mapping_that_works(write, table, read, focus, tmp_path):
    (log := tmp_path / "log.csv").write_text(write(table))
    printed = focus("inspect", log, fails=True)
    assert_same(read(log, yaml.safe_load(printed.out))[0], table)
    assert "--draft FILE" in printed.err
    assert "130 samples" in focus("inspect", log, "--draft", draft := tmp_path / "draft.yaml").out
    assert draft.read_text() == printed.out
    assert "--overwrite" in focus("inspect", log, "--draft", draft, fails=True).err
    assert "is an input" in focus("inspect", log, "--draft", log, "--overwrite", fails=True).err


def test_inspect_prints_every_finding_and_fails_on_a_fault(table, focus, tmp_path, monkeypatch):
    from focus_isaac.offline import tracking

    def with_a_fault(path, robot, options):
        assert not options.checks
        log = open_log(path, robot, options)
        log.findings.append("a knee bends backwards")
        log.faults.append("a knee bends backwards")
        return log

    open_log = tracking.open_log
    monkeypatch.setattr(tracking, "open_log", with_a_fault)
    one_file_a_sensor(table, tmp_path / "log")
    printed = focus("inspect", tmp_path / "log", fails=True)
    assert all(text in printed.out for text in ("joined to imu.csv", "- a knee bends backwards", "130 samples"))
    assert "a knee bends backwards" in printed.err
    assert "- a knee bends backwards" in focus("inspect", tmp_path / "log", "--no-checks").out
