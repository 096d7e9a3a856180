import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from focus_isaac.dataset._footing import FootMotion, flat_ground, footing
from focus_isaac.dataset._variety import figures_of
from focus_isaac.robot.feet import FOOT_SHAPES, foot_colliders


def one_foot(robot, position, turn, contact, velocity=(0, 0, 0), spin=(0, 0, 0), shape="spheres", ground=flat_ground):
    feet = FootMotion(*(np.array([[values]], float) for values in (position, turn.as_quat(), velocity, spin)))
    found = footing(feet, np.array([[contact]]), foot_colliders(robot.sole, shape), ground)
    return {group: values[0, 0] for group, values in found.items()}


@pytest.mark.parametrize("shape", FOOT_SHAPES)
def test_a_flat_foot_on_a_slope_touches_with_its_middle_and_slips_along_it(shape, g1):
    slope = Rotation.from_euler("y", -0.2)
    along, _, normal = slope.as_matrix().T

    def ground(xy):
        return xy[..., 0] * np.tan(0.2), np.broadcast_to(normal, (*xy.shape[:-1], 3))

    position, velocity = along + g1.sole.depth * normal, 0.3 * along - 0.1 * normal
    found = one_foot(g1, position, slope, True, velocity, shape=shape, ground=ground)
    np.testing.assert_allclose(found["contact_point"], along * (1 + (g1.sole.heel + g1.sole.toe) / 2), atol=1e-9)
    np.testing.assert_allclose(found["slip_velocity"], 0.3 * along, atol=1e-9)
    np.testing.assert_allclose(found["ground_normal"], normal)
    assert found["ground_height"] == pytest.approx(found["contact_point"][2])


def test_a_foot_that_rolls_over_its_toe_does_not_slip(g1):
    tiptoe, spin = Rotation.from_euler("y", 0.4), np.array([0, 2.0, 0])
    position = np.array([0, 0, 0.005]) - tiptoe.apply([g1.sole.toe, 0, 0.005 - g1.sole.depth])
    found = one_foot(g1, position, tiptoe, True, np.cross(spin, position), spin)
    np.testing.assert_allclose([found["contact_point"], found["slip_velocity"]], 0, atol=1e-9)


def test_a_foot_in_the_air_gives_its_lowest_point_and_no_slip(g1):
    turn = Rotation.from_euler("xy", [0.01, -0.001])
    found = one_foot(g1, [0, 0, 0.3], turn, False, velocity=[1, 0, 0])
    corners = turn.apply(g1.sole.corners) + np.array([0, 0, 0.3])
    np.testing.assert_allclose(found["contact_point"], corners[corners[:, 2].argmin()], atol=1e-4)
    assert not found["slip_velocity"].any()


def test_hanging_and_lying_are_not_flight_and_only_ground_that_is_stood_on_is_climbed():
    data = {
        "contact": np.array([[1, 0], [0, 0], [0, 0], [0, 0], [0, 1]], bool),
        "body_contact": np.array([0, 1, 0, 0, 0], bool),
        "suspended": np.array([0, 0, 1, 0, 0], bool),
        "ground_height": np.array([[0.1, 9], [9, 9], [9, 9], [9, 9], [9, -0.15]]),
    }
    assert figures_of(data) == {"flight_frames": 1, "height_change": 0.25}
