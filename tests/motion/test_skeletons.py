"""Limbs are found in skeletons that no mapping describes. These are made here, in the manner of their makers'."""

import re
from itertools import count

import numpy as np
import pytest

from focus_isaac import FocusError
from focus_isaac.motion.bodies import world_poses
from focus_isaac.motion.library import load_motions
from focus_isaac.motion.quality import foot_quality
from focus_isaac.motion.retarget._limbs import find_limbs
from focus_isaac.motion.retarget.bvh import read_bvh
from focus_isaac.motion.retarget.performer import choose_skeleton
from support import SHARED, needs_shared

# A joint's offset from the one before it (cm; x left, y up, z forward), and how far it swings about x (degrees).
JOINTS = {
    "pelvis": ((0, 0, 0), 0),
    "hip": ((9, -5, 0), -30),
    "knee": ((0, -42, 0), 60),
    "thigh_twist": ((0, -21, 0), 0),
    "twisted_knee": ((0, -21, 0), 60),
    "ankle": ((0, -42, 0), -30),
    "toe": ((0, -7, 14), 0),
    "toe_end": ((0, 0, 6), 0),
    "heel_end": ((0, -8, 0), 0),
    "flat_end": ((0, 0, 0), 0),
    "collar": ((3, 20, 0), 5),
    "middle_collar": ((0, 0, 0), 5),
    "shoulder": ((15, 0, 0), -20),
    "wide_shoulder": ((22, 16, 0), -20),
    "elbow": ((0, -29, 0), -50),
    "wrist": ((0, -24, 0), 15),
    "stiff_wrist": ((0, -24, 0), 0),
    "hand_end": ((0, -18, 0), 0),
}
LEG, ARM = "hip knee ankle toe toe_end", "collar shoulder elbow wrist hand_end"
# How a side is named; the leg's joints and names; the arm's. A star marks a landmark.
SKELETONS = {
    "lafan1": ("Left{}", "Right{}", "hip knee ankle toe flat_end", "*UpLeg *Leg *Foot *Toe",
               "collar shoulder elbow wrist flat_end", "Shoulder *Arm *ForeArm *Hand"),
    "xsens": ("Left{}", "Right{}", LEG, "*Hip *Knee *Ankle *Toe",
              "collar shoulder elbow stiff_wrist hand_end", "Collar *Shoulder *Elbow *Wrist"),
    "3ds max": ("Bip01 L {}", "Bip01 R {}", LEG, "*Thigh *Calf *Foot *Toe0", ARM, "Clavicle *UpperArm *Forearm *Hand"),
    "smpl": ("L_{}", "R_{}", LEG, "*Hip *Knee *Ankle *Foot", ARM, "Collar *Shoulder *Elbow *Wrist"),
    "twist bones": ("l{}", "r{}", "hip thigh_twist twisted_knee ankle toe toe_end",
                    "*ThighBend ThighTwist *Shin *Foot *Toe", ARM, "Collar *ShldrBend *ForearmBend *Hand"),
    "long collars": ("{}.L", "{}.R", f"pelvis {LEG}", "HipJoint *UpLeg *Leg *Foot *Toe",
                     "middle_collar wide_shoulder elbow wrist flat_end", "Shoulder *Arm *ForeArm *Hand"),
    "no words": ("b{}", "a{}", LEG, "*1 *2 *3 *4", ARM, "5 *6 *7 *8 "),
}  # fmt: skip


def write_bvh(path, left, right, leg, leg_names, arm, arm_names, extra=""):
    """A person who squats, and swings the left arm only. Returns the bones at the landmarks."""
    swing, columns = 0.5 - 0.5 * np.cos(np.linspace(0, 2 * np.pi, 30)), []

    def bone(name, offset, angle, inside):
        columns.extend([0 * swing, angle * swing, 0 * swing])
        offset = " ".join(map(str, offset))
        return f"JOINT {name}\n{{\nOFFSET {offset}\nCHANNELS 3 Zrotation Xrotation Yrotation\n{inside()}}}\n"

    def limb(side, joints, names, moves=True):
        offset, angle = JOINTS[joints[0]]
        offset = np.multiply(offset, [1 if side == left else -1, 1, 1])
        if not names:
            return "End Site\n{{\nOFFSET {} {} {}\n}}\n".format(*offset)
        name = side.format(names[0].lstrip("*"))
        return bone(name, offset, angle * moves, lambda: limb(side, joints[1:], names[1:], moves))

    def upper_body():
        arms = [limb(side, arm.split(), arm_names.split(), side == left) for side in (left, right) if arm]
        return "".join(arms) + bone("n2", (0, 28, 0), 0, lambda: "End Site\n{\nOFFSET 0 22 0\n}\n")

    body = bone("n1", (0, 25, 0), 0, upper_body)
    body += "".join(limb(side, leg.split(), leg_names.split()) for side in (right, left))
    body += bone(extra, (0, -90, 0), 0, lambda: "End Site\n{\nOFFSET 0 99 40\n}\n") if extra else ""
    height = 12 + 84 * np.cos(np.radians(30) * swing)
    rows = "\n".join(" ".join(f"{value:.4f}" for value in row) for row in np.column_stack([height, *columns]))
    root = f"ROOT n0\n{{\nOFFSET 0 0 0\nCHANNELS 1 Yposition\n{body}}}"
    path.write_text(f"HIERARCHY\n{root}\nMOTION\nFrames: 30\nFrame Time: 0.04\n{rows}\n")
    names = [name[1:] for name in f"{leg_names} {arm_names}".split() if name[0] == "*"]
    return [(left.format(name), right.format(name)) for name in names]


@pytest.mark.parametrize("maker", SKELETONS)
def test_the_limbs_are_found(maker, tmp_path):
    expected = write_bvh(tmp_path / "a.bvh", *SKELETONS[maker], extra="ik_hand_gun")
    assert list(choose_skeleton(read_bvh(tmp_path / "a.bvh"), None).landmarks.values()) == expected


def test_an_unknown_skeleton_retargets_with_its_left_on_the_left(g1, model, tmp_path, capsys):
    write_bvh(tmp_path / "a.bvh", "y{}", "x{}", *SKELETONS["no words"][2:])
    (clip,) = load_motions(tmp_path, g1)
    assert "On its left: hip y1, knee y2" in capsys.readouterr().err
    wrists = world_poses(clip, model, ["left_wrist_yaw_link", "right_wrist_yaw_link"])[0]
    left, right = np.linalg.norm(np.ptp(wrists - clip.root_pos[:, None], axis=0), axis=1)
    assert left > 0.2 > 4 * right
    assert np.ptp(clip.root_pos[:, 2]) > 0.05
    assert foot_quality(clip, model).skating < 0.02


@pytest.mark.parametrize(
    ("limbs", "message"),
    [
        ((LEG, "1 2 3 4", "", ""), "lacks two legs and two arms.*--skeleton"),
        ((LEG, "1 2 3 4", "collar hand_end", "5"), "neither a leg nor an arm.*--skeleton"),
        (("hip knee ankle heel_end", "1 2 3", ARM, "5 6 7 8"), "no foot points forward"),
    ],
)
def test_what_is_no_whole_person_is_refused(limbs, message, g1, tmp_path):
    write_bvh(tmp_path / "a.bvh", "a{}", "b{}", *limbs)
    with pytest.raises(FocusError, match=message):
        load_motions(tmp_path, g1)


def test_bones_of_one_name_stay_apart(tmp_path):
    write_bvh(path := tmp_path / "a.bvh", *SKELETONS["xsens"])
    named = read_bvh(path)
    path.write_text(re.sub("JOINT .*", "JOINT bone", path.read_text()))
    unnamed = read_bvh(path)
    for one, other in zip(*(np.ravel(list(find_limbs(bvh).values())) for bvh in (named, unnamed)), strict=True):
        np.testing.assert_array_equal(named.pose(one)[0], unnamed.pose(other)[0])


@needs_shared
@pytest.mark.parametrize("name", ["iclone/007_01.bvh", "acrnn/martial_04.bvh"])
def test_real_skeletons_need_no_names(name, tmp_path):
    bvh, numbers = read_bvh(path := SHARED / "motions/cmu_bvh" / name), count()
    (tmp_path / "a.bvh").write_text(re.sub("JOINT .*", lambda _: f"JOINT j{next(numbers)}", path.read_text()))
    unnamed = read_bvh(tmp_path / "a.bvh")
    names = dict(zip(unnamed.bones, bvh.bones, strict=True))
    found = {landmark: (names[left], names[right]) for landmark, (left, right) in find_limbs(unnamed).items()}
    assert found == choose_skeleton(bvh, None).landmarks


@needs_shared
def test_xsens_names_retarget(g1, model):
    (clip,) = load_motions(SHARED / "cases/motions/xsens_names.bvh", g1)
    assert foot_quality(clip, model).penetration < 0.01
    assert np.ptp(clip.joints(("left_knee_joint",))) > 0.3
