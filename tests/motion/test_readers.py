import os
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from focus_isaac import FocusError
from focus_isaac.motion.bodies import sole_corners, world_poses
from focus_isaac.motion.library import load_motions
from focus_isaac.robot.simplify import link_names
from support import SHARED, needs_shared

MOTIONS = SHARED / "motions"


def rows_of(clip, wxyz=False, order=slice(None)):
    return np.hstack([clip.root_pos, np.roll(clip.root_quat, int(wxyz), axis=1), clip.joint_pos[:, order]])


def assert_same(found, clip):
    np.testing.assert_allclose(rows_of(found), rows_of(clip), atol=1e-5)


def breadth_first(model):
    return np.argsort([len(model.model.supports[model.model.getJointId(j)]) for j in model.joints], kind="stable")


@pytest.mark.parametrize("wxyz", [False, True])
@pytest.mark.parametrize("physx", [False, True])
def test_the_orders_of_a_csv_are_found_from_the_motion(wxyz, physx, g1, model, walk_clip, tmp_path):
    np.savetxt(
        tmp_path / "a.csv", rows_of(walk_clip, wxyz, breadth_first(model) if physx else slice(None)), delimiter=","
    )
    assert_same(load_motions(tmp_path / "a.csv", g1, fps=50)[0], walk_clip)


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize(
    "style",
    [
        {"encoding": "utf-8-sig"},
        {"lineterminator": "\r\n"},
        {"sep": ";", "decimal": ","},
        {"lineterminator": "\n\n"},
        {"index": True},
    ],
)
def test_a_csv_as_people_save_it_gives_the_same_motion(header, style, g1, walk_clip, tmp_path):
    table = pd.DataFrame(rows_of(walk_clip), columns=["x", "y", "z", "qx", "qy", "qz", "qw", *walk_clip.joint_names])
    table.to_csv(tmp_path / "a.csv", header=header, **({"index": False} | style))
    assert_same(load_motions(tmp_path / "a.csv", g1, fps=50)[0], walk_clip)


def test_a_beyondmimic_npz_is_ordered_by_its_bodies(g1, model, walk_clip, tmp_path):
    order = breadth_first(model)
    bodies = world_poses(walk_clip, model, link_names(model))[0][:, [0, *order + 1]]
    quats = np.roll(walk_clip.root_quat, 1, axis=1)[:, None].repeat(30, axis=1)
    np.savez(
        tmp_path / "a.npz", fps=[50], joint_pos=walk_clip.joint_pos[:, order], body_pos_w=bodies, body_quat_w=quats
    )
    assert_same(load_motions(tmp_path, g1)[0], walk_clip)


def test_an_unknown_joint_order_is_refused(g1, walk_clip, tmp_path):
    np.savetxt(tmp_path / "a.csv", rows_of(walk_clip, order=np.random.default_rng(0).permutation(29)), delimiter=",")
    with pytest.raises(FocusError, match="--joint-order"):
        load_motions(tmp_path, g1, fps=50)


def test_a_rate_is_never_guessed_but_a_manifest_can_give_it(g1, walk_clip, tmp_path):
    np.savetxt(tmp_path / "a.csv", rows_of(walk_clip), delimiter=",")
    with pytest.raises(FocusError, match="does not state its frame rate"):
        load_motions(tmp_path, g1)
    (tmp_path / "library.yaml").write_text(
        "motions: [{path: ., fps: 25, category: dance, mirror: true, speeds: [1, 2]}]"
    )
    clips = load_motions(tmp_path, g1)
    assert [clip.fps for clip in clips] == [25, 25, 50, 50]
    assert {(clip.identity, clip.category) for clip in clips} == {("a", "dance")}


@pytest.mark.parametrize("protocol", [2, 4, 5])
def test_a_gmr_pickle_loads(protocol, g1, walk_clip, tmp_path):
    content = {
        "fps": np.float64(50),
        "root_pos": walk_clip.root_pos,
        "root_rot": walk_clip.root_quat,
        "dof_pos": walk_clip.joint_pos,
    }
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(content, protocol))
    assert_same(load_motions(tmp_path, g1)[0], walk_clip)


def test_a_pickle_cannot_run_code(g1, tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    (tmp_path / "a.pkl").write_bytes(pickle.dumps({"dof_pos": MakesAFolder()}))
    with pytest.raises(FocusError, match="asks to run"):
        load_motions(tmp_path, g1)
    assert not (tmp_path / "ran").exists()


def test_another_robots_clip_is_refused(g1, walk_clip, tmp_path):
    replace(walk_clip, robot="other").save(tmp_path / "a.npz")
    with pytest.raises(FocusError, match="retarget it first"):
        load_motions(tmp_path, g1)


@needs_shared
@pytest.mark.parametrize(
    ("folder", "fps", "count"),
    [("g1_moves", 60, 59), ("twist2_walks", None, 10), ("lafan1_g1", 30, 8), ("formats", 30, 7)],
)
def test_real_files_stand_upright_on_the_floor(folder, fps, count, g1, model):
    clips = load_motions(MOTIONS / folder, g1, fps)
    assert len(clips) == count
    for clip in (clip.resampled(5) for clip in clips):
        heights = sole_corners(clip, model)[..., 2]
        assert abs(np.median(heights.min(axis=(1, 2)))) < 0.1, clip.name
        assert np.median(np.ptp(heights, axis=2).min(axis=1)) < 0.06, clip.name
        assert np.median(world_poses(clip, model, ["torso_link"])[1][:, 0, 2, 2]) > 0.5, clip.name


@needs_shared
def test_real_npz_files_agree_with_their_stored_bodies(g1, model):
    paths = list((MOTIONS / "formats").glob("*.npz"))
    assert len(paths) == 4
    for path in paths:
        arrays, amp = np.load(path), path.name.startswith("amp")
        links = arrays["body_names"].tolist() if amp else g1.sim.tracked_bodies  # AMP keeps only a few
        ours = world_poses(load_motions(path, g1)[0], model, links)[0]
        gaps = np.linalg.norm(ours[:, :, None] - arrays["body_positions" if amp else "body_pos_w"][:, None], axis=-1)
        whole = -25 if path.name.startswith("wbc") else None  # at its end, the stored limbs leave their pelvis by 10 m
        assert gaps[:whole].min(axis=2).mean() < 0.005, path.name


def test_a_spreadsheets_error_cell_is_not_taken_for_a_comment(g1, walk_clip, tmp_path):
    table = pd.DataFrame(rows_of(walk_clip)).astype(object)
    table.iloc[7, 0] = "#DIV/0!"
    table.to_csv(tmp_path / "a.csv", header=False, index=False)
    with pytest.raises(FocusError, match="line 8, column 1: '#DIV/0!' is not a number"):
        load_motions(tmp_path, g1, fps=50)
