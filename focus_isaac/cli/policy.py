"""focus policy ..."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from focus_isaac.cli import options as o
from focus_isaac.cli.data import World, record_config
from focus_isaac.extras import require_extra
from focus_isaac.files import refuse_to_replace

if TYPE_CHECKING:
    from focus_isaac.motion.clip import Clip
    from focus_isaac.motion.readers import Hints
    from focus_isaac.robot.profile import RobotProfile

app = o.command_group("Train, export and evaluate motion-tracking policies.")

Folder = Annotated[Path, Option("--out", "-o", help="A folder for policy.onnx, checkpoints and learning curves.")]
StartFrom = Annotated[Path | None, Option(help="A checkpoint or an ONNX export of this task. Default: random weights.")]
TrainingWorld = Annotated[str, Option(help="Train on the ground and randomisation of paper, hard or field.")]
NumEnvs = Annotated[int | None, Option(help="Robots simulated together.")]


def _library(
    robot: str, urdf: Path | None, motions: list[str] | None, hints: "Hints"
) -> tuple["RobotProfile", list["Clip"]]:
    from focus_isaac.motion.library import load_motions
    from focus_isaac.robot.profile import load_robot

    profile = load_robot(robot, urdf)
    require_extra("sim")
    return profile, load_motions(motions or ["builtin"], profile, hints=hints)


@app.command()
def train(
    out: Folder = Path("runs/policy"),
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    motions: o.Motions = None,
    fps: o.Fps = None,
    start_from: StartFrom = None,
    iterations: Annotated[int | None, Option(help="Default: 30000.")] = None,
    num_envs: NumEnvs = None,
    steps_per_env: Annotated[int | None, Option(help="In an iteration. Default: 24.")] = None,
    save_every: Annotated[int | None, Option(help="Iterations. Default: 50.")] = None,
    critic_warm_up: Annotated[
        int | None, Option(help="With --start-from: iterations with a frozen actor. Default: 15.")
    ] = None,
    whole_actor: Annotated[bool, Option(help="With --start-from: train every layer, not only the last.")] = False,
    sampling: Annotated[str | None, Option(help="Of start frames: adaptive (the default) or uniform.")] = None,
    physics: Annotated[str | None, Option(help="ovphysx (the default), newton or isaacsim.")] = None,
    body_collisions: Annotated[bool, Option(help="Collide the whole body, not only the feet. Slow on a CPU.")] = False,
    seed: o.Seed = None,
    device: o.Device = None,
    world: TrainingWorld = "paper",
) -> None:
    """Train a tracker with PPO. Run again, it carries on."""
    arguments = dict(locals())
    profile, clips = _library(robot, urdf, motions, o.motion_hints(fps))
    from focus_tasks.training.ppo import PpoConfig, train_ppo

    config = PpoConfig.parse(o.given(**{name: arguments.get(name) for name in PpoConfig.model_fields}))
    print(f"The policy is {train_ppo(profile, clips, out, config, start_from, device)}.")


@app.command()
def distill(
    teacher: Annotated[Path, Option(help="The policy to imitate.")],
    out: Folder = Path("runs/distill"),
    description: o.Description = None,
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    motions: o.Motions = None,
    fps: o.Fps = None,
    start_from: StartFrom = None,
    rounds: Annotated[int | None, Option(help="Of collecting and learning. Default: 200.")] = None,
    displacement: Annotated[float | None, Option(help="Of states before they are labelled. Default: 0.3.")] = None,
    num_envs: NumEnvs = None,
    seed: o.Seed = None,
    device: o.Device = None,
    world: TrainingWorld = "paper",
    wander: Annotated[float | None, Option(help="Bend the references at random, by this much. Try 1.")] = None,
    coach_rounds: Annotated[
        int | None, Option(help="First search this long for the help that makes the teacher fly. Try 40.")
    ] = None,
) -> None:
    """Train a tracker to imitate another, by DAgger. Run again, it carries on."""
    arguments = dict(locals())
    profile, clips = _library(robot, urdf, motions, o.motion_hints(fps))
    from focus_tasks.training import distill as dagger

    config = dagger.DistillConfig.parse(
        o.given(**{name: arguments.get(name) for name in dagger.DistillConfig.model_fields})
    )
    print(f"The policy is {dagger.distill(profile, clips, teacher, out, config, description, start_from, device)}.")


@app.command()
def export(
    checkpoint: Annotated[Path, Argument(help="From `focus policy train`, `distill` or `isaaclab train`.")],
    out: Annotated[Path, Option("--out", "-o", help="The ONNX file.")],
    robot: o.Robot = "g1",
    overwrite: o.Overwrite = False,
) -> None:
    """Write a checkpoint as an ONNX file that describes itself."""
    from focus_isaac.robot.profile import load_robot

    refuse_to_replace(out, overwrite)
    require_extra("sim")
    from focus_tasks.training.ppo import export_policy

    print(f"Wrote {export_policy(load_robot(robot), checkpoint, out)}.")


@app.command("eval")
def evaluate(
    motions: o.Motions = None,
    fps: o.Fps = None,
    quat_order: o.MotionQuatOrder = None,
    joint_order: o.JointOrder = None,
    policy: Annotated[
        list[Path] | None, Option(help="Default: the shipped tracker. Repeat it to compare several.")
    ] = None,
    description: o.Description = None,
    robot: o.Robot = "g1",
    urdf: o.Urdf = None,
    seconds: Annotated[float, Option(help="The length of an excerpt.")] = 15.0,
    repeats: Annotated[int, Option(help="Randomised repeats of each excerpt.")] = 1,
    world: World = "paper",
    seed: o.Seed = None,
    workers: o.WorkerCount = 1,
    device: o.Device = None,
    as_json: o.Json = False,
    plot: Annotated[Path | None, Option(help="A .png, .svg or .pdf picture of the policies side by side.")] = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Survival and tracking error on excerpts of a library, under the recording's randomisation."""
    from focus_isaac.plotting import check_figure_name, save_figure

    if plot:
        check_figure_name(plot)
        refuse_to_replace(plot, overwrite)
    config = record_config(
        world, repeats=repeats, episode_seconds=seconds, seed=seed, num_envs=128, episodes_per_robot=1
    )
    profile, clips = _library(robot, urdf, motions, o.motion_hints(fps, quat_order, joint_order))
    from focus_isaac.evaluation.tables import as_text
    from focus_isaac.workers import Workers
    from focus_tasks.policies.network import load_network
    from focus_tasks.training.curves import comparison_figure
    from focus_tasks.training.evaluate import evaluate_policies

    networks = [load_network(profile, path, description) for path in policy or [None]]  # type: ignore[list-item]
    results = evaluate_policies(profile, clips, networks, config, Workers(workers), device)
    names = ["/".join(network.path.parts[-2:]) for network in networks]
    rows = [["category", "policy", "excerpts", "survival", "joint RMSE (rad)", "body error (m)"]]
    for category in [*results[0]["categories"], None]:
        for name, result in zip(names, results, strict=True):
            figures = result["categories"][category] if category else result
            errors = f"{figures['joint_rmse']:.4f}", f"{figures['body_position_error']:.4f}"
            rows.append([category or "all", name, str(figures["excerpts"]), f"{figures['survival']:.1%}", *errors])
    print(as_text(rows))
    if as_json:
        print(json.dumps(results[0] | ({"others": results[1:]} if results[1:] else {})))
    if plot:
        save_figure(comparison_figure(names, results), plot)
