"""focus motions ..."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from focus_isaac.cli import options as o
from focus_isaac.errors import ConfigError
from focus_isaac.files import refuse_to_replace

if TYPE_CHECKING:
    from focus_isaac.motion.clip import Clip
    from focus_isaac.robot.profile import RobotProfile

app = o.command_group("List, make, convert and draw reference motions.")

Sources = Annotated[list[str], Argument(help="Files, folders, manifests, recipes files, or builtin[:COUNT[:SEED]].")]
Folder = Annotated[Path, Option("--out", "-o", help="A folder for the clips, or the name of one .npz clip.")]
Mirror = Annotated[bool, Option("--mirror", help="Add each clip's mirror image.")]
Speeds = Annotated[list[float] | None, Option(help="Add a copy at this speed. May be repeated.")]
_KeepHeight = Annotated[bool, Option("--keep-height", help="Do not put a floating or sunken clip on the floor.")]


def _save(
    clips: Sequence["Clip"], robot: "RobotProfile", out: Path, mirror: bool, speeds: list[float] | None, overwrite: bool
) -> None:
    from focus_isaac.motion.variants import multiplied
    from focus_isaac.robot.model import RobotModel

    model = RobotModel(robot, robot.sim.joints)
    copies = [copy for clip in clips for copy in multiplied(clip, model, mirror, [1.0, *(speeds or ())])]
    paths = [out / (re.sub(r"[/\\]", "_", clip.name).lstrip(".") + ".npz") for clip in copies]
    if out.suffix == ".npz":
        if len(copies) > 1:
            raise ConfigError(f"there are {len(copies)} clips, so --out must be a folder")
        paths = [out]
    if len(set(paths)) < len(paths):
        raise ConfigError("two of the clips have the same name: convert them into different folders")
    for path in paths:
        refuse_to_replace(path, overwrite)
    for clip, path in zip(copies, paths, strict=True):
        clip.save(path)
    print(f"Wrote {len(copies)} clips, {sum(clip.duration for clip in copies) / 60:.1f} minutes, to {out}.")


@app.command("list")
def list_motions(
    sources: Annotated[list[str] | None, Argument(help="Files, folders or manifests. Default: builtin.")] = None,
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    fps: o.Fps = None,
    quat_order: o.MotionQuatOrder = None,
    joint_order: o.JointOrder = None,
    clips: Annotated[
        bool, Option("--clips", help="A row for each clip, with the conventions that were found.")
    ] = False,
) -> None:
    """Minutes in each category, with foot skating and ground penetration."""
    import numpy as np

    from focus_isaac.evaluation.tables import as_text
    from focus_isaac.motion.library import load_motions
    from focus_isaac.motion.quality import foot_quality
    from focus_isaac.robot.model import RobotModel
    from focus_isaac.robot.profile import load_robot

    profile = load_robot(robot, urdf)
    library = load_motions(sources or ["builtin"], profile, hints=o.motion_hints(fps, quat_order, joint_order))
    model = RobotModel(profile, profile.sim.joints)
    quality = {clip: foot_quality(clip, model) for clip in library}
    categories = {
        name: [clip for clip in library if clip.category == name] for name in sorted({c.category for c in library})
    }
    rows = [["", "clips", "minutes", "skating (cm/s)", "penetration (cm)", *["read as"] * clips]]
    for name, members in [*((clip.name, [clip]) for clip in library if clips), *categories.items(), ("all", library)]:
        skating = np.average([quality[clip].skating for clip in members], weights=[clip.duration for clip in members])
        figures = (
            sum(clip.duration for clip in members) / 60,
            100 * skating,
            100 * max(quality[c].penetration for c in members),
        )
        found = [f"{members[0].fps:g} fps", *filter(None, map(members[0].details.get, ("quat_order", "joint_order")))]
        read_as = ", ".join(found) if name == members[0].name else ""
        rows.append([name, str(len(members)), *(f"{figure:.2f}" for figure in figures), *[read_as] * clips])
    print(as_text(rows))


@app.command()
def generate(
    out: Folder,
    count: Annotated[int, Option(min=1, help="Clips, of 20 s each with the built-in recipes.")] = 60,
    seed: o.Seed = None,
    recipes: Annotated[Path | None, Option(help="A recipe file, in place of the built-in one.")] = None,
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    mirror: Mirror = False,
    speed: Speeds = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Make clips from recipes, by footstep planning and inverse kinematics."""
    from focus_isaac.motion.generate.recipes import generate_clips
    from focus_isaac.robot.profile import load_robot

    profile = load_robot(robot, urdf)
    _save(generate_clips(profile, count, seed or 0, recipes), profile, out, mirror, speed, overwrite)


@app.command("import")
def import_motions(
    sources: Sources,
    out: Folder,
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    fps: o.Fps = None,
    quat_order: o.MotionQuatOrder = None,
    joint_order: o.JointOrder = None,
    mirror: Mirror = False,
    speed: Speeds = None,
    overwrite: o.Overwrite = False,
    keep_height: _KeepHeight = False,
) -> None:
    """Convert other projects' motion files to clips that state their own conventions."""
    from focus_isaac.motion.library import load_motions
    from focus_isaac.robot.profile import load_robot

    profile = load_robot(robot, urdf)
    hints = o.motion_hints(fps, quat_order, joint_order).model_copy(update={"keep_height": keep_height})
    _save(load_motions(sources, profile, hints=hints), profile, out, mirror, speed, overwrite)


@app.command()
def retarget(
    sources: Annotated[list[str], Argument(help="BVH files or folders; with --from-robot, that robot's motions.")],
    out: Folder,
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    skeleton: Annotated[
        str | None, Option(help="A file that names a skeleton's bones. Default: they are found.")
    ] = None,
    from_robot: Annotated[str | None, Option(help="The robot, or profile, whose motions these are.")] = None,
    from_urdf: o.Urdf = None,
    fps: o.Fps = None,
    mirror: Mirror = False,
    speed: Speeds = None,
    overwrite: o.Overwrite = False,
    quat_order: o.MotionQuatOrder = None,
    joint_order: o.JointOrder = None,
) -> None:
    """Turn human motion capture, or another robot's clips, into this robot's clips."""
    from focus_isaac.motion.library import load_motions
    from focus_isaac.motion.retarget import retarget_clip
    from focus_isaac.progress import track
    from focus_isaac.robot.profile import load_robot

    profile = load_robot(robot, urdf)
    performer = load_robot(from_robot, from_urdf) if from_robot else profile
    hints = o.motion_hints(fps, quat_order, joint_order).model_copy(update={"skeleton": skeleton})
    clips = load_motions(sources, performer, hints=hints)
    if from_robot:
        clips = [retarget_clip(clip, performer, profile) for clip in track(clips, "Retargeting")]
    _save(clips, profile, out, mirror, speed, overwrite)


@app.command()
def download(
    name: Annotated[str, Argument(help="g1-moves or lafan1.")],
    out: Annotated[Path, Option("--out", "-o", help="A folder for the set.")],
    accept_licence: Annotated[bool, Option("--accept-licence", "--yes", help="Do not ask.")] = False,
    host: Annotated[str | None, Option(help="A mirror of huggingface.co. Default: HF_ENDPOINT, if set.")] = None,
) -> None:
    """Fetch a public motion set, after showing its licence. Run again, it resumes."""
    from focus_isaac.motion import download as public

    source = public.public_set(name)
    print(f"{source.credit}\nLicence: {source.licence}. {source.terms}", flush=True)
    if not accept_licence and not (sys.stdin.isatty() and typer.confirm("Download it under these terms?")):
        raise ConfigError("nothing was downloaded: pass --accept-licence to agree to the licence")
    print(f"{out} holds {public.download(name, out, host)} clips.")


@app.command()
def show(
    source: Annotated[str, Argument(help="A motion file, a library, or with --episode a dataset.")],
    out: Annotated[Path, Option("--out", "-o", help="A .png, .svg or .pdf sheet of poses, or a .gif.")],
    clip: Annotated[str | None, Option(help="The clip's name, in a library.")] = None,
    episode: Annotated[int | None, Option(help="The episode's number, in a dataset.")] = None,
    start: Annotated[float, Option(min=0, help="Seconds to skip.")] = 0.0,
    seconds: Annotated[float | None, Option(min=0.1, help="Default: to the end.")] = None,
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    fps: o.Fps = None,
    quat_order: o.MotionQuatOrder = None,
    joint_order: o.JointOrder = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Draw a clip or a recorded episode. Needs no display."""
    from focus_isaac.dataset.export import episode_clip
    from focus_isaac.dataset.reader import Dataset
    from focus_isaac.motion.drawing import draw_clip
    from focus_isaac.motion.library import load_motions
    from focus_isaac.robot.model import RobotModel
    from focus_isaac.robot.profile import load_robot

    refuse_to_replace(out, overwrite)
    if episode is not None:
        dataset = Dataset(source, urdf)
        profile, chosen = dataset.robot, [episode_clip(dataset, dataset.episode(episode))]
    else:
        profile = load_robot(robot, urdf)
        library = load_motions(source, profile, hints=o.motion_hints(fps, quat_order, joint_order))
        if len(chosen := [member for member in library if clip in (None, member.name)]) != 1:
            raise ConfigError(f"choose one clip with --clip; {source} has {', '.join(c.name for c in library[:8])}")
    draw_clip(chosen[0], RobotModel(profile, profile.sim.joints), out, start, seconds)
    print(f"Wrote {out}.")
