"""Each project's format, written here as its makers' source describes it."""

import enum
import os
import pickle
import re
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.spatial.transform import Rotation

from focus_isaac import FocusError
from focus_isaac.motion.bodies import world_poses
from focus_isaac.motion.generate.recipes import MANIFESTS, generate_clips
from focus_isaac.motion.library import load_motions
from focus_isaac.motion.readers import Hints
from focus_isaac.robot.simplify import link_names
from support import SHARED, needs_shared

# Where Isaac Lab keeps each of the G1's joints, as SONIC publishes it.
ISAAC_COLUMNS = np.r_[0, 3, 6, 9, 13, 17, 1, 4, 7, 10, 14, 18, 2, 5, 8, 11, 15, 19:28:2, 12, 16, 20:29:2]
LFS_POINTER = "version https://git-lfs.github.com/spec/v1\n"


class StateConversion(enum.Enum):
    COMMON = "common"


class LoopMode(enum.Enum):
    CLAMP = 0


class Motion:
    def __init__(self, **attributes):
        vars(self).update(attributes)


@pytest.fixture(scope="module")
def clip(walk_clip):
    arrays = {name: getattr(walk_clip, name)[:250] for name in ("root_pos", "root_quat", "joint_pos")}
    return replace(walk_clip, **arrays)


def assert_same(found, clip, atol=1e-5):
    assert found.fps == clip.fps
    np.testing.assert_allclose(found.root_pos, clip.root_pos, atol=atol)
    np.testing.assert_allclose(found.joint_pos, clip.joint_pos, atol=atol)
    assert (Rotation.from_quat(found.root_quat).inv() * Rotation.from_quat(clip.root_quat)).magnitude().max() < atol


def qpos(clip):
    return np.hstack([clip.root_pos, np.roll(clip.root_quat, 1, axis=1), clip.joint_pos])


def bodies(clip, model, links, scalar_first=True):
    positions, rotations = world_poses(clip, model, links)
    quats = Rotation.from_matrix(rotations.reshape(-1, 3, 3)).as_quat(scalar_first=scalar_first)
    return positions, quats.reshape(len(clip), -1, 4)


def write_gmr(path, clip):
    content = {"fps": clip.fps, "root_pos": clip.root_pos, "root_rot": clip.root_quat, "dof_pos": clip.joint_pos}
    path.write_bytes(pickle.dumps(content))
    return path


def wbc(folder, clip, model):
    positions, quats = bodies(clip, model, link_names(model))
    names = np.array(clip.joint_names[::-1], dtype=object)
    arrays = {"joint_pos": clip.joint_pos[:, ::-1], "body_pos_w": positions, "body_quat_w": quats}
    np.savez(folder / "a.npz", fps=50, joint_names=names, **arrays)


def amp(folder, clip, model):
    links = ["left_ankle_roll_link", "pelvis", "right_elbow_link"]
    positions, quats = bodies(clip, model, links)
    arrays = {"dof_positions": clip.joint_pos, "body_positions": positions, "body_rotations": quats}
    np.savez(folder / "a.npz", fps=50, dof_names=clip.joint_names, body_names=links, **arrays)


def bones_seed(folder, clip, model):
    angles = Rotation.from_quat(clip.root_quat).as_euler("xyz")
    root = [f"root_{part}{axis}" for part in ("translate", "rotate") for axis in "XYZ"]
    rows = np.hstack([100 * clip.root_pos, np.degrees(angles), np.degrees(clip.joint_pos)])
    table = pd.DataFrame(rows, columns=root + [f"{name}_dof" for name in clip.joint_names])
    table.to_csv(folder / "a.csv", index_label="Frame")
    (folder / "library.yaml").write_text("motions: [{path: a.csv, fps: 50}]")


def sonic(folder, clip, model):
    positions, quats = bodies(clip, model, ["pelvis", "left_knee_link", "torso_link"])
    joints = clip.joint_pos[:, np.argsort(ISAAC_COLUMNS)]
    (folder / "a").mkdir()
    for name, values in {
        "joint_pos": joints,
        "joint_vel": 0 * joints,
        "body_pos": positions,
        "body_quat": quats,
    }.items():
        table = pd.DataFrame(values.reshape(len(clip), -1)).add_prefix(name.partition("_")[0] + "_")
        table.to_csv(folder / f"a/{name}.csv", index=False)


def sonic_for_training(folder, clip, model):
    entry = {"root_trans_offset": clip.root_pos, "root_rot": clip.root_quat, "dof": clip.joint_pos, "fps": 50}
    content = {"a": entry | {"smpl_joints": np.zeros((len(clip), 24, 3))}}
    (folder / "a.pkl").write_bytes(zlib.compress(pickle.dumps(content)))


def mimickit_frames(clip):
    return np.hstack([clip.root_pos, Rotation.from_quat(clip.root_quat).as_rotvec(), clip.joint_pos])


def mimickit(folder, clip, model):
    (folder / "a.pkl").write_bytes(pickle.dumps({"loop_mode": 0, "fps": 50, "frames": mimickit_frames(clip).tolist()}))


def mimickit_object(folder, clip, model):
    (folder / "a.pkl").write_bytes(pickle.dumps(Motion(loop_mode=LoopMode.CLAMP, fps=50, frames=mimickit_frames(clip))))


def protomotions(folder, clip, model):
    positions, quats = map(torch.tensor, bodies(clip, model, link_names(model), scalar_first=False))
    joints = torch.tensor(qpos(clip), dtype=torch.float32)[:, 7:]  # a view, with an offset and strides
    content = {"dof_pos": joints, "rigid_body_pos": positions, "rigid_body_rot": quats}
    torch.save(content | {"fps": 50, "state_conversion": StateConversion.COMMON}, folder / "a.motion")


def protomotions_library(folder, clip, model):
    arrays = (*bodies(clip, model, link_names(model), scalar_first=False), clip.joint_pos)
    content = {
        key: np.concatenate([values[:100], values]) for key, values in zip(("gts", "grs", "dps"), arrays, strict=True)
    }
    content |= {"length_starts": [0, 100], "motion_num_frames": [100, len(clip)], "motion_dt": [0.02, 0.02]}
    tensors = {key: torch.tensor(values) for key, values in content.items()}
    torch.save(tensors | {"motion_files": ("x/start.motion", "x/whole.motion")}, folder / "a.pt")


def qpos_array(folder, clip, model):
    np.save(folder / "a.npy", qpos(clip))
    (folder / "library.yaml").write_text("motions: [{path: a.npy, fps: 50}]")


def qpos_archive(folder, clip, model):
    np.savez(folder / "a.npz", qpos=qpos(clip), fps=50)


WRITERS = [wbc, amp, bones_seed, sonic, sonic_for_training, mimickit, mimickit_object, protomotions]


@pytest.mark.parametrize("write", [*WRITERS, protomotions_library, qpos_array, qpos_archive])
def test_each_format_gives_the_same_clip(write, g1, model, clip, tmp_path, capsys):
    write(tmp_path, clip, model)
    found = load_motions(tmp_path, g1)
    assert [c.name for c in found] == (["a-start", "a-whole"] if write is protomotions_library else ["a"])
    assert_same(found[-1], clip)
    assert not capsys.readouterr().err


@pytest.mark.parametrize("name", ["a.npz", "a.npy", "a.pt"])
def test_no_kind_of_file_can_run_code(name, g1, tmp_path):
    class MakesAFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    rows = np.array([MakesAFolder()], dtype=object)
    save = {"a.npz": lambda path: np.savez(path, qpos=rows), "a.npy": lambda path: np.save(path, rows)}
    save.get(name, lambda path: torch.save({"qpos": MakesAFolder()}, path))(tmp_path / name)
    with pytest.raises(FocusError, match="asks to run"):
        load_motions(tmp_path / name, g1, fps=50)
    assert not (tmp_path / "ran").exists()


def test_an_edited_bones_seed_table_is_read_and_its_gaps_are_named(g1, model, clip, tmp_path, capsys):
    bones_seed(tmp_path, clip, model)
    table = pd.read_csv(tmp_path / "a.csv").assign(Remarks="checked")
    table.drop(columns="waist_yaw_joint_dof").to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_allclose(load_motions(tmp_path, g1)[0].root_pos, clip.root_pos)
    assert "does not name waist_yaw_joint" in capsys.readouterr().err
    table.assign(waist_yaw_joint_dof=np.nan).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(FocusError, match="waist_yaw_joint_dof is missing"):
        load_motions(tmp_path, g1)


def test_sonics_folder_may_hold_only_the_root_but_not_pointers(g1, model, clip, tmp_path):
    sonic(tmp_path, clip, model)
    np.savetxt(tmp_path / "a/body_pos.csv", np.pad(clip.root_pos, [(0, 0), (0, 6)]), delimiter=",")
    assert_same(load_motions(tmp_path / "a", g1)[0], clip)
    (tmp_path / "a/body_pos.csv").write_text(LFS_POINTER)
    with pytest.raises(FocusError, match="git lfs pull"):
        load_motions(tmp_path, g1)


def test_amass_is_told_what_it_needs(g1, tmp_path):
    np.savez(tmp_path / "a.npz", poses=np.zeros((9, 156)), trans=np.zeros((9, 3)), gender="male", mocap_framerate=120)
    with pytest.raises(FocusError, match=r"AMASS.*body model.*GMR"):
        load_motions(tmp_path, g1)


@pytest.mark.parametrize(("height", "word"), [(0.1, "lowered"), (-0.06, "raised"), (0.8, "lowered")])
def test_a_clip_off_the_floor_is_put_on_it_unless_asked(height, word, g1, clip, focus, tmp_path, capsys):
    moved = replace(clip, root_pos=clip.root_pos + np.array([0, 0, height]))
    path = write_gmr(tmp_path / "a.pkl", moved)
    assert_same(load_motions(path, g1)[0], clip, atol=2e-3)
    assert re.search(f"{word} onto it.*--keep-height", capsys.readouterr().err)
    focus("motions", "import", path, "--keep-height", "-o", tmp_path / "kept.npz")
    assert_same(load_motions(tmp_path / "kept.npz", g1)[0], moved)


def test_a_clip_far_from_the_floor_stays_there_if_both_orders_are_given(g1, clip, tmp_path, capsys):
    moved = replace(clip, root_pos=clip.root_pos + np.array([0, 0, 0.8]))
    hints = Hints(quat_order="xyzw", joint_order="depth-first")
    assert_same(load_motions(write_gmr(tmp_path / "a.pkl", moved), g1, hints=hints)[0], moved)
    assert "height of 0.80 m" in capsys.readouterr().err


def test_a_clip_that_climbs_keeps_its_height(g1, clip, tmp_path):
    climbing = replace(clip, root_pos=clip.root_pos + np.outer(np.arange(len(clip)) > 60, [0, 0, 0.1]))
    assert_same(load_motions(write_gmr(tmp_path / "a.pkl", climbing), g1)[0], climbing)


@pytest.fixture(scope="module")
def small_g1(g1):
    """Unitree's 23 joints: one at the waist, and one in each wrist."""
    joints = tuple(name for name in g1.sim.joints if not re.match("waist_(roll|pitch)|.*wrist_(pitch|yaw)", name))
    sim = g1.sim.model_copy(update={"joints": joints, "omitted_in_variants": ()})
    return g1.model_copy(update={"name": "small", "simulation": sim})


def test_a_nameless_file_that_fits_two_layouts_is_asked_about(small_g1, clip, tmp_path):
    asap = tuple(name for name in clip.joint_names if "wrist" not in name)
    path = write_gmr(tmp_path / "a.pkl", replace(clip, joint_names=asap, joint_pos=0.5 * clip.joints(asap)))
    with pytest.raises(FocusError, match=f"--joint-order {','.join(asap)}"):
        load_motions(path, small_g1)
    (found,) = load_motions(path, small_g1, hints=Hints(joint_order=asap))
    np.testing.assert_allclose(found.joints(("right_elbow_joint",)), 0.5 * clip.joints(("right_elbow_joint",)))


@needs_shared
def test_asaps_joints_do_not_load_shifted_onto_unitrees_23(small_g1):
    with pytest.raises(FocusError, match=r"waist_roll_joint.*--joint-order"):
        load_motions(SHARED / "motions/formats/asap_jump_forward_23dof.pkl", small_g1)


def test_a_stray_file_is_named_but_a_faulty_motion_stops_the_folder(g1, clip, tmp_path, capsys):
    whole = write_gmr(tmp_path / "a.pkl", clip).read_bytes()
    (tmp_path / "metadata.csv").write_text("name,seconds\na,5\n")
    (tmp_path / "actors.csv").write_text("name,hips_height_cm,knee_height_cm,ankle_height_cm\nA,95,50,8\nB,90,48,7\n")
    (tmp_path / "policy.pt").write_text(LFS_POINTER)
    np.save(tmp_path / "mean.npy", np.zeros(29))
    assert len(load_motions(tmp_path, g1)) == 1
    assert re.search(r"actors\.csv.*mean\.npy.*metadata\.csv.*policy\.pt", capsys.readouterr().err, re.DOTALL)
    with pytest.raises(FocusError, match=r"metadata\.csv"):
        load_motions(tmp_path / "metadata.csv", g1)
    (tmp_path / "b.pkl").write_bytes(whole[:1000])
    with pytest.raises(FocusError, match=r"b\.pkl is not a whole"):
        load_motions(tmp_path, g1)


def test_a_recipes_file_is_a_source_of_motions(g1):
    (found,) = load_motions(f"{MANIFESTS / 'commands.yaml'}:1:0", g1)
    assert found.name == "roam-0-0"
    assert_same(found, generate_clips(g1, 1, recipes=MANIFESTS / "commands.yaml")[0])


@needs_shared
@pytest.mark.parametrize("name", ["gmr_float10.pkl", "bones_seed.csv", "sonic/walk", "mimickit.pkl", "mixed"])
def test_files_written_by_others_hold_one_clip(name, g1):
    cases = SHARED / "cases/motions"
    for found in load_motions(cases / name, g1, fps=50):
        assert_same(found, load_motions(cases / "gmr.pkl", g1)[0], atol=1e-3)
