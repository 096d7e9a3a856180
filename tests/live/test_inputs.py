"""Clocks, joining, checks and recording, apart from the network."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bag_files import sensor_messages
from focus_isaac import Health
from focus_isaac.live._checks import Checks, check
from focus_isaac.live._corrector import Corrector
from focus_isaac.live._joining import Joiner
from focus_isaac.live._reading import Reading, Rows
from focus_isaac.live._recording import Recording
from focus_isaac.live._tick_clock import TickClock
from focus_isaac.logs.open import open_log
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.ros_types import typestore
from support import legs_only

NOW = 1.7e9


@pytest.fixture(scope="module")
def legs(g1, walk):
    log = legs_only(walk, g1)
    return replace(log, joint_effort=log.joint_pos)


def readings_of(log):
    return [Reading(*row) for row in zip(*(getattr(log, name) for name in Reading._fields), strict=True)]


def rows_of(log):
    return np.array(list(map(Rows(log.joint_names).row, readings_of(log))))


def test_stamps_keep_to_this_clock_while_the_estimators_time_keeps_to_the_ticks():
    clock, ticks = TickClock(), np.arange(0, 600_000, 20)
    true = NOW + ticks * 1e-3 * (1 + 2e-4)
    arrivals = true + np.random.default_rng(0).exponential(0.003, len(ticks))
    times, stamps = np.zeros((2, len(ticks)))
    for row, (tick, now) in enumerate(zip(ticks.tolist(), arrivals, strict=True)):
        times[row] = clock.time_of((tick - 5000) % 2**32, true[row], now)
        stamps[row] = clock.stamps([times[row]], now)[0]
    np.testing.assert_allclose(np.diff(times), 0.02, atol=1e-6)
    assert np.abs(stamps - true)[100:].max() < 0.003 and np.diff(stamps).min() > 0


def test_a_tick_may_repeat_stand_still_or_start_anew():
    clock = TickClock()
    times = [clock.time_of(tick, 0.002 * row, NOW) for row, tick in enumerate([900, 902, 902, 906, 3, *[5] * 30])]
    assert times[2] is None and clock.is_stuck
    assert [times[3] - times[1], times[4] - times[3], times[-1] - times[-2]] == pytest.approx([0.004, 0.3, 0.002], 1e-3)


def joined(log, imu_rows, joint_rows, edit=lambda message: [message], joint_clock=0.0):
    messages, told, found = [each[3] for each in sensor_messages(log, typestore())], [], []
    joiner = Joiner(log.joint_names, told.append)
    for row, t in enumerate(log.t):
        if row in imu_rows:
            joiner.add_imu([(t, messages[2 * row])], NOW + row / 200)
        for message in edit(messages[2 * row + 1]) if row in joint_rows else ():
            joiner.add_joints("/joints", [(t + joint_clock, message)], NOW + row / 200)
        found += joiner.readings()
    return found, set(told), joiner.problem


def one_for_each_leg(message):
    fields = "name", "position", "velocity", "effort"
    return [
        replace(message, **{name: getattr(message, name)[leg] for name in fields}) for leg in (slice(6), slice(6, 12))
    ]


def with_a_second_publisher(message):
    return [message, replace(message, position=0 * message.position)]


@pytest.mark.parametrize(
    ("changes", "notice"),
    [
        ({}, None),
        ({"edit": one_for_each_leg}, None),
        ({"edit": with_a_second_publisher}, "second publisher"),
        ({"joint_clock": -3600.0}, "another clock"),
    ],
)
def test_joints_are_interpolated_to_the_imus_times(legs, changes, notice):
    log = legs[400:800]
    found, told, _ = joined(log, range(400), range(0, 400, 3), **changes)
    np.testing.assert_array_equal([each.t for each in found], log.t)
    expected = [np.interp(log.t, log.t[::3], angles[::3]) for angles in log.joint_pos.T]
    np.testing.assert_allclose(np.transpose([each.joint_pos for each in found]), expected, atol=1e-4)
    assert [notice in each for each in told] == [True] * bool(notice)


def test_no_sample_is_made_up_while_the_joints_are_silent_or_incomplete(legs):
    found, _, _ = joined(legs[:600], range(600), {*range(100), *range(300, 600)})
    assert [round(200 * each.t) for each in found] == [*range(100), *range(300, 600)]
    found, _, problem = joined(legs[:200], range(200), range(200), lambda message: one_for_each_leg(message)[:1])
    assert not found and problem == "there is no position of joint 'left_hip_pitch_joint' in /joints"


def test_joining_outlives_a_clock_that_is_set_back(legs):
    found, told, _ = joined(replace(legs[:800], t=np.tile(legs.t[:400], 2)), range(800), range(0, 800, 4))
    assert len(found) >= 790 and not told


def test_the_checks_wait_for_motion_and_are_not_final_on_a_hoist(g1, legs):
    checks = Checks(g1, LogOptions(), Rows(g1.leg_joints))
    for row in rows_of(replace(legs[np.zeros(6000, int)], t=np.arange(6000) / 200)):
        checks.add(row, Health.OK)
    assert checks.is_collecting
    for row in rows_of(legs):
        if checks.is_collecting:
            checks.add(row, Health.UNSUPPORTED)
    assert not checks.is_collecting and not checks.is_final


def test_units_that_the_checks_find_are_corrected_and_the_flag_that_they_suggest_works(g1, legs):
    signs = np.where(np.array(g1.leg_joints) == "left_knee_joint", -1, 1)
    wrong = replace(legs, acc=legs.acc / 9.81, joint_pos=legs.joint_pos * signs, joint_vel=legs.joint_vel * signs)
    assert "--reverse-joint left_knee_joint" in check(rows_of(wrong), g1, LogOptions()).fault
    options, reading = LogOptions(reverse_joint="left_knee_joint"), readings_of(wrong)[500]
    outcome, corrector = check(rows_of(wrong), g1, options), Corrector(g1, options)
    assert (outcome.fault, outcome.notices) == ("", ["its acceleration is in g, and was converted"])
    assert corrector.adopt(outcome.corrections, reading) and not corrector.adopt(outcome.corrections, reading)
    for found, expected in zip(corrector(reading)[:-1], readings_of(legs)[500], strict=False):
        np.testing.assert_allclose(found, expected)


def test_a_lag_is_not_said_to_be_corrected(g1, recorded_walk):
    legs = legs_only(recorded_walk[0], g1)
    late = replace(legs[2:], joint_pos=legs.joint_pos[:-2], joint_vel=legs.joint_vel[:-2])
    late = replace(late, joint_effort=late.joint_pos)
    [notice] = check(rows_of(late), g1, LogOptions()).notices
    assert "ms behind its IMU, which is not corrected here" in notice


def test_a_recording_starts_a_new_file_at_a_reset_and_may_be_cut(g1, legs, tmp_path):
    recording = Recording(tmp_path / "walk.csv", Rows(g1.leg_joints).names)
    recording.start_anew()
    for number, row in enumerate(rows_of(legs)):
        recording.add(row)
        if number == 99:
            recording.start_anew()
    recording.close()
    recording.path.write_bytes(recording.path.read_bytes()[:-5])
    assert recording.path.name == "walk.2.csv" and len((tmp_path / "walk.csv").read_text().splitlines()) == 101
    np.testing.assert_allclose(open_log(recording.path, g1).read().joint_pos[:1499], legs.joint_pos[100:-1], atol=1e-8)


def test_a_full_disk_is_told_and_stops_nothing(tmp_path):
    (tmp_path / "walk.csv").symlink_to(Path("/dev/full"))
    recording = Recording(tmp_path / "walk.csv", ["t", "x"])
    recording.add(np.zeros(2))
    recording.close()
    assert recording.problem.endswith("has stopped: No space left on device")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("live --interface nowhere0", "there is no network interface 'nowhere0': choose among lo"),
        ("live --imu-topic /a-b", "'/a-b' is not the name of a topic"),
        ("live --lowstate-topic /low --imu-topic /imu", "give either"),
        ("live --fix-topic odom", "/odom has another use"),
        ("live --record walk.parquet", "must end in .csv"),
        ("live --robot icub", "pass --imu-topic and --joint-topic"),
        ("live", "ROS_DOMAIN_ID is 'many'"),
        ("play nowhere.csv", "no such file"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(focus, monkeypatch, arguments, words):
    monkeypatch.setenv("ROS_DOMAIN_ID", "many")  # which also keeps these off the network
    assert words in focus(*arguments.split(), fails=True).err
