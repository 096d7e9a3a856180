"""Merges datasets of one robot into a new one."""

from collections.abc import Iterable, Sequence

import pyarrow as pa

from focus_isaac.dataset.card import write_card
from focus_isaac.dataset.lock import sole_writer
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.dataset.store import Store, as_store, label_file, receipt_file, shard_file
from focus_isaac.dataset.writer import refuse_foreign_folder, start_dataset, write_shard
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


def merge(sources: Sequence[PathLike | Store], out: PathLike | Store) -> Dataset:
    """Copy the finished shards, numbering the episodes anew. Run again, it carries on."""
    datasets, store = [Dataset(source) for source in sources], as_store(out)
    _check_compatible(datasets)
    refuse_foreign_folder(store)
    shards = [(dataset, shard) for dataset in datasets for shard in dataset.shards]
    manifest = {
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
            _copy_shard(dataset, shard, store, index, ids)
        merged = Dataset(store)
        write_card(merged)
    return merged


def _check_compatible(datasets: list[Dataset]) -> None:
    seen = set()
    for dataset in datasets:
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


def _copy_shard(dataset: Dataset, shard: int, store: Store, index: int, ids: dict[int, int]) -> None:
    episodes, receipt = [episode for episode in dataset.episodes() if episode.shard == shard], dataset.receipt(shard)
    renumbered = {
        "planned": list(ids.values()),
        "lost": [ids[old] for old in receipt["lost"]],
        "episodes": [entry | {"id": ids[entry["id"]]} for entry in receipt["episodes"]],
    }
    for labels, name_of in ((False, shard_file), (True, label_file)):
        if store.exists(receipt_file(name_of(index))) or (labels and not dataset.is_labelled(shard)):
            continue
        with write_shard(store, name_of(index), dataset.parquet(shard, labels).schema_arrow) as writer:
            for episode in episodes:
                table = dataset.table(episode, labels=labels)
                writer.write_table(table.set_column(0, "episode", pa.repeat(ids[episode.id], len(table))))
            writer.receipt = {} if labels else renumbered
