"""Where a robot's URDF comes from: xacro, MJCF, or a download."""

import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import mujoco
import numpy as np
import pytest
import trimesh
from bipeds import BOX, SOLE, biped

from focus_isaac import FocusError
from focus_isaac.robot.discover import discover_profile
from focus_isaac.robot.kinematics import LegKinematics, leg_model
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import load_robot
from focus_isaac.robot.simplify import check_simulable
from support import SHARED, needs_shared


def test_a_xacro_is_expanded_with_its_package_and_arguments(focus, tmp_path):
    main = biped(tmp_path / "mine/urdf/r.urdf.xacro", shape="<xacro:foot/>")
    head = '<robot name="biped" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    include = '<xacro:include filename="$(find mine)/urdf/foot.xacro"/>'
    main.write_text(main.read_text().replace('<robot name="biped">', head + include))
    macro = f'<xacro:macro name="foot">{BOX.replace("0.08", "$(arg width)")}</xacro:macro>'
    main.with_name("foot.xacro").write_text(f"{head}{macro}</robot>")
    command = "robot", "init", main, "-o", tmp_path / "r.yaml"
    assert "--xacro-arg" in focus(*command, fails=True).err
    focus(*command, "--xacro-arg", "width=0.08")
    profile = load_robot(tmp_path / "r.yaml")
    assert (profile.name, profile.urdf_path, dict(profile.sole)) == ("r", tmp_path / "r.urdf", SOLE)


def test_an_mjcf_keeps_mujocos_kinematics(focus, tmp_path):
    """With several joints on a body, joints off its origin, a reference angle, and a mesh that MuJoCo recentres."""
    trimesh.creation.box((0.2, 0.08, 0.02)).apply_translation((0.04, 0, -0.04)).export(tmp_path / "foot.stl")
    legs = "".join(
        f"""<body name="{s}_thigh" pos="0 {y} -0.2"><geom size="0.05"/>
          <joint name="{s}_hip" axis="0 1 0" pos="0 0 0.1"/><joint name="{s}_roll" axis="1 0 0" pos="0 0 0.08"/>
          <body name="{s}_shank" pos="0 0 -0.2" euler="0 10 0"><geom size="0.05"/>
            <joint name="{s}_knee" axis="0 1 0" ref="10"/>
            <body name="{s}_foot" pos="0 0 -0.3"><joint name="{s}_ankle" axis="0 1 0"/><geom type="mesh" mesh="foot"/>
        </body></body></body>"""
        for s, y in (("l", 0.1), ("r", -0.1))
    )
    motors = "".join(f'<motor joint="{s}_{j}"/>' for s in "lr" for j in ("hip", "roll", "knee", "ankle"))
    (tmp_path / "m.xml").write_text(
        f"""<mujoco><default><joint range="-90 90" armature="0.02"/><motor gear="50" ctrlrange="-1 1"/></default>
        <asset><mesh file="foot.stl"/></asset><worldbody><geom type="plane" size="1 1 1"/>
        <body name="base" pos="0 0 1"><freejoint/><geom size="0.1"/><site name="s" pos="0.1 0 0" euler="20 0 90"/>
        {legs}</body></worldbody><actuator>{motors}</actuator><sensor><gyro site="s"/></sensor></mujoco>"""
    )
    (tmp_path / "scene.mjcf").write_text('<mujoco><include file="m.xml"/></mujoco>')
    focus("robot", "init", tmp_path / "scene.mjcf", "-o", tmp_path / "out/m.yaml")
    profile, model = load_robot(tmp_path / "out/m.yaml"), mujoco.MjModel.from_xml_path(str(tmp_path / "m.xml"))
    assert (dict(profile.sole), profile.sim.motors[0].effort, profile.sim.motors[0].armature) == (SOLE, 50, 0.02)
    assert RobotModel(profile, profile.sim.joints).mass == pytest.approx(model.body_mass.sum())

    data, angles = mujoco.MjData(model), np.random.default_rng(0).uniform(-1, 1, (1, 8))
    for name, angle in zip(profile.leg_joints, angles[0], strict=True):
        data.joint(name).qpos = angle
    mujoco.mj_kinematics(model, data)
    expected = [(data.body(f"{s}_foot").xpos - data.site("s").xpos) @ data.site("s").xmat.reshape(3, 3) for s in "lr"]
    np.testing.assert_allclose(LegKinematics(profile).feet(angles, angles).position[0], expected, atol=1e-6)


def test_a_urdf_is_downloaded_once_and_only_whole(tmp_path, monkeypatch):
    monkeypatch.setenv("FOCUS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    urdf = biped(tmp_path / "served/r.urdf")
    urdf.with_name("cut.urdf").write_text(urdf.read_text()[:500])
    profile = discover_profile(urdf)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=urdf.parent)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        for name in ("cut", "gone", "r"):
            address = f"http://127.0.0.1:{server.server_port}/{name}.urdf"
            (tmp_path / f"{name}.yaml").write_text(profile.model_copy(update={"urdf": address}).to_yaml())
        for name in ("cut", "gone"):
            with pytest.raises(FocusError, match=r"could not be downloaded.*--urdf, or set FOCUS_URDF_R"):
                leg_model(load_robot(tmp_path / f"{name}.yaml"))
        leg_model(load_robot(tmp_path / "r.yaml"))
        server.shutdown()
    assert load_robot(tmp_path / "r.yaml").urdf_path.read_bytes() == urdf.read_bytes()
    assert len(list((tmp_path / "cache/urdf").iterdir())) == 1
    assert load_robot(tmp_path / "gone.yaml", urdf).urdf_path == urdf
    monkeypatch.setenv("FOCUS_URDF_R", str(urdf))
    assert load_robot(tmp_path / "gone.yaml").urdf_path == urdf


@needs_shared
@pytest.mark.parametrize("file", ["h1/urdf/h1.urdf", "h1_2/h1_2.urdf", "k1/K1_22dof.urdf"])
def test_a_shipped_profile_fits_its_makers_urdf(file):
    shipped = load_robot(file.split("/")[0], SHARED / "robots/zoo" / file)
    found, model = discover_profile(shipped.urdf_path), RobotModel(shipped, shipped.sim.joints)
    assert (found.legs, found.imu, found.sole) == (shipped.legs, shipped.imu, shipped.sole)
    np.testing.assert_allclose(shipped.sim.motor_values("effort"), model.model.effortLimit[model.index])
    model.link_poses(shipped.sim.default_joint_pos[None], shipped.sim.tracked_bodies)
    leg_model(shipped)
    check_simulable(model)


@needs_shared
def test_init_takes_a_policy_with_its_makers_config(focus, tmp_path):
    folder = SHARED / "policies/unitree_rl_gym_h1_2"
    urdf = SHARED / "robots/zoo/h1_2/h1_2.urdf"
    command = "robot", "init", urdf, "-o", tmp_path / "r.yaml", "--policy", folder / "motion.pt"
    assert "--description" in focus(*command, fails=True).err
    focus(*command, "--description", folder / "h1_2.yaml")
    found, shipped = load_robot(tmp_path / "r.yaml").sim, load_robot("h1_2").sim
    assert found.joints == shipped.joints
    for field in ("stiffness", "damping", "default_joint_pos"):
        np.testing.assert_allclose(getattr(found, field)[:12], getattr(shipped, field)[:12])
