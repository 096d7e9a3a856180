"""What `focus robot init` finds in a URDF."""

import re

import numpy as np
import pytest
import trimesh
from bipeds import JOINTS, LEG, SOLE, biped, exact_walk, joint, link, origin, worst_share

from focus_isaac import FocusError, Odometry
from focus_isaac.logs.open import open_log
from focus_isaac.robot.discover import discover_profile
from focus_isaac.robot.discover_simulation import discover_simulation
from focus_isaac.robot.kinematics import LegKinematics
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import load_robot, resolve_package_path
from focus_isaac.robot.simplify import check_simulable
from support import SHARED, needs_shared, plain_table, with_noise

FLOATING = '<link name="world"/>' + joint("free", "world", "pelvis", kind="floating")
BALL = {"leg": ("hip_roll", "hip_pitch", "knee"), "shape": '<sphere radius="0.03"/>', "shape_at": (0, 0, -0.3)}


def whole_profile(urdf):
    profile = discover_profile(urdf)
    return profile.model_copy(update={"simulation": discover_simulation(profile)})


def sole_corners(profile):
    angles = np.random.default_rng(0).uniform(-1, 1, (4, len(profile.leg_joints)))
    feet = LegKinematics(profile).feet(angles, angles)
    return feet.position[:, :, None] + profile.sole.corners @ np.swapaxes(feet.rotation, -1, -2)


@pytest.mark.parametrize(
    "build",
    [
        {"foot_rpy": (0, np.pi / 2, 0)},
        {"foot_rpy": (0, 0, np.pi), "sides": ("a", "b")},
        {"foot_rpy": (0.7, -0.4, 2.0)},
        {"foot_rpy": (np.pi, 0, 1.0), "sole_link": True},
        {"more": FLOATING, "sides": ("1-left", "2 right")},
    ],
    ids=["z forward", "backwards and unnamed", "oblique", "sole link", "floating"],
)
def test_the_same_robot_written_otherwise_has_the_same_soles(build, tmp_path):
    plain, other = whole_profile(biped(tmp_path / "a.urdf")), whole_profile(biped(tmp_path / "b.urdf", **build))
    assert dict(plain.sole) == SOLE
    np.testing.assert_allclose(sole_corners(other), sole_corners(plain), atol=2e-4)
    check_simulable(RobotModel(other, other.sim.joints))


@pytest.mark.parametrize("kind", ["stl", "obj", "dae"])
def test_a_sole_is_measured_from_a_packaged_mesh(kind, tmp_path):
    (tmp_path / "renamed/meshes").mkdir(parents=True)
    trimesh.creation.box((200, 80, 20)).export(tmp_path / f"renamed/meshes/foot.{kind}")
    shape = f'<mesh filename="package://mine/meshes/foot.{kind}" scale="0.001 0.001 0.001"/>'
    assert dict(discover_profile(biped(tmp_path / "renamed/urdf/r.urdf", shape=shape)).sole) == SOLE


def test_a_sole_may_be_off_centre_a_line_or_a_ball(tmp_path):
    aside = discover_profile(biped(tmp_path / "r.urdf", shape_at=(0.04, 0.02, -0.04)))
    assert (dict(aside.sole), aside.left.position, aside.right.position) == (SOLE, (0, 0.02, 0), (0, -0.02, 0))

    urdf = biped(tmp_path / "r.urdf", shape='<cylinder radius="0.01" length="0.2"/>')
    urdf.write_text(re.sub(r'(<collision><origin xyz=".*?") rpy=".*?"', r'\1 rpy="0 1.5708 0"', urdf.read_text()))
    assert dict(discover_profile(urdf).sole) == pytest.approx(SOLE | {"half_width": 0}, abs=1e-3)

    ball = discover_profile(biped(tmp_path / "r.urdf", **BALL))
    assert dict(ball.sole) == pytest.approx({"depth": 0.03, "heel": 0, "toe": 0, "half_width": 0}, abs=1e-3)
    assert ball.left.position == pytest.approx((0, 0, -0.3), abs=1e-3)


def test_a_sole_is_never_made_up_in_silence(tmp_path, capsys):
    trimesh.creation.box((200, 80, 20)).export(tmp_path / "mm.stl")
    (tmp_path / "lfs.stl").write_text("version https://git-lfs.github.com/spec/v1\n")
    causes = {
        "mm.stl": "millimetres",
        "lfs.stl": "git lfs pull",
        "gone.stl": "gone.stl, which is missing",
        "": "no mesh",
    }
    for mesh, cause in causes.items():
        with pytest.raises(FocusError, match=f"cannot be measured.*{cause}"):
            discover_profile(biped(tmp_path / "r.urdf", shape=mesh and f'<mesh filename="{mesh}"/>'))
    discover_profile(biped(tmp_path / "r.urdf", shape="", sole_link=True))
    assert "GUESS" in capsys.readouterr().err
    with pytest.raises(FocusError, match="millimetres"):
        discover_profile(biped(tmp_path / "r.urdf"), sole=(50, -60, 140, 40))


def test_the_imu_is_found_or_its_absence_told(tmp_path, capsys):
    urdf = tmp_path / "r.urdf"
    behind_the_waist = discover_profile(biped(urdf, imu=("TorsoIMU", "torso")))
    assert (behind_the_waist.imu.frame, behind_the_waist.trunk_joints) == ("TorsoIMU", ("waist",))
    urdf.write_text(urdf.read_text().replace('"waist" type="revolute"', '"waist" type="fixed"'))
    assert discover_profile(urdf).trunk_joints == ()
    assert "locks waist" in capsys.readouterr().err
    assert discover_profile(biped(urdf, imu=None, more=FLOATING)).imu.frame == "pelvis"
    assert "at the root" in capsys.readouterr().err
    with pytest.raises(FocusError, match="several links could be the IMU"):
        discover_profile(biped(urdf, more='<link name="imu2"/>' + joint("m", "pelvis", "imu2", origin((0.1, 0, 0)))))
    with pytest.raises(FocusError, match="is on a leg"):
        discover_profile(urdf, imu="left_knee_link")


def test_a_singular_inertia_is_named_at_once(focus, tmp_path):
    urdf = biped(tmp_path / "r.urdf")
    urdf.write_text(urdf.read_text().replace(link("torso", 8), link("torso", 8).replace('ixz="0.0"', 'ixz="0.08"')))
    assert "'torso' has a singular inertia" in focus("robot", "init", urdf, "-o", tmp_path / "r.yaml").err
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


def test_fingers_are_not_driven():
    urdf = "package://example-robot-data/robots/g1_description/urdf/g1_29dof_with_hand_rev_1_0.urdf"
    assert len(discover_simulation(load_robot("g1", resolve_package_path(urdf))).joints) == 29


@pytest.mark.parametrize(
    "build",
    [
        BALL,
        {"leg": LEG[:5], "imu": ("imu", "torso")},
        {"leg": tuple(JOINTS), "foot_rpy": (1, 2, 3), "more": link("imu_l") + joint("m", "left_foot", "imu_l")},
    ],
    ids=["three", "five", "seven"],
)
def test_legs_of_any_number_of_joints_pass_the_checks_and_are_tracked(build, tmp_path):
    profile = whole_profile(biped(tmp_path / "r.urdf", **build))
    log, truth = exact_walk(profile)
    assert worst_share(Odometry.load(profile).run(log), truth) < 0.01
    plain_table(with_noise(log)).to_parquet(tmp_path / "log.parquet")
    assert open_log(tmp_path / "log.parquet", profile).findings == []


# Depth, heel, toe and half width of the vertices within 3 mm of each foot mesh's lowest, as trimesh reads them.
ZOO = {
    "h1/urdf/h1.urdf": (0.07, -0.1, 0.2, 0.015),
    "k1/K1_22dof.urdf": (0.038, -0.066, 0.1, 0.04),
    "tron1_sole/urdf/robot.urdf": (0.06, -0.087, 0.101, 0.026),
}


@needs_shared
@pytest.mark.parametrize("file", ZOO)
def test_makers_soles_are_measured(file):
    assert list(dict(discover_profile(SHARED / "robots/zoo" / file).sole).values()) == pytest.approx(
        ZOO[file], abs=0.01
    )


@needs_shared
def test_cassies_springs_are_named(capsys):
    discover_profile(SHARED / "robots/zoo/cassie/urdf/cassie.urdf")
    assert "springs" in capsys.readouterr().err
