"""Plans a recording as shards. The plan depends on the clips and the config alone, never on who records it."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from focus_isaac.conventions import RATE
from focus_isaac.dataset._circumstances import Quota, possible_events, resting_frame
from focus_isaac.dataset.config import RecordConfig, Split
from focus_isaac.dataset.events import LYING_SECONDS, NO_EVENT
from focus_isaac.dataset.world import World
from focus_isaac.files import stable_hash
from focus_isaac.motion.clip import FASTEST_ROOT, Clip

_SHORTEST_EXCERPT = 100  # frames; a shorter remainder of a long clip is left out
# Of one file. A G1's frame is 1.2 kB before compression, and an episode adds 40 kB to the footer that readers hold.
_MOST_FRAMES, _MOST_EPISODES = 600_000, 500


@dataclass(frozen=True)
class Excerpt:
    clip: int
    first: int  # frames at 50 Hz; the robot starts at `first`, and is recorded from the next frame to `last`
    last: int

    @property
    def frames(self) -> int:
        return self.last - self.first


@dataclass(frozen=True)
class Take:
    """One planned episode."""

    episode: int
    excerpt: Excerpt
    repeat: int
    seed: int
    ground: str = "flat"
    event: str = NO_EVENT
    steps: int | None = None  # its length at 50 Hz, where an event makes that other than the excerpt's

    @property
    def frames(self) -> int:
        return self.steps or self.excerpt.frames


_Lanes = tuple[tuple[Take, ...], ...]


@dataclass(frozen=True)
class Shard:
    index: int
    seed: int
    world: World
    lanes: _Lanes  # each robot plays one lane's takes in turn
    controller: int = 0  # which of the recording's policies drives them; excerpts index that policy's clips
    files: tuple[tuple[int, ...], ...] = ()  # the episodes of each, numbered from `index`, if one file is too small

    @property
    def _planned(self) -> dict[int, list[int]]:
        """The episodes of each file, by its number."""
        files = self.files or [[take.episode for take in self.takes]]
        return dict(enumerate(map(sorted, files), self.index))

    @property
    def takes(self) -> list[Take]:
        return [take for lane in self.lanes for take in lane]

    @property
    def clips(self) -> list[int]:
        return sorted({take.excerpt.clip for take in self.takes})


def split_of(identity: str) -> Split:
    """80, 10 and 10 % by a hash, so that a motion has the same split in every dataset."""
    tenth = stable_hash("split", identity) % 10
    return "test" if tenth == 0 else "validation" if tenth == 1 else "train"


def _lead_in(clip: Clip) -> int:
    """Frames to skip: some clips begin at the origin, and jump from there to where the motion is."""
    speeds = np.linalg.norm(np.diff(clip.root_pos[: int(0.2 * clip.fps) + 2], axis=0), axis=1) * clip.fps
    jumps = np.flatnonzero(speeds > FASTEST_ROOT)
    return math.ceil((jumps[-1] + 1) * RATE / clip.fps) + 1 if len(jumps) else 0


def cut_excerpts(clips: Sequence[Clip], seconds: float) -> list[Excerpt]:
    length, excerpts = round(seconds * RATE), []
    for index, clip in enumerate(clips):
        end = int(clip.duration * RATE + 1e-6)
        lead = min(_lead_in(clip), end - 1)
        starts = range(lead, max(end - min(_SHORTEST_EXCERPT, length), lead) + 1, length)
        excerpts += [Excerpt(index, first, min(first + length, end)) for first in starts]
    return excerpts


def _choose(clips: Sequence[Clip], config: RecordConfig, rng: np.random.Generator) -> Iterator[Excerpt]:
    """With `hours`, the category that has had least time goes next, and replays its excerpts if it runs out."""
    excerpts = cut_excerpts(clips, config.episode_seconds)
    if config.hours is None:
        yield from excerpts
        return
    shuffled = [excerpts[index] for index in rng.permutation(len(excerpts))]
    planned = dict.fromkeys(sorted({clip.category for clip in clips}), 0)
    queues = {name: itertools.cycle([e for e in shuffled if clips[e.clip].category == name]) for name in planned}
    while sum(planned.values()) < config.hours * 3600 * RATE:
        category = min(planned, key=planned.__getitem__)
        excerpt = next(queues[category])
        planned[category] += excerpt.frames * config.repeats
        yield excerpt


def _pack(takes: list[Take], capacity: int) -> list[list[Take]]:
    """Best fit, longest first, so that the robots of a shard finish together."""
    lanes: list[list[Take]] = []
    room: list[tuple[int, int]] = []
    for take in sorted(takes, key=lambda take: -take.frames):
        place = bisect.bisect_left(room, (take.frames, 0))
        free, lane = room.pop(place) if place < len(room) else (capacity, len(lanes))
        if lane == len(lanes):
            lanes.append([])
        lanes[lane].append(take)
        bisect.insort(room, (free - take.frames, lane))
    return lanes


def _takes(clips: Sequence[Clip], config: RecordConfig, rng: np.random.Generator, ids: Iterator[int]) -> list[Take]:
    takes: list[Take] = []
    played: dict[Excerpt, int] = {}
    for excerpt in _choose(clips, config, rng):
        for episode in itertools.islice(ids, config.repeats):
            played[excerpt] = played.get(excerpt, -1) + 1
            takes.append(Take(episode, excerpt, played[excerpt], stable_hash(config.seed, "episode", episode)))
    return _on_ground(_with_events(takes, clips, config, rng), clips, config, rng)


def _lane_frames(takes: list[Take], config: RecordConfig) -> int:
    return config.episodes_per_robot * max(take.excerpt.frames for take in takes)


def _with_events(
    takes: list[Take], clips: Sequence[Clip], config: RecordConfig, rng: np.random.Generator
) -> list[Take]:
    if not config.events:
        return takes
    quota, dealt, lane = Quota(config.events.shares, rng), takes.copy(), _lane_frames(takes, config)
    for index in rng.permutation(len(takes)):
        take = takes[index]
        excerpt, clip = take.excerpt, clips[take.excerpt.clip]
        event = quota.deal(possible_events(clip, excerpt.first, excerpt.last)) or NO_EVENT
        if event == "stand" and (rest := resting_frame(clip, excerpt.first, excerpt.last)):
            take = replace(take, excerpt=replace(excerpt, first=rest, last=rest + 1), steps=lane)
        elif event == "fall":
            take = replace(take, steps=max(excerpt.frames, round((LYING_SECONDS + 1) * RATE)))
        dealt[index] = replace(take, event=event)
    return dealt


def _on_ground(takes: list[Take], clips: Sequence[Clip], config: RecordConfig, rng: np.random.Generator) -> list[Take]:
    """Each category gets each kind of ground by its share. Its hills go mostly to the takes that travel."""
    if not config.ground:
        return takes
    total = sum(config.ground.shares.values())
    shares = {kind: share / total for kind, share in config.ground.shares.items()}
    placed = takes.copy()
    for category in sorted({clip.category for clip in clips}):
        own = [index for index, take in enumerate(takes) if clips[take.excerpt.clip].category == category]
        quota = Quota(shares, rng)
        grounds = rng.permutation([quota.deal() or "flat" for _ in own]).tolist()
        own.sort(key=lambda index: _reach(takes[index], clips) * rng.uniform(0.2, 1.0))
        for index, ground in zip(own, sorted(grounds, key=lambda kind: kind in ("slope", "steps")), strict=True):
            placed[index] = replace(takes[index], ground=ground)
    return placed


def _reach(take: Take, clips: Sequence[Clip]) -> float:
    """How far apart the ends of its path's bounding box are, in m. An event cuts that short."""
    clip, excerpt = clips[take.excerpt.clip], take.excerpt
    path = clip.root_pos[int(excerpt.first * clip.fps / RATE) : int(excerpt.last * clip.fps / RATE) + 1, :2]
    return float(np.linalg.norm(np.ptp(path, axis=0))) * (1.0 if take.event == NO_EVENT else 0.5)


def _scenes(takes: list[Take], config: RecordConfig, rng: np.random.Generator) -> list[tuple[World, _Lanes]]:
    """The world and the lanes of each shard. Falls get their own, since a body that collides slows every robot."""
    common = World(randomisation=config.randomisation, ground=config.ground, events=config.events)
    kinds = list(itertools.product(config.foot_shapes, config.physics))
    capacity = max(_lane_frames(takes, config), *(take.frames for take in takes))
    scenes: list[tuple[World, _Lanes]] = []
    for falls in (False, True):
        lanes = _pack([take for take in takes if (take.event == "fall") == falls], capacity)
        lanes = [lanes[index] for index in rng.permutation(len(lanes))]
        count = min(len(lanes), max(math.ceil(len(lanes) / config.num_envs), 1 if falls else len(kinds)))
        for index in range(count):
            shape, physics = kinds[len(scenes) % len(kinds)]
            world = common.model_copy(update={"physics": physics, "foot_shape": shape, "body_boxes": falls})
            scenes.append((world, tuple(map(tuple, lanes[index::count]))))
    return scenes


def share_of(config: RecordConfig, controllers: int) -> RecordConfig:
    """What each of several policies records."""
    return config.model_copy(update={"hours": config.hours and config.hours / controllers})


def plan_mixed_shards(libraries: Sequence[Sequence[Clip]], config: RecordConfig) -> list[Shard]:
    """For one policy to each library. Their shards take turns, so that an unfinished recording is a mix too."""
    rng, ids, share = np.random.default_rng(config.seed), itertools.count(), share_of(config, len(libraries))
    scenes = [_scenes(_takes(clips, share, rng, ids), share, rng) for clips in libraries]
    turns = sorted((turn, controller) for controller, own in enumerate(scenes) for turn in range(len(own)))
    return [
        Shard(index, stable_hash(config.seed, "shard", index) % 2**31, *scenes[controller][turn], controller)
        for index, (turn, controller) in enumerate(turns)
    ]


def _files_of(shard: Shard, rate: float) -> tuple[tuple[int, ...], ...]:
    """In the order in which the episodes should end, so that few files are open at once."""
    ends = [zip(itertools.accumulate(take.frames for take in lane), lane, strict=True) for lane in shard.lanes]
    files: list[list[int]] = []
    room = 0.0
    for _, take in sorted(itertools.chain(*ends), key=lambda ending: ending[0]):
        frames = take.frames * rate / RATE
        if frames > room or len(files[-1]) == _MOST_EPISODES:
            files.append([])
            room = _MOST_FRAMES
        files[-1].append(take.episode)
        room -= frames
    return tuple(map(tuple, files))


def _in_small_files(shards: Sequence[Shard], rate: float) -> list[Shard]:
    """The same scenes, with the same data. One with many robots fills several files."""
    files = [_files_of(shard, rate) for shard in shards]
    firsts = itertools.accumulate(map(len, files), initial=0)
    return [replace(shard, index=first, files=own) for shard, own, first in zip(shards, files, firsts, strict=False)]


def plan_shards(clips: Sequence[Clip], config: RecordConfig) -> list[Shard]:
    return plan_mixed_shards([clips], config)
