"""The dataset card: what a dataset holds, and how it was made."""

import re
from collections import Counter
from collections.abc import Iterable

import yaml

from focus_isaac.dataset._variety import KINDS, flight_and_climbing, rows_by, stored_figures
from focus_isaac.dataset.config import SPLITS
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import CARD


def _text(value: object) -> str:
    """Users' names stay text in Markdown."""
    return re.sub(r"([\\`*_\[\]<>|#&~$])", r"\\\1", " ".join(str(value).split()))


def _table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [list(header), *([_text(cell) for cell in row] for row in rows)]
    lines.insert(1, ["---"] * len(lines[0]))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def hours_by_category(dataset: Dataset) -> list[list[str]]:
    """Rows of a category and its hours in each split and in all, ending with the totals."""
    episodes = dataset.episodes()

    def row(name: str, category: str | None) -> list[str]:
        hours = [
            sum(e.seconds for e in episodes if category in (None, e.category) and split in (None, e.split)) / 3600
            for split in (*SPLITS, None)
        ]
        return [name, *(f"{value:.2f}" for value in hours)]

    return [*(row(name, name) for name in sorted({episode.category for episode in episodes})), row("all", None)]


def summary(dataset: Dataset) -> str:
    episodes = dataset.episodes()
    lost = sum(len(dataset.receipt(shard)["lost"]) for shard in dataset.shards)
    return (
        f"{sum(episode.seconds for episode in episodes) / 3600:.2f} hours in {len(episodes)} episodes, of which "
        f"{sum(episode.outcome == 'fell' for episode in episodes)} end in a fall; {lost} more were lost to NaN. "
        f"{len(dataset.shards)} of {dataset.manifest['shards']} shards are recorded."
    )


def write_card(dataset: Dataset) -> None:
    recordings = dataset.manifest["recordings"]
    played = {episode.motion for episode in dataset.episodes()}
    motions = {
        name: about for recording in recordings for name, about in recording["motions"].items() if name in played
    }
    sources = Counter((about["source"] or "not stated", about["licence"] or "not stated") for about in motions.values())
    figures = stored_figures(dataset)
    parts = [
        f"# Simulated {_text(dataset.robot.name)} recordings",
        f"Made by focus-isaac in Isaac Lab, at {dataset.rate:g} Hz; format version {dataset.version}. "
        + summary(dataset),
        "`pandas.read_parquet` opens this folder for the frames, and `_labels` within it for the FK labels. Units, "
        "frames and joint names are in the schema's metadata. Every motion lies in one split only.",
        "## Hours",
        _table(["category", *SPLITS, "all"], hours_by_category(dataset)),
        "## Variety",
        flight_and_climbing(dataset, figures),
        *(_table(header, rows) for header, *rows in (rows_by(kind, dataset, figures) for kind in KINDS)),
        "## Motions",
        _table(["source", "licence", "clips"], [(*key, count) for key, count in sorted(sources.items())]),
    ]
    for recording in recordings:
        settings = yaml.safe_dump(recording["config"], sort_keys=False, default_flow_style=None)
        policy = recording["policy"]
        parts += [
            f"## Policy {_text(policy['file'])}",
            f"SHA-256 `{policy['sha256']}`, with:",
            f"```yaml\n{settings}```",
        ]
    dataset.store.write_text(CARD, "\n\n".join(parts) + "\n")
