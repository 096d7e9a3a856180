"""Turns tables into streams: one for each file, or two for a table that has one sensor a row."""

from collections import deque
from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.logs import _attitudes
from focus_isaac.logs._mapping_keys import ATTITUDE_KEYS, LogMapping
from focus_isaac.logs._streams import (
    JOINT_SIGNALS,
    Columns,
    Stream,
    Tell,
    join,
    likely_tick,
    usual_step,
    without_placeholders,
)
from focus_isaac.logs._table_set import Pick, TableSet
from focus_isaac.logs.log import Log
from focus_isaac.logs.options import TIME_UNITS, Conventions

_LATEST = 1e20  # in any unit; a larger stamp is not a time
_WIDTHS = {"acc": 3, "gyro": 3, "quat": 4, "rpy": 3, "matrix": 9, "gravity": 3, "yaw": 1}


def stamps(channels: Array) -> Array:
    """From one channel, or from seconds and nanoseconds."""
    if channels.shape[1] not in (1, 2):
        raise LogError(f"t should have 1 channel, or 2 for seconds and nanoseconds, not {channels.shape[1]}")
    channels = np.where(np.abs(channels) < _LATEST, channels, np.nan)
    return channels[:, 0] if channels.shape[1] == 1 else channels[:, 0] + 1e-9 * channels[:, 1]


def _is_sparse(rows: Array, filled: Array, columns: Columns) -> bool:
    """Whether its sensors take turns, where a table of whole samples would only miss a value now and then."""
    present = ~np.isnan(rows[:, 1:])
    needed = np.intersect1d(filled, [*columns.of["gyro"], *columns.of["joint_pos"]])
    apart = np.isnan(rows[:, needed]).any(axis=1).all()
    return bool(apart or (present[:-1] & ~present[1:]).sum(axis=0).max() > max(0.02 * len(rows), 10))


def _gathered(t: Array, vectors: Array) -> Array:
    """Whole vectors on the rows of their first channel, where the channels were each given a stamp of their own."""
    wanted, gathered = ~np.isnan(vectors[:, 0]), np.full_like(vectors, np.nan)
    for channel, values in enumerate(vectors.T):
        known = np.flatnonzero(~np.isnan(values) & np.isfinite(t))
        if (known.size and np.array_equal(wanted, ~np.isnan(values))) or known.size < 2:
            gathered[wanted, channel] = values[wanted]
            continue
        known = known[np.argsort(t[known], kind="stable")]
        nearest = known[np.searchsorted((t[known[1:]] + t[known[:-1]]) / 2, t[wanted])]
        near = np.abs(t[nearest] - t[wanted]) <= usual_step(t[known])
        gathered[wanted, channel] = np.where(near, values[nearest], np.nan)
    return gathered


class _FileReader:
    """One file's share of the signals, as rows."""

    def __init__(
        self,
        tables: TableSet,
        file: str,
        picks: Mapping[str, list[Pick]],
        mapping: LogMapping,
        columns: Columns,
        options: Conventions,
        tell: Tell,
    ) -> None:
        self._file, self._mapping, self._columns, self._options, self._tell = file, mapping, columns, options, tell
        self._names, self._angle_unit = mapping.joint_names or columns.joints, mapping.angle_unit
        own = {signal: [pick for pick in all_picks if pick.file == file] for signal, all_picks in picks.items()}
        self._places = {signal: _places(tables, picks[signal], file) for signal in picks if own[signal]}
        self._check_widths()
        time = tables.time_picks(mapping.t, file)
        if time and options.rate and not _is_readable(tables, file, time):
            time = []
        self.timed, self._seen = bool(time), 0
        self._parts = tables.read(file, own | {"t": time})
        self.filled = np.concatenate([[], *(self._targets(signal)[1] for signal in self._places)]).astype(int)

    def _check_widths(self) -> None:
        for signal, (places, width) in self._places.items():
            if signal in JOINT_SIGNALS and width != len(self._names):
                raise LogError(
                    f"{signal} should have {len(self._names)} channels, not {width}: {', '.join(self._names)}, in that "
                    "order. For another order, or more joints, name them all in the mapping's joint_names"
                )
            if signal in _WIDTHS and width != _WIDTHS[signal]:
                raise LogError(f"{signal} should have {_WIDTHS[signal]} channels, not {width}")
            if signal in _WIDTHS and len(places) != width:
                raise LogError(f"the channels of {signal} must be in one file")
        if ("gravity" in self._places) != ("yaw" in self._places):
            raise LogError("gravity and yaw must be in one file")

    def _targets(self, signal: str) -> tuple[list[int], Array]:
        """Which of this file's channels of a signal are used, and their columns in a row."""
        if signal not in JOINT_SIGNALS:
            own = self._columns.of["quat" if signal in ATTITUDE_KEYS else signal]
            return ([], own[:0]) if signal == "yaw" else (list(range(len(own))), own)
        places, joints = self._places[signal][0], self._columns.joints
        used = [n for n, place in enumerate(places) if self._names[place] in joints]
        return used, self._columns.of[signal][[joints.index(self._names[places[n]]) for n in used]]

    def tick(self, t: Array) -> float:
        if not self.timed:
            return 1 / (self._options.rate or 100)
        stated = self._options.time_unit
        return TIME_UNITS[stated] if stated and "gyro" in self._places else likely_tick(t)

    def blocks(self) -> Iterator[Array]:
        """Without timestamps, time counts the samples."""
        for signals in self._parts:
            rows = self._columns.empty(len(next(iter(signals.values()))))
            rows[:, 0] = stamps(signals.pop("t")) if self.timed else np.arange(self._seen, self._seen + len(rows))
            self._seen += len(rows)
            if "gravity" in signals:
                signals["gravity"] = np.hstack([signals["gravity"], signals.pop("yaw")])
            for signal, values in signals.items():
                if signal in _WIDTHS and np.isnan(values).any(axis=1).mean() > 0.5:
                    values = _gathered(rows[:, 0], values)
                used, targets = self._targets(signal)
                rows[:, targets] = (self._quat(signal, rows[:, 0], values) if signal in ATTITUDE_KEYS else values)[
                    :, used
                ]
            yield rows

    def _quat(self, form: str, t: Array, values: Array) -> Array:
        if form == "quat":
            return values
        if form == "matrix":
            quat = _attitudes.from_matrix(values)
            if np.isnan(quat).all() and (np.abs(values) > 0).any():
                raise LogError("its 'matrix' is not a rotation: give its nine entries row by row")
            return quat
        angles = values[:, -1:] if form == "gravity" else values
        if self._angle_unit is None and (t := t[~np.isnan(angles).any(axis=1)]).size:
            self._angle_unit = "deg" if _attitudes.seem_degrees(angles, usual_step(t) * self.tick(t)) else "rad"
            if self._angle_unit == "deg":
                self._tell("its attitude is in degrees, and was converted; the mapping's angle_unit overrides that")
        angles = np.radians(angles) if self._angle_unit == "deg" else angles
        return _attitudes.from_gravity(values[:, :3], angles) if form == "gravity" else _attitudes.from_rpy(angles)


def _places(tables: TableSet, picks: list[Pick], file: str) -> tuple[list[int], int]:
    """The places of that file's channels among a signal's, and how many the signal has."""
    homes = [pick.file for pick, width in zip(picks, tables.widths(picks), strict=True) for _ in range(width)]
    return [place for place, home in enumerate(homes) if home == file], len(homes)


def _is_readable(tables: TableSet, file: str, picks: list[Pick]) -> bool:
    try:
        next(tables.read(file, {"t": picks}), None)
    except LogError:
        return False
    return True


def table_parts(
    tables: TableSet, mapping: LogMapping | None, joints: tuple[str, ...], options: Conventions, tell: Tell
) -> Iterator[Log]:
    columns = Columns(joints)
    if mapping is None:
        mapping = tables.plain_mapping(joints, timed=not options.rate)
        names = {name.strip().lower() for table in tables.tables.values() for name in table.names}
        if not mapping.quat and {"roll", "pitch", "yaw"} <= names:
            tell("its roll, pitch and yaw are not used: if they are the IMU's, `focus inspect --draft FILE` maps them")
    if missing := [joint for joint in joints if joint not in (mapping.joint_names or joints)]:
        raise LogError(f"the mapping's joint_names lack '{missing[0]}': the legs' joints are {', '.join(joints)}")
    if twice := [joint for joint in joints if (mapping.joint_names or ()).count(joint) > 1]:
        raise LogError(f"the mapping's joint_names have '{twice[0]}' twice")
    picks = {signal: tables.picks(getattr(mapping, signal), signal) for signal in (*_WIDTHS, *JOINT_SIGNALS)}
    if not (picks["gyro"] and picks["joint_pos"]):
        raise LogError("the mapping needs channels for 'gyro' and for 'joint_pos'")
    tables.widths(list(chain(*picks.values())))  # in one reading
    files = list(dict.fromkeys(pick.file for own in (picks["gyro"], *picks.values()) for pick in own))
    readers = [_FileReader(tables, file, picks, mapping, columns, options, tell) for file in files]
    streams, sparse = [], False
    for file, reader in zip(files, readers, strict=True):
        if not reader.timed and (len(files) > 1 or not options.rate):
            raise LogError(
                f"{file} has no time: give it as the mapping's 't'" if file else "the mapping needs 't' or 'rate'"
            )
        blocks = reader.blocks()
        if (first := next(blocks, None)) is None:
            return
        is_imu = file == files[0]
        has_gyro = ~np.isnan(first[:, columns.of["gyro"][0]])
        sparse |= is_imu and reader.timed and _is_sparse(first, reader.filled, columns)
        tick = reader.tick(first[has_gyro if has_gyro.any() else ~np.isnan(first[:, reader.filled]).all(axis=1), 0])
        blocks = chain([first], blocks)
        if sparse or not is_imu:
            blocks = without_placeholders(blocks, file, columns, tell)
        streams.append(Stream(file, reader.filled, blocks, tick))
    if len(files) > 1:
        tell(f"{', '.join(files[1:])} {'were' if files[2:] else 'was'} joined to {files[0]} by time")
    if sparse:
        tell("its rows do not each hold every signal, so the signals were interpolated to the gyro's times")
    imu, *others = [*_split(streams[0], columns), *streams[1:]] if sparse else streams
    yield from join(imu, others, columns, tell)


def _twice(blocks: Iterator[Array]) -> tuple[Iterator[Array], Iterator[Array]]:
    """`itertools.tee` would hold dozens of blocks that both have already read."""
    queues = deque[Array](), deque[Array]()

    def read(own: deque[Array], other: deque[Array]) -> Iterator[Array]:
        while True:
            if own:
                yield own.popleft()
            elif (rows := next(blocks, None)) is None:
                return
            else:
                other.append(rows)
                yield rows

    return read(*queues), read(*reversed(queues))


def _split(table: Stream, columns: Columns) -> tuple[Stream, Stream]:
    """The rows that have the gyro, and the rest of the table."""
    gyro, (leading, following) = columns.of["gyro"], _twice(table.blocks)
    own_rows = (rows[~np.isnan(rows[:, gyro]).all(axis=1)] for rows in leading)
    return (
        Stream(table.name, gyro, own_rows, table.tick),
        Stream(table.name, np.setdiff1d(table.columns, gyro), following, table.tick),
    )
