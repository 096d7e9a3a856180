"""`focus live` between a real rclpy node and Unitree's SDK."""

import json
import re
import signal
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac.benchmark.ideal_log import ideal_log
from focus_isaac.live._idl import idl_type
from focus_isaac.logs.ros_types import LOW_STATE
from focus_isaac.logs.tracks import read_track
from support import ROOT

START = 1_700_000_000.0


def farthest(heard, track, log=None):
    """Metres between what was heard and the offline track. Samples are matched by their gyro, or by their stamps."""
    if log:
        rows = [np.abs(log.gyro - message["spin"]).sum(axis=1).argmin() for message in heard]
    else:
        rows = np.searchsorted(track.t, [message["t"] - START - 1e-4 for message in heard])
    assert len(set(rows)) > 0.5 * len(track) and max(rows) == len(track) - 1
    distance = np.linalg.norm([message["position"] for message in heard] - track.position[rows], axis=1).max()
    print(f"{len(heard)} of {len(track)} heard, at most {distance:.2g} m off")
    return distance


def status(peer, **wanted):
    """Waits for the latest diagnostic to have these values."""
    return peer.until(lambda: [each for each in peer.heard("/diagnostics")[-1:] if wanted.items() <= each.items()])[0]


def wait_for_quiet(peer):
    """Until the node has no more data, and the peer has caught up with it."""
    since = time.time()
    peer.until(lambda: [m for m in peer.heard("/diagnostics") if m["at"] > since and m["message"] == "no data"])
    peer.until(lambda: peer.heard("/diagnostics")[-1]["at"] > peer.heard("/odom")[-1]["at"] + 0.3)


def follows(example, track):
    """Both SDKs queue few messages and drop the rest, so on a busy machine an example may stop short of the end."""
    position = np.array(re.findall(r"State\(t=\S+, position=\[(.*?)\]", example.text)[-1].split(), float)
    distances = np.linalg.norm(track.position - position, axis=1)
    return distances.argmin() > 0.6 * len(track) and distances.min() < 0.1 * distances[0]


def test_rclpy_publishes_a_log_and_hears_the_offline_track(net, walk, saved):
    of_base, track = saved(walk, "base"), saved(walk)
    node = net.focus("live", "--imu-topic", "/imu", "--joint-topic", "/joint_states", ROS_DOMAIN_ID="7")
    peer = net.ros_peer("--as-robot", ROS_DOMAIN_ID="7")
    status(peer, level=3, checks="waiting for motion")
    peer.tell({"file": "log.npz", "start": START})
    peer.until('"played"')
    wait_for_quiet(peer)

    odometry, transforms = peer.heard("/odom"), peer.heard("/tf")
    assert farthest(odometry, track) < 0.01 and farthest(transforms, of_base) < 0.01
    assert (odometry[-1]["frames"], transforms[-1]["frames"]) == (["odom", "imu_in_pelvis"], ["odom", "pelvis"])
    np.testing.assert_allclose(odometry[-1]["spin"], walk.gyro[-1])
    assert 0 < odometry[-1]["variance"] < 0.1
    walking = [each for each in peer.heard("/diagnostics") if each["level"] == 0]
    assert np.ptp([float(each["weight_left"]) for each in walking]) > 0.5
    status(peer, checks="passed")

    peer.tell("topics")
    assert set(peer.until(lambda: peer.heard("topics"))[0]["published"]) == {"/odom", "/tf", "/diagnostics"}
    peer.tell("reset")
    node.until("starts again from the origin")
    node.popen.send_signal(signal.SIGINT)
    assert "focus-plus: 1600 samples, and 0 dropped." in node.ended()


@pytest.mark.xdist_group("oldest")
def test_unitrees_sdk_publishes_a_log_twice_and_the_recording_outlives_a_kill(net, walk, saved, tmp_path, focus):
    log = replace(walk[400:1000], t=walk.t[:600])
    track = saved(log)
    node, peer = net.focus("live", "--record", "kept.csv"), net.ros_peer()
    for number, first_tick in enumerate((2**32 - 1000, 0)):  # it wraps, and then the robot has been restarted
        robot = net.oldest("python", ROOT / "tests/live/unitree_peer.py", "log.npz")
        robot.until("ready")
        status(peer, level=3)
        time.sleep(1.5)  # a round of discovery
        robot.tell(first_tick)
        robot.until("played")
        robot.popen.kill()
        wait_for_quiet(peer)
        if number == 0:
            first = peer.heard("/odom")
            assert farthest(first, track, log) < 0.01
            assert np.median([abs(message["at"] - message["t"]) for message in first]) < 0.5
    heard = peer.heard("/odom")
    assert np.diff([message["t"] for message in heard]).min() > 0
    assert any("GAP" in each["health"] for each in peer.heard("/diagnostics"))
    assert np.linalg.norm(np.subtract(heard[len(first)]["position"], first[-1]["position"])[:2]) < 0.1

    node.popen.kill()
    focus("odom", tmp_path / "kept.csv", "-o", tmp_path / "again.tum")
    again = read_track(tmp_path / "again.tum")
    assert len(again) == 1200
    np.testing.assert_allclose(again.position[-1], heard[-1]["position"], atol=1e-3)


def test_fixes_correct_the_map_frame_and_leave_odom_smooth(net, walk, saved):
    track = saved(replace(walk[400:1200], t=walk.t[:800]))
    in_map = Rotation.from_euler("z", 0.7).apply(track.position) + np.array([10.0, -5.0, 0.0])
    fixes = [(row + 20, track.t[row], in_map[row].tolist()) for row in range(20, 780, 40)]  # each is 0.1 s late
    fixes[-3][2][0] += 50.0
    node, peer = net.focus("live", "--imu-topic", "/imu", "--fix-topic", "/pose"), net.ros_peer("--as-robot")
    node.until("Listening")
    peer.tell({"file": "log.npz", "start": START, "fixes": fixes})
    peer.until('"played"')
    wait_for_quiet(peer)

    assert farthest(peer.heard("/odom"), track) < 0.01
    status(peer, fixes_accepted=str(len(fixes) - 1), fixes_rejected="1")
    corrected, last = peer.heard("/focus/corrected")[-1], {each["frames"][0]: each for each in peer.heard("/tf")}
    assert corrected["frames"] == ["map", "imu_in_pelvis"] and last["map"]["frames"] == ["map", "odom"]
    np.testing.assert_allclose(corrected["position"], in_map[-1], atol=0.05)
    through_tf = Rotation.from_quat(last["map"]["quat"]).apply(peer.heard("/odom")[-1]["position"])
    np.testing.assert_allclose(through_tf + last["map"]["position"], corrected["position"], atol=1e-6)


def test_the_rclpy_example_tracks_a_played_log_and_a_node_says_what_it_sees_instead(net, walk, saved):
    track = saved(walk[400:1400:2], "base")
    example, node = net.with_ros("examples/rclpy_node.py"), net.focus("live")
    node.until("No data: nothing publishes unitree_hg/msg/LowState on /lowstate")
    node.until("/leg_pose (geometry_msgs/msg/PoseStamped)")
    player = net.focus("play", "log.csv", "--imu-topic", "/imu")
    node.until("--imu-topic      /imu (sensor_msgs/msg/Imu)")
    player.ended()
    assert follows(example, track), example.text


@pytest.mark.xdist_group("oldest")
def test_the_oldest_installation_runs_odom_live_and_the_unitree_example(net, walk, saved, tmp_path):
    track = saved(log := walk[400:1200:2], "base")
    versions = "import sys, numpy, focus_isaac; print(sys.version, numpy.__version__, focus_isaac.__file__)"
    assert re.match(r"3\.10\..* 1\.26\.0 .*/site-packages/", net.oldest("python", "-c", versions).ended(), re.DOTALL)
    outputs = "-o", "old.parquet", "--bag", "bag", "--plot", "old.png"
    net.oldest("focus", "odom", "log.csv", "--frame", "base", *outputs).ended()
    np.testing.assert_allclose(read_track(tmp_path / "old.parquet").position, track.position, atol=1e-3)

    node, peer = net.oldest("focus", "live", "--frame", "base"), net.ros_peer()
    example = net.oldest("python", ROOT / "examples/unitree_callback.py")
    example.until("no data yet")
    status(peer, level=3)
    assert "Played 400 samples over 4.0 s on 'lo' in domain 0." in net.focus("play", "log.csv").ended()
    wait_for_quiet(peer)
    assert farthest(peer.heard("/odom"), track, log) < 0.01 and peer.heard("/odom")[0]["frames"][1] == "pelvis"
    assert follows(example, track), example.text
    node.popen.send_signal(signal.SIGUSR1)
    node.until("starts again from the origin")


def test_an_overloaded_node_drops_and_counts_but_keeps_up(net, g1, walk_clip, saved):
    saved(ideal_log(walk_clip, g1, 1000.0)[0][2000:6000])
    slowed = """
import time
from focus_isaac import Odometry
from focus_isaac.cli.main import main
step, Odometry.step = Odometry.step, lambda *given: time.sleep(0.004) or step(*given)
main()
"""
    node, peer = net.start(sys.executable, "-c", slowed, "live", "--imu-topic", "/imu"), net.ros_peer()
    status(peer, level=3)
    net.focus("play", "log.csv", "--imu-topic", "/imu").ended()
    wait_for_quiet(peer)
    counts = status(peer, level=3)
    assert int(counts["samples"]) < 1300 and 3900 < int(counts["samples"]) + int(counts["dropped"]) <= 4000
    # Had it taken them all, it would have ended 12 s late.
    assert np.median([message["at"] - message["t"] for message in peer.heard("/odom")[-100:]]) < 1.0
    assert "dropped" in node.text


@pytest.mark.xdist_group("oldest")
def test_the_low_state_that_is_announced_is_the_very_type_of_unitrees_sdk(net):
    """By the hashes that DDS compares. A peer on Cyclone 0.10 looks up a type that differs, and can die of it."""
    theirs = """
from unitree_sdk2py.idl.unitree_hg.msg.dds_ import LowState_
print(LowState_.__idl__.get_type_info().serialize().hex())
"""
    expected = bytes.fromhex(net.oldest("python", "-c", theirs).ended().split()[-1])
    ours = idl_type(LOW_STATE).__idl__.get_type_info()
    for form in (ours.minimal, ours.complete):
        assert bytes(form.typeid_with_size.type_id.equivalence_hash) in expected


def test_a_log_is_not_played_over_another_publisher(net, walk, saved):
    saved(walk[:400])
    net.ros_peer("--as-robot").tell("topics")
    net.processes[0].until('"published"')
    assert "/imu already has a publisher on 'lo'" in net.focus("play", "log.csv", "--imu-topic", "/imu").ended(1)


def test_the_benchmark_gives_the_node_beside_an_echo(net):
    found = json.loads(
        net.focus("bench", "--no-runtime", "--no-recording", "--live", 2, "--json").ended().splitlines()[-1]
    )
    live = found["live"]
    assert 1000 < live["stepped"] + live["dropped"] <= live["sent"] == 2000 and live["late_mb"] > 50
    assert live["node"]["ratio"] == pytest.approx(live["node"]["median_us"] / live["echo"]["median_us"])
