import json

import numpy as np
import pandas as pd
import pytest

from focus_isaac import FocusError, Odometry, track_log
from focus_isaac.logs.tracks import read_track, write_track
from support import SAMPLES, ate_of, plain_table


@pytest.fixture
def files(recorded_walk, tmp_path):
    table = plain_table(recorded_walk[0])
    table.loc[[30, 31], "acc_x"] = np.nan
    table.to_parquet(tmp_path / "log.parquet")
    write_track(recorded_walk[1], tmp_path / "truth.tum")
    return tmp_path / "log.parquet", tmp_path / "truth.tum"


def test_one_call_does_what_the_command_does(focus, files, recorded_walk, tmp_path):
    (log, truth), told = files, []
    result = track_log(log, out=tmp_path / "out.csv", plot=tmp_path / "out.png", truth=truth, tell=told.append)
    expected = Odometry.load().run(recorded_walk[0][np.r_[:30, 32:130]])
    np.testing.assert_allclose(read_track(tmp_path / "out.csv").position, expected.position, atol=1e-5)
    assert result.errors["ate"] == pytest.approx(ate_of(expected, recorded_walk[1], "yaw"), abs=1e-5)
    assert told == result.findings
    assert told == [
        f"2 samples with missing or impossible values were left out, first at t = {expected.t[0] + 0.6:.3f} s"
    ]
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    printed = focus("odom", log, "--truth", truth, "--json")
    assert json.loads(printed.out.splitlines()[-1])["ate"] == result.errors["ate"]
    assert told[0] in printed.err


def test_an_input_is_never_written_over(files):
    with pytest.raises(FocusError, match="is an input"):
        track_log(files[0], out=[files[1]], truth=files[1], overwrite=True)


@pytest.mark.parametrize("kind", ["absent", "zero", "empty"])
def test_a_log_with_no_accelerometer_runs_and_says_so(kind, tmp_path):
    table, columns = pd.read_parquet(SAMPLES / "v1/log.parquet"), ["acc_x", "acc_y", "acc_z"]
    table[columns] = 0.0 if kind == "zero" else np.nan
    table.drop(columns=columns if kind == "absent" else []).to_csv(tmp_path / "log.csv", index=False)
    result, whole = track_log(tmp_path / "log.csv"), track_log(SAMPLES / "v1/log.parquet")
    assert result.findings == ["it has no accelerometer, so the track rests on the legs alone"]
    np.testing.assert_allclose(result.track.position, whole.track.position, atol=0.05)
    with pytest.raises(FocusError, match="needs an accelerometer"):
        track_log(tmp_path / "log.csv", method="focus")
