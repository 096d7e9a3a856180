"""How varied a dataset is: its hours of each kind, how much of it is flight, and how much of its walking climbs."""

from collections.abc import Iterable, Mapping
from typing import TypedDict

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.dataset.reader import Dataset, Episode

CLIMB = 0.2  # m, up or down
KINDS = ("category", "ground", "controller", "event")
SUPPORT_GROUPS = ("contact", "body_contact", "suspended")


class Figures(TypedDict):
    """Of one episode."""

    flight_frames: int  # in which nothing bears weight
    height_change: float  # m, from the lowest ground that a foot stood on to the highest


def figures_of(data: Mapping[str, Array]) -> Figures:
    supported = np.column_stack([data[group] for group in SUPPORT_GROUPS]).any(axis=1)
    heights = data["ground_height"][data["contact"]] if "ground_height" in data else np.empty(0)
    change = round(float(np.ptp(heights)), 4) if heights.size else 0.0
    return {"flight_frames": int(np.sum(~supported)), "height_change": change}


def stored_figures(dataset: Dataset) -> dict[int, Figures]:
    """By episode, from the receipts. Only the frames of version 1, whose floor is flat, have to be read."""
    figures: dict[int, Figures] = {}
    for episodes in dataset.by_shard(dataset.episodes()):
        entries = dataset.receipt(episodes[0].shard)["episodes"]
        if all("figures" in entry for entry in entries):
            figures |= {entry["id"]: entry["figures"] for entry in entries}
        else:
            frames = dataset.read_each(episodes, SUPPORT_GROUPS)
            figures |= {episode.id: figures_of(data) for episode, data in zip(episodes, frames, strict=True)}
    return figures


def _share(part: float, whole: float) -> str:
    return f"{part / whole:.1%}" if whole else "-"


def _flight(episodes: Iterable[Episode], figures: Mapping[int, Figures]) -> str:
    known = [episode for episode in episodes if episode.id in figures]
    return _share(sum(figures[e.id]["flight_frames"] for e in known), sum(e.frames for e in known))


def rows_by(kind: str, dataset: Dataset, figures: Mapping[int, Figures]) -> list[list[str]]:
    """A table, with its header, of the episodes that share each value of `kind`, one of `KINDS`."""
    rows = [[kind, "hours", "episodes", "fell", "flight"]]
    for name in sorted({getattr(episode, kind) for episode in dataset.episodes()}):
        episodes = [episode for episode in dataset.episodes() if getattr(episode, kind) == name]
        hours, fell = sum(e.seconds for e in episodes) / 3600, sum(e.outcome == "fell" for e in episodes)
        rows.append([name, f"{hours:.2f}", str(len(episodes)), _share(fell, len(episodes)), _flight(episodes, figures)])
    return rows


def flight_and_climbing(dataset: Dataset, figures: Mapping[int, Figures]) -> str:
    episodes = [episode for episode in dataset.episodes() if episode.id in figures]
    text = f"Flight, with no foot down and nothing else bearing weight: {_flight(episodes, figures)} of frames"
    if leaps := [episode for episode in episodes if episode.category in ("running", "jumping")]:
        text += f", and {_flight(leaps, figures)} of running and jumping frames"
    if climbs := [figures[e.id]["height_change"] >= CLIMB for e in episodes if e.category == "walking"]:
        share = _share(sum(climbs), len(climbs))
        text += f". Walking episodes that climb or descend {CLIMB} m or more: {share} of {len(climbs)}"
    return text + "."
