"""Records a dataset: plans it, shares out the shards, and carries on where an earlier run stopped."""

import hashlib
import math
import socket
from collections.abc import Sequence
from typing import Any

import numpy as np

from focus_isaac.dataset.card import write_card
from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.lock import sole_writer
from focus_isaac.dataset.plan import Shard, _in_small_files, plan_mixed_shards, share_of
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import MANIFEST, Store, as_store, receipt_file, shard_file
from focus_isaac.dataset.writer import refuse_foreign_folder, start_dataset
from focus_isaac.errors import ConfigError, DatasetError, MotionError
from focus_isaac.files import PathLike, file_digest
from focus_isaac.learning.optimisation import choose_device
from focus_isaac.memory import release_freed_memory
from focus_isaac.motion.clip import Clip
from focus_isaac.motion.generate.recipes import MANIFESTS, ClipGenerator
from focus_isaac.motion.library import DEFAULT_BUILTIN_CLIPS, load_motions
from focus_isaac.motion.readers import Hints
from focus_isaac.motion.spill import spill_to_disk
from focus_isaac.progress import Progress, notice, track
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.robot.simplify import check_simulable
from focus_isaac.workers import Workers
from focus_tasks.policies._mix import OneOrSeveral, as_list, controller_names, load_networks
from focus_tasks.policies.network import SHIPPED, Network, embedded_clip, shipped_policy_with
from focus_tasks.recording.shard import ShardJob, record_shard
from focus_tasks.recording.worker import Assignment, PackedPolicy, _check_back_ends

_BUILTIN_SECONDS = 20.0
_WALKER_CATEGORIES = ("walking", "standing")


def motions_for(
    network: Network,
    profile: RobotProfile,
    sources: Sequence[PathLike],
    config: RecordConfig,
    hints: Hints | None = None,
) -> list[Clip]:
    """With no `sources`: the policy's own clip if it has one, or else as many generated clips as the hours need."""
    if not sources:
        if own := embedded_clip(network, profile):
            return [own]
        needed = math.ceil(config.hours * 3600 / _BUILTIN_SECONDS / config.repeats) if config.hours else 0
        recipes = MANIFESTS / "commands.yaml" if network.description.follows == "velocity" else None
        generator, indices = ClipGenerator(profile, recipes), range(max(needed, 5) if needed else DEFAULT_BUILTIN_CLIPS)
        return spill_to_disk(generator.clip(index, config.seed) for index in track(indices, "Generating motions"))
    clips = load_motions(sources, profile, hints=hints)
    if network.description.follows == "velocity":
        clips = [clip for clip in clips if clip.category in (*_WALKER_CATEGORIES, "other")]
        if not clips:
            raise MotionError(f"{network.path} is a walker, and needs walking or standing motions for its commands")
    return spill_to_disk(clips)


def _libraries(
    networks: list[Network],
    profile: RobotProfile,
    sources: Sequence[PathLike],
    config: RecordConfig,
    hints: Hints | None,
) -> list[list[Clip]]:
    """`sources` are for the trackers. Only where there is none do they give the walkers' commands."""
    share = share_of(config, len(networks))
    reader = next((network for network in networks if network.description.follows == "motion"), networks[0])
    given = motions_for(reader, profile, sources, share, hints) if sources else None
    return [
        given
        if given and network.description.follows == reader.description.follows
        else motions_for(network, profile, (), share)
        for network in networks
    ]


def _describe(clip: Clip) -> dict[str, Any]:
    # Rounded, since another processor's inverse kinematics may differ in the last digits.
    outline = np.round([clip.joint_pos.mean(), clip.joint_pos.std(), np.ptp(clip.root_pos)], 2) + 0.0
    labels = {field: getattr(clip, field) for field in ("identity", "category", "source", "licence")}
    return labels | {"seconds": round(clip.duration, 2), "outline": hashlib.sha256(outline.tobytes()).hexdigest()[:12]}


def manifest_of(
    profile: RobotProfile, config: RecordConfig, policy: PackedPolicy, clips: list[Clip], shards: int
) -> dict[str, Any]:
    recording = {
        "config": config.model_dump(),
        "policy": {"file": policy.name, "sha256": policy.sha256, "description": policy.description.model_dump()},
        "motions": {clip.name: _describe(clip) for clip in clips},
    }
    robot = {"robot": profile.model_dump(), "urdf_sha256": file_digest(profile.urdf_path)}
    return robot | {"recordings": [recording], "shards": shards}


def _mixed_manifest(
    profile: RobotProfile, config: RecordConfig, policies: list[PackedPolicy], libraries: list[list[Clip]], shards: int
) -> dict[str, Any]:
    """A recording for each policy, as a merge of them would have."""
    share, recordings = share_of(config, len(policies)), []
    for policy, clips in zip(policies, libraries, strict=True):
        manifest = manifest_of(profile, share, policy, clips, shards)
        recordings += manifest["recordings"]
        if len(policies) > 1:
            recordings[-1]["policy"]["controller"] = policy.controller
    return manifest | {"recordings": recordings}


def _as_begun(policies: list[PathLike | None], store: Store, profile: RobotProfile) -> list[PathLike | None]:
    """An upgrade must not change the shipped tracker of a job that is under way."""
    begun = Dataset(store).manifest["recordings"] if store.exists(MANIFEST) else []
    return [
        shipped_policy_with(begun[number]["policy"]["sha256"], profile)
        if number < len(begun) and str(policy or SHIPPED) == SHIPPED
        else policy
        for number, policy in enumerate(policies)
    ]


def _planned_as_begun(libraries: list[list[Clip]], config: RecordConfig, store: Store) -> list[Shard]:
    """A job that release 0.1 began keeps to one file a scene, however large."""
    scenes = plan_mixed_shards(libraries, config)
    if store.exists(MANIFEST) and store.read_json(MANIFEST).get("shards") == len(scenes):
        return scenes
    return _in_small_files(scenes, config.rate)


def _count_files(scenes: list[Shard]) -> int:
    return sum(len(scene._planned) for scene in scenes)


def _record_into_the_dataset(job: ShardJob) -> int:
    """Returns the number of its files."""
    if not job.store.exists(MANIFEST):
        raise DatasetError(
            f"the worker on {socket.gethostname()} cannot see {job.store}: "
            "record to a disk that all the machines share, or to a URI such as s3://bucket/name"
        )
    record_shard(job)
    return _count_files([job.assignment.shard])


def record(
    out: PathLike | Store,
    profile: RobotProfile,
    config: RecordConfig | None = None,
    motions: Sequence[PathLike] = (),
    hints: Hints | None = None,
    policy: OneOrSeveral = None,
    description: OneOrSeveral = None,
    workers: Workers | None = None,
    part: tuple[int, int] | None = None,
    device: str | None = None,
) -> Dataset:
    """Several policies share the hours evenly; among them, None or "shipped" is the shipped tracker.

    With `part` (I, N), record only every Nth scene, from the Ith: for job arrays.
    """
    store, config, workers = as_store(out), config or RecordConfig(), workers or Workers()
    number, parts = part or (0, 1)
    if not 0 <= number < parts:
        raise ConfigError(f"there is no part {number}/{parts}: parts run from 0/N to N-1/N")
    if device and not workers.ray:
        choose_device(device)
    refuse_foreign_folder(store)
    _check_back_ends(config, workers, device)
    check_simulable(RobotModel(profile, profile.sim.joints))  # before any motion is made
    networks = load_networks(profile, _as_begun(as_list(policy) or [None], store, profile), as_list(description))
    packed = list(map(PackedPolicy.of, networks, controller_names([network.path for network in networks])))
    libraries = _libraries(networks, profile, motions, config, hints)
    shards = _planned_as_begun(libraries, config, store)
    release_freed_memory()
    with sole_writer(store, f"{number}-of-{parts}" if part else None):
        start_dataset(store, _mixed_manifest(profile, config, packed, libraries, _count_files(shards)))
        own = shards[number::parts]
        todo = [shard for shard in own if not all(store.exists(receipt_file(shard_file(n))) for n in shard._planned)]
        total, left = _count_files(own), _count_files(todo)
        notice(f"Recording {left} of {total} shards." if todo else "Every shard is already recorded.")
        assignments = (
            Assignment.of(profile, shard, libraries[shard.controller], packed[shard.controller], device)
            for shard in todo
        )
        jobs = (ShardJob(assignment, config, store) for assignment in assignments)
        with Progress("Recording shards", total, total - left) as progress:
            for files in workers._on(device).map(_record_into_the_dataset, jobs, simulates=True):
                progress.advance(files)
        dataset = Dataset(store)
        write_card(dataset)
    return dataset
