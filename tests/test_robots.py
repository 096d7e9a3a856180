from xml.etree import ElementTree

import numpy as np
import pytest

from focus_isaac import FocusError, Odometry
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import load_robot
from focus_isaac.robot.simplify import simplified_urdf
from support import SHARED, needs_shared

T1 = SHARED / "robots/t1/t1_29dof.urdf"


@pytest.fixture
def edited_urdf(g1, tmp_path):
    def edit(change):
        tree = ElementTree.parse(g1.urdf_path)
        change(tree.getroot())
        tree.write(tmp_path / "robot.urdf")
        return tmp_path / "robot.urdf"

    return edit


def test_the_g1s_gains_follow_from_its_motors(g1):
    knee = g1.sim.joints.index("left_knee_joint")
    found = g1.sim.stiffness[knee], g1.sim.damping[knee], g1.sim.action_scale[knee]
    assert found == pytest.approx((99.098, 6.309, 0.3507), rel=1e-3)


def test_init_finds_what_the_shipped_profile_says(focus, g1, tmp_path):
    focus("robot", "init", g1.urdf_path, "-o", tmp_path / "mine.yaml")
    found = load_robot(tmp_path / "mine.yaml")
    assert (found.legs, found.imu) == (g1.legs, g1.imu)
    assert found.sole.depth == pytest.approx(g1.sole.depth, abs=0.001)  # from the mesh, and from Unitree's colliders
    assert (set(found.sim.joints), found.sim.anchor, found.sim.arms) == (set(g1.sim.joints), g1.sim.anchor, g1.sim.arms)
    assert set(found.sim.tracked_bodies) == set(g1.sim.tracked_bodies)
    foot = RobotModel(found, found.sim.joints).link_poses(found.sim.default_joint_pos[None], [found.left.foot])[0, 0]
    np.testing.assert_allclose(foot[:3, :3], np.eye(3), atol=0.05)
    assert Odometry.load(found).method == "focus-plus"


def test_a_link_without_inertia_is_named(focus, edited_urdf, tmp_path):
    def remove(robot):
        link = robot.find("link[@name='left_knee_link']")
        link.remove(link.find("inertial"))

    assert (
        "link 'left_knee_link' has no mass"
        in focus("robot", "init", edited_urdf(remove), "-o", tmp_path / "r.yaml").err
    )
    assert (
        "'left_knee_link'" in focus("record", "--robot", tmp_path / "r.yaml", "-o", tmp_path / "data", fails=True).err
    )


def test_a_missing_mesh_is_named(focus, edited_urdf, tmp_path):
    urdf = edited_urdf(lambda robot: robot.find("link[@name='pelvis']//mesh").set("filename", "gone.stl"))
    assert "link 'pelvis' needs the mesh gone.stl" in focus("robot", "init", urdf, "-o", tmp_path / "r.yaml").err


def test_a_robot_without_two_legs_is_named(focus, edited_urdf, tmp_path):
    def remove(robot):
        for part in list(robot):
            if part.get("name", "").startswith(("right_hip", "right_knee", "right_ankle")):
                robot.remove(part)

    error = focus("robot", "init", edited_urdf(remove), "-o", tmp_path / "r.yaml", fails=True).err
    assert "does not have two legs" in error
    assert "left_ankle_roll_joint" in error


def test_simplifying_keeps_the_mass(model):
    robot = ElementTree.fromstring(simplified_urdf(model, visuals=True, body_colliders=True))
    assert len(robot.findall("link")) == 30
    assert sum(float(mass.get("value")) for mass in robot.iter("mass")) == pytest.approx(model.mass)


def test_a_urdf_that_is_not_shipped_comes_from_a_flag_or_a_setting(g1, monkeypatch):
    monkeypatch.delenv("FOCUS_URDF_ICUB", raising=False)
    with pytest.raises(FocusError, match="--urdf, or set FOCUS_URDF_ICUB"):
        Odometry.load("icub")
    monkeypatch.setenv("FOCUS_URDF_ICUB", str(g1.urdf_path))
    assert load_robot("icub").urdf_path == g1.urdf_path.resolve()


@needs_shared
def test_init_takes_the_t1s_root_as_its_imu_and_gains_from_its_policy(focus, tmp_path):
    command = (
        "robot",
        "init",
        T1,
        "-o",
        tmp_path / "t1.yaml",
        "--policy",
        SHARED / "policies/walkers/fastsac_t1_29dof.onnx",
    )
    assert "taken to be at the root, 'Trunk'" in focus(*command).err
    found, shipped = load_robot(tmp_path / "t1.yaml"), load_robot("t1", T1)
    assert (found.leg_joints, found.sole) == (shipped.leg_joints, shipped.sole)
    for field in ("stiffness", "damping", "default_joint_pos"):
        np.testing.assert_allclose(getattr(found.sim, field), getattr(shipped.sim, field))


@needs_shared
def test_init_finds_the_icubs_legs_and_steep_imu(focus, tmp_path):
    focus("robot", "init", SHARED / "logs/icub/model.urdf", "-o", tmp_path / "icub.yaml")
    found, shipped = load_robot(tmp_path / "icub.yaml"), load_robot("icub")
    assert (found.legs, found.imu) == (shipped.legs, shipped.imu)


def test_a_urdf_in_a_legacy_code_page_loads(g1, tmp_path):
    (tmp_path / "r.urdf").write_text(
        g1.urdf_path.read_text().replace("</robot>", "<!-- genou plié --></robot>"), "cp1252"
    )
    assert RobotModel(load_robot(g1, tmp_path / "r.urdf"), g1.leg_joints).mass == pytest.approx(33.3, abs=0.1)
