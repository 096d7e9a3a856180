"""One sequence of an evaluation, as a piece of the report that plays it back."""

import html
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.estimation._sensing.health import SKIPPED
from focus_isaac.evaluation.alignment import align
from focus_isaac.evaluation.evaluate import Contest, SequenceResult, _contestants
from focus_isaac.evaluation.sequences import EpisodeSequence, TestSequence
from focus_isaac.logs.log import Log
from focus_isaac.plotting import colour_of
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile

_RATE, _LONGEST = 25, 30.0  # Hz, s
_FIRST_SHOWN, _MOST_SHOWN = ("focus-plus", "focus", "threshold", "threshold-torque"), 4


def _typical(results: Sequence[SequenceResult], method: str) -> SequenceResult:
    """Of the longer half of the paths, that with the median error, so that it flatters no one."""
    longer = sorted(results, key=lambda result: result.path_length)[len(results) // 2 :]
    return sorted(longer, key=lambda result: result.metrics[method]["ate"] or 0.0)[len(longer) // 2]


def _body(robot: RobotProfile, log: Log) -> tuple[Array, list[tuple[int, int]]]:
    """(frames, points, 3) in the IMU's axes, and the bones between them. The soles' corners are the last eight."""
    own = RobotModel(robot, log.joint_names)
    model, data, (carrier, mount) = own.model, own.data, own.imu_mount()
    feet = [own.frame_id(leg.foot) for leg in robot.legs]
    corners, frames = robot.sole.corners[[0, 1, 3, 2]], []
    for q in own.to_model_order(log.joint_pos):
        pin.framesForwardKinematics(model, data, q)
        soles = [data.oMf[foot].act(corner) for foot in feet for corner in corners]
        imu = data.oMi[carrier] * mount
        frames.append([imu.actInv(point) for point in (*(place.translation for place in data.oMi), *soles)])
    bones = [(int(model.parents[joint]), joint) for joint in range(1, model.njoints)]
    for side, foot in enumerate(feet):
        bones += [(int(model.frames[foot].parentJoint), model.njoints + 4 * side + corner) for corner in range(4)]
    return np.array(frames), bones


def _scene(sequence: TestSequence, contest: Contest, names: Sequence[str]) -> dict[str, Any]:
    log, truth = sequence.load(contest.robot)
    assert log is not None
    tracks = _contestants(contest).run(log, names)
    aligned = {name: align(tracks[name], truth, contest.alignment) for name in names}
    first, lead = aligned[names[0]], tracks[names[0]]
    assert lead.health is not None
    t = np.arange(first.t[0], min(first.t[-1], first.t[0] + _LONGEST) + 1e-6, 1 / _RATE)
    sound = np.flatnonzero(lead.health & SKIPPED == 0)
    own_t = np.interp(t, first.t[[0, -1]], log.t[sound[[0, -1]]]) if contest.alignment == "normalised" else t
    rows = sound[np.searchsorted(np.fmax.accumulate(log.t[sound]), own_t).clip(max=len(sound) - 1)]

    def at_frames(times: Array, values: Array) -> Array:
        return np.column_stack([np.interp(t, times, axis) for axis in values.T])

    if isinstance(sequence, EpisodeSequence):
        log = sequence.dataset.log(sequence.episode, sequence.dataset.joint_names)[0]
    points, bones = _body(contest.robot, log[rows])
    # The alignment may have turned the track, and a measured truth may have no height.
    own, shown = (way - way.mean(axis=0) for way in (lead.position[rows], at_frames(first.t, first.estimate)))
    turn = Rotation.from_euler("z", np.angle(np.vdot(own[:, 0] + 1j * own[:, 1], shown[:, 0] + 1j * shown[:, 1])))
    points = points @ (turn * Rotation.from_quat(lead.quat[rows])).as_matrix().swapaxes(1, 2)
    true = at_frames(first.t, first.truth)
    heights = true[:, 2] if np.ptp(true[:, 2]) else lead.position[rows, 2]
    points += np.column_stack([true[:, :2] - true[0, :2], heights])[:, None]
    points[..., 2] -= np.median(points[:, -8:, 2].min(axis=1))

    def rounded(values: Any) -> Any:
        return np.nan_to_num(values).round(3).tolist()

    methods = [
        {
            "name": name,
            "colour": colour_of(number),
            "track": rounded(at_frames(aligned[name].t, aligned[name].estimate)[:, :2] - true[0, :2]),
            "weights": rounded(np.asarray(tracks[name].weights)[rows]),
        }
        for number, name in enumerate(names)
    ]
    way = rounded(true[:, :2] - true[0, :2])
    return {"rate": _RATE, "points": rounded(points), "bones": bones, "truth": way, "methods": methods}


def playback_of(sequences: Sequence[TestSequence], results: Sequence[SequenceResult], contest: Contest) -> str:
    """HTML. It is empty if only other tools' tracks were compared, since no log was read then."""
    names = [name for name in dict.fromkeys([*_FIRST_SHOWN, *contest.methods]) if name in contest.methods]
    if not (names := [name for name in names if name in results[0].metrics][:_MOST_SHOWN]):
        return ""
    result = _typical(results, names[0])
    sequence = next(each for each in sequences if (each.name, each.group) == (result.name, result.group))
    scene = json.dumps(_scene(sequence, contest, names), separators=(",", ":"))
    return (
        f"<h2>One sequence: {html.escape(result.name)}</h2>"
        f"<p>Of the longer half of the paths, it has the median error of {names[0]}. The robot is at its true place, "
        f"and a sole is filled as far as {names[0]} trusts it.</p>"
        '<div id="playback"><canvas width="1100" height="440"></canvas><br><button>Pause</button> '
        '<input type="range" min="0" value="0" aria-label="Time"> <output></output></div>'
        f"<script>const scene = {scene};\n{Path(__file__).with_suffix('.js').read_text(encoding='utf-8')}</script>"
    )
