"""Merges datasets of one robot into a new one."""

import json
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from focus_isaac.dataset.card import write_card
from focus_isaac.dataset.lock import sole_writer
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.dataset.schema import FRAME_GROUPS, FRAME_KEYS, METADATA_KEY, PHYSICS_STEPS, frame_schema
from focus_isaac.dataset.store import Store, as_store, label_file, receipt_file, shard_file
from focus_isaac.dataset.writer import ShardWriter, refuse_foreign_folder, start_dataset, write_shard
from focus_isaac.errors import DatasetError
from focus_isaac.files import PathLike
from focus_isaac.progress import track


def leaks(episodes: Iterable[Episode]) -> list[str]:
    """A line for each motion that appears in more than one split."""
    first: dict[str, Episode] = {}
    found: dict[str, str] = {}
    for episode in episodes:
        other = first.setdefault(episode.identity, episode)
        if other.split != episode.split:
            where = f"{other} is in {other.split}, and {episode} in {episode.split}"
            found.setdefault(episode.identity, f"motion '{episode.identity}' leaks between splits: {where}")
    return list(found.values())


def merge(sources: Sequence[PathLike | Store], out: PathLike | Store, urdf: PathLike | None = None) -> Dataset:
    """Copy the finished shards, numbering the episodes anew. Run again, it carries on.

    The result has the newest format version among the sources. Bringing older ones up to it takes the URDF.
    """
    datasets, store = [Dataset(source, urdf) for source in sources], as_store(out)
    version = max(dataset.version for dataset in datasets)
    _check_compatible(datasets)
    refuse_foreign_folder(store)
    shards = [(dataset, shard) for dataset in datasets for shard in dataset.shards]
    manifest = {
        "version": version,
        "robot": datasets[0].manifest["robot"],
        "urdf_sha256": datasets[0].manifest["urdf_sha256"],
        "merged": [dataset.fingerprint for dataset in datasets],
        "recordings": [recording for dataset in datasets for recording in dataset.manifest["recordings"]],
        "shards": len(shards),
    }
    with sole_writer(store):
        start_dataset(store, manifest)
        next_id = 0
        for index, (dataset, shard) in enumerate(track(shards, "Merging")):
            receipt = dataset.receipt(shard)
            ids = {old: next_id + number for number, old in enumerate(receipt["planned"])}
            next_id += len(ids)
            _copy_shard(dataset, shard, store, index, ids, version)
        merged = Dataset(store)
        write_card(merged)
    return merged


def _check_compatible(datasets: list[Dataset]) -> None:
    seen = set()
    for dataset in datasets:
        if dataset.rate != datasets[0].rate:
            raise DatasetError(
                f"{datasets[0].store} is at {datasets[0].rate:g} Hz and {dataset.store} at {dataset.rate:g} Hz, but a "
                "dataset has one rate: record them with the same --rate"
            )
        if dataset.robot.physical() != datasets[0].robot.physical():
            raise DatasetError(f"{dataset.store} and {datasets[0].store} have different robot profiles")
        for shard in dataset.shards:
            if (digest := dataset.receipt(shard)["sha256"]) in seen:
                raise DatasetError(f"{dataset.store} repeats data that is already among the sources")
            if digest != dataset.store.digest(shard_file(shard)):
                raise DatasetError(f"{dataset.store}/{shard_file(shard)} is damaged: its checksum has changed")
            seen.add(digest)
    if found := leaks(episode for dataset in datasets for episode in dataset.episodes()):
        raise DatasetError(f"these datasets cannot be merged: {found[0]}")


def _copy_shard(dataset: Dataset, shard: int, store: Store, index: int, ids: dict[int, int], version: int) -> None:
    episodes, receipt = [episode for episode in dataset.episodes() if episode.shard == shard], dataset.receipt(shard)
    renumbered = {
        "planned": list(ids.values()),
        "lost": [ids[old] for old in receipt["lost"]],
        "episodes": [
            entry | {"id": ids[episode.id], "controller": episode.controller}
            for entry, episode in zip(receipt["episodes"], episodes, strict=True)
        ],
    }
    for labels, name_of in ((False, shard_file), (True, label_file)):
        if store.exists(receipt_file(name_of(index))) or (labels and not dataset.is_labelled(shard)):
            continue
        schema = dataset.parquet(shard, labels).schema_arrow
        if upgrade := not labels and dataset.version < version:
            header = json.loads(schema.metadata[METADATA_KEY])
            about = {key: header[key] for key in ("robot", "config", "policy_sha256") if key in header}
            schema = frame_schema(dataset.joint_names, about, version)
        with write_shard(store, name_of(index), schema) as writer:
            for episode in episodes:
                if upgrade:
                    _write_upgraded(dataset, episode, ids[episode.id], writer)
                else:
                    table = dataset.table(episode, labels=labels)
                    writer.write_table(table.set_column(0, "episode", pa.repeat(ids[episode.id], len(table))))
            writer.receipt = {} if labels else renumbered


def _write_upgraded(dataset: Dataset, episode: Episode, number: int, writer: ShardWriter) -> None:
    groups = dataset.read(episode, [group for group in FRAME_GROUPS if group != "clean_acc_steps"], dataset.joint_names)
    # No column is empty, so each step gets the mean. `Dataset.read` goes on refusing these.
    groups["clean_acc_steps"] = np.tile(groups["clean_acc"], PHYSICS_STEPS)
    writer.write({key: number if key == "episode" else getattr(episode, key) for key in FRAME_KEYS}, groups)
