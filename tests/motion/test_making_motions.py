import pickle
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
from PIL import Image

from focus_isaac.motion.bodies import sole_corners
from focus_isaac.motion.generate.recipes import ClipGenerator, generate_clips
from focus_isaac.motion.quality import foot_quality
from focus_isaac.motion.retarget import retarget_bvh, retarget_clip
from focus_isaac.motion.spill import spill_to_disk
from focus_isaac.motion.variants import mirrored
from focus_isaac.robot.discover import with_imu_frame
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import load_robot
from support import SAMPLES, SHARED, needs_shared

CMU = SHARED / "motions/cmu_bvh"


def test_generated_clips_respect_the_floor_and_the_joints(g1, model, capsys):
    clips = [*generate_clips(g1, 15), ClipGenerator(g1).clip(19, 11)]  # the last lunges to the ankle's limit
    assert {clip.category for clip in clips} == {"walking", "standing", "running", "jumping", "martial_arts"}
    for clip in clips:
        quality, flight = foot_quality(clip, model), sole_corners(clip, model)[..., 2].min(axis=(1, 2)) > 0.005
        assert quality.skating < 0.03, clip.name
        assert quality.penetration < 0.015, clip.name
        assert flight.any() == (clip.category in ("running", "jumping")), clip.name
        assert np.all((clip.joint_pos >= model.lower - 1e-5) & (clip.joint_pos <= model.upper + 1e-5)), clip.name
    assert "Warning" not in capsys.readouterr().err


def test_generated_clips_that_skate_or_sink_get_a_warning(g1, tmp_path, capsys):
    urdf = ElementTree.parse(g1.urdf_path)
    for side in ("left", "right"):
        urdf.find(f"joint[@name='{side}_ankle_pitch_joint']/limit").attrib.update(lower="-0.01", upper="0.01")
    urdf.write(tmp_path / "stiff.urdf")
    generator = ClipGenerator(load_robot(g1, tmp_path / "stiff.urdf"))
    generator.clip(0), generator.clip(0)
    assert len(re.findall(r"Warning.*skate at .* cm/s and sink .* cm", capsys.readouterr().err)) == 1


def test_a_seed_gives_the_same_clip_without_the_cache(g1, walk_clip, tmp_path, monkeypatch):
    monkeypatch.setenv("FOCUS_CACHE", str(tmp_path))
    np.testing.assert_array_equal(generate_clips(g1, 1)[0].joint_pos, walk_clip.joint_pos)
    assert not np.allclose(generate_clips(g1, 1, seed=1)[0].root_pos, walk_clip.root_pos)


def test_a_clip_does_not_depend_on_where_the_imu_is(g1, walk_clip, tmp_path, monkeypatch):
    monkeypatch.setenv("FOCUS_CACHE", str(tmp_path))
    clip = ClipGenerator(with_imu_frame(g1, "imu_in_torso")).clip(0)
    np.testing.assert_array_equal(clip.joint_pos, walk_clip.joint_pos)


def test_a_mirror_image_swaps_the_feet_and_keeps_the_identity(model, walk_clip):
    copy = mirrored(walk_clip, model)
    expected = sole_corners(walk_clip, model).mean(axis=2)[:, ::-1] * [1, -1, 1]
    np.testing.assert_allclose(sole_corners(copy, model).mean(axis=2), expected, atol=1e-3)
    assert copy.identity == walk_clip.identity != copy.name


def test_commands_generate_list_and_draw(focus, tmp_path):
    focus("motions", "generate", "--count", 1, "--mirror", "-o", tmp_path / "clips")
    assert "walking      2     0.67" in focus("motions", "list", tmp_path / "clips").out
    focus("motions", "show", "builtin:1", "-o", tmp_path / "clip.gif", "--seconds", 0.4)
    focus("motions", "show", SAMPLES / "v1/dataset", "--episode", 0, "-o", tmp_path / "episode.png")
    assert Image.open(tmp_path / "clip.gif").n_frames == 6
    assert np.array(Image.open(tmp_path / "episode.png")).std() > 5


@needs_shared
def test_retargeted_walks_neither_skate_nor_sink(g1, model):
    for name in ("002_01", "007_01", "007_03"):
        clip = retarget_bvh(CMU / f"iclone/{name}.bvh", g1)
        quality = foot_quality(clip, model)
        assert quality.skating < 0.02
        assert quality.penetration < 0.01
        assert np.linalg.norm(clip.root_pos[-1] - clip.root_pos[0]) > 1.5
        assert np.all(np.abs(np.diff(clip.joint_pos, axis=0)) * clip.fps <= g1.sim.motor_values("speed") * 1.01)


@needs_shared
def test_the_second_skeleton_is_known_and_a_mapping_can_be_given(g1, model, tmp_path):
    known = retarget_bvh(CMU / "acrnn/martial_04.bvh", g1)
    assert foot_quality(known, model).penetration < 0.01
    (tmp_path / "walk.bvh").write_text((CMU / "iclone/007_01.bvh").read_text().replace("CC_Base_", "My"))
    bones = {
        "hip": "Thigh",
        "knee": "Calf",
        "ankle": "Foot",
        "toe": "ToeBase",
        "shoulder": "Upperarm",
        "elbow": "Forearm",
        "wrist": "Hand",
    }
    (tmp_path / "bones.yaml").write_text("".join(f"{key}: [MyL_{bone}, MyR_{bone}]\n" for key, bone in bones.items()))
    mapped = retarget_bvh(tmp_path / "walk.bvh", g1, tmp_path / "bones.yaml")
    np.testing.assert_allclose(mapped.joint_pos, retarget_bvh(CMU / "iclone/007_01.bvh", g1).joint_pos, atol=1e-4)


@needs_shared
def test_one_robots_clip_becomes_anothers(g1, a3, walk_clip):
    clip = retarget_clip(walk_clip, g1, a3)
    assert foot_quality(clip, RobotModel(a3, a3.sim.joints)).skating < 0.02
    assert 1.1 < np.ptp(clip.root_pos, axis=0).max() / np.ptp(walk_clip.root_pos, axis=0).max() < 1.6
    assert clip.identity == walk_clip.identity


def test_a_spilled_library_is_the_same_and_leaves_no_file(walk_clip, tmp_path, monkeypatch):
    single = replace(walk_clip, name="single", joint_pos=np.asfortranarray(walk_clip.joint_pos, np.float32))
    monkeypatch.setenv("FOCUS_CACHE", str(tmp_path))
    for spilled, clip in zip(spill_to_disk(iter([single, walk_clip])), [single, walk_clip], strict=True):
        assert isinstance(spilled.joint_pos.base, np.memmap)
        np.testing.assert_equal(vars(pickle.loads(pickle.dumps(spilled))), vars(clip))
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
    assert spill_to_disk([]) == []
