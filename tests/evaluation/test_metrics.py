from dataclasses import replace

import numpy as np
import pytest
from evo.core import metrics as evo_metrics
from evo.tools.file_interface import read_tum_trajectory_file
from scipy.spatial.transform import Rotation

from focus_isaac import FocusError
from focus_isaac.evaluation.alignment import ALIGNMENTS, align
from focus_isaac.evaluation.metrics import discrete_frechet, track_metrics
from focus_isaac.evaluation.statistics import bootstrap_interval, spearman, wilcoxon_p
from focus_isaac.logs.log import Trajectory
from focus_isaac.logs.tracks import read_track, write_track

T = np.arange(1001) / 50


def track(x, y=0.0):
    return Trajectory(T, np.column_stack(np.broadcast_arrays(x, y, 0 * T)), np.tile([0.0, 0, 0, 1], (len(T), 1)))


CURVE = track(0.63 * T, 2 * np.sin(T / 3))


def test_ate_and_rpe_match_evo(tmp_path):
    drift = np.random.default_rng(0).normal(0, 0.01, (len(T), 3)).cumsum(axis=0) * [1, 1, 0]
    paths = tmp_path / "estimate.tum", tmp_path / "truth.tum"
    write_track(replace(CURVE, position=CURVE.position + drift), paths[0])
    write_track(CURVE, paths[1])

    def evo(metric, prepare):
        estimate, truth = map(read_tum_trajectory_file, paths)
        prepare(estimate, truth)
        metric.process_data((truth, estimate))
        return metric.get_all_statistics()

    start, fitted = (track_metrics(align(*map(read_track, paths), alignment)) for alignment in ("start", "yaw"))
    theirs = evo(evo_metrics.APE(), lambda estimate, truth: estimate.align_origin(truth))
    assert [start[key] for key in ("ate", "mae", "med", "std")] == pytest.approx(
        [theirs[key] for key in ("rmse", "mean", "median", "std")]
    )
    # For a flat track, evo's best rotation is one about z.
    assert fitted["ate"] == pytest.approx(evo(evo_metrics.APE(), lambda estimate, truth: estimate.align(truth))["rmse"])
    rpe = evo_metrics.RPE(delta=1.0, delta_unit=evo_metrics.Unit.meters, pairs_from_reference=True)
    assert start["relative_error"] == pytest.approx(evo(rpe, lambda *_: None)["rmse"], rel=0.05)


def test_a_known_error_gives_known_figures():
    sway = 0.05 * np.sin(2 * np.pi * T)
    figures = track_metrics(align(track(1.1 * T, 2 * sway), track(T, sway)))
    assert figures["ate"] == pytest.approx(2 / np.sqrt(3), rel=0.01)
    assert figures["drift"] == pytest.approx(100 * figures["ate"] / 20.5, rel=0.01)
    assert figures["amplitude_ratio"] == pytest.approx(1.1, rel=0.01)
    assert figures["spectral_ratio"] == pytest.approx(4, rel=0.01)
    assert figures["frechet"] == pytest.approx(2, rel=0.01)


def test_height_and_velocity_have_their_own_figures():
    truth = replace(track(T), velocity=np.tile([1.0, 0, 0], (len(T), 1)))
    estimate = replace(
        truth, position=truth.position + T[:, None] * [0, 0, -0.01] + 2, velocity=truth.velocity + np.array([3, 4, 9])
    )
    figures = track_metrics(align(estimate, truth))
    assert [figures[key] for key in ("ate", "height_drift", "velocity_rmse")] == pytest.approx([0, 0.2, 5], abs=1e-9)


@pytest.mark.parametrize(("hertz", "ratio"), [(0.2, 1), (0.7, 2), (2.8, 2), (3.3, 1)])
def test_the_spectral_ratio_sees_its_band_alone(hertz, ratio):
    sway, other = (0.05 * np.sin(2 * np.pi * f * T) for f in (1.5, hertz))
    assert track_metrics(align(track(T, sway + other), track(T, sway)))["spectral_ratio"] == pytest.approx(
        ratio, rel=0.01
    )


@pytest.mark.parametrize(("metres", "has_ratios"), [(0.09, False), (0.11, True)])
def test_a_robot_that_hardly_moves_has_no_ratios(metres, has_ratios):
    figures = track_metrics(align(track(0 * T), track(metres * T / 20)))
    assert [figures[key] is not None for key in ("drift", "amplitude_ratio")] == [has_ratios] * 2
    assert figures["relative_error"] is figures["spectral_ratio"] is None


def test_estimates_in_a_gap_of_the_truth_or_beyond_its_ends_are_left_out():
    kept = align(CURVE, CURVE[np.r_[10:100, 110:200, 220:900]]).t  # gaps of 0.22 and 0.42 s
    np.testing.assert_array_equal(kept, T[np.r_[10:200, 221:900]])


def test_frechet_ignores_timing_but_not_order():
    line = np.column_stack([np.linspace(0, 1, 101), np.zeros(101)])
    assert discrete_frechet(line, line**2) < 0.011
    assert discrete_frechet(line, line[::-1].copy()) == 1


@pytest.mark.parametrize("alignment", ["yaw", "normalised"])
def test_yaw_and_translation_are_fitted_but_never_scale(alignment):
    moved = replace(CURVE, position=Rotation.from_euler("z", 2.0).apply(CURVE.position) + 5)
    assert track_metrics(align(moved, CURVE, alignment))["ate"] < 1e-9
    assert track_metrics(align(replace(moved, position=1.2 * moved.position), CURVE, alignment))["ate"] > 0.5


@pytest.mark.parametrize("alignment", ALIGNMENTS)
@pytest.mark.parametrize("truth", [track(0 * T), track(T)], ids=["still", "straight"])
def test_degenerate_tracks_give_numbers_or_nothing_but_never_nan(alignment, truth):
    figures = track_metrics(align(truth, truth, alignment))
    assert figures["ate"] == pytest.approx(0, abs=1e-9)
    assert all(value is None or np.isfinite(value) for value in figures.values())


def test_times_are_matched_and_tracks_that_never_overlap_are_explained():
    assert track_metrics(align(CURVE[100:700], CURVE[::5]))["ate"] < 1e-3
    late = replace(CURVE, t=2 * T + 100)
    with pytest.raises(FocusError, match="do not overlap in time"):
        align(late, CURVE)
    assert track_metrics(align(late, CURVE, "normalised"))["ate"] < 1e-9


def test_statistics():
    values = np.arange(1.0, 11.0)
    assert wilcoxon_p(values, 2 * values) == pytest.approx(2 / 2**10)
    assert wilcoxon_p(values, values) == 1
    assert bootstrap_interval(values) == pytest.approx([3.7, 7.3], abs=0.3)
    assert wilcoxon_p([1, 2], [3, 5], ["a", "a"]) is bootstrap_interval([1, 2], ["a", "a"]) is None
    assert bootstrap_interval([1, 1, 1, 5], ["a", "a", "a", "b"]) == [1, 5]
    assert spearman(values, -(values**3)) == pytest.approx(-1)
    assert spearman(values, 0 * values) is None


def test_end_drift_is_the_error_of_the_whole_displacement():
    figures = track_metrics(align(track(1.1 * T), track(T), "yaw"))
    assert figures["end_drift"] == pytest.approx(10)
    assert figures["drift"] < 3


@pytest.mark.parametrize("burst", [2, 4])
def test_a_truth_that_came_in_bunches_is_spread_out(burst):
    truth = CURVE[::5]
    index = np.arange(len(truth))
    last = np.minimum(index // burst * burst + burst - 1, index[-1])
    figures = track_metrics(align(CURVE, replace(truth, t=truth.t[last] - 1e-5 * (last - index))))
    clean = track_metrics(align(CURVE, truth))
    assert [figures[key] for key in ("ate", "velocity_rmse")] == pytest.approx(
        [clean["ate"], clean["velocity_rmse"]], abs=1e-3
    )


def test_a_truth_that_is_held_between_its_samples_is_not_a_staircase():
    held = replace(CURVE, position=CURVE.position[np.arange(len(CURVE)) // 5 * 5])
    assert track_metrics(align(CURVE, held)) == track_metrics(align(CURVE, CURVE[::5]))


def test_uneven_stamps_that_are_right_are_kept():
    truth = CURVE[np.flatnonzero(np.random.default_rng(0).random(len(CURVE)) < 0.5)]
    assert track_metrics(align(truth, truth))["ate"] < 1e-9
