"""Reads users' text, YAML and JSON within limits far above real use, so that a broken file fails at once."""

import json
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml

from focus_isaac.errors import FocusError
from focus_isaac.files import PathLike
from focus_isaac.text import open_text

MB = 1_000_000  # characters
LONGEST_LINE = 1 * MB
LARGEST_YAML = 4 * MB
LARGEST_URDF = 16 * MB
LARGEST_INDEX = 16 * MB
LARGEST_JSON = 128 * MB
DEEPEST = 64  # levels of nesting
MOST_COLUMNS = 20_000

_MOST_YAML_VALUES = 250_000  # with aliases written out
_LONGEST_YAML_VALUE = 65_000  # characters
_BATCH = 16 * MB
_TOO_DEEP = f"it is nested deeper than the limit of {DEEPEST} levels"


def whole_text(path: PathLike, limit: int, error: type[FocusError]) -> str:
    with open_text(path) as stream:
        text = stream.read(limit + 1)
    if len(text) > limit:
        raise error(f"{path} is larger than the limit of {limit // MB} MB for such a file")
    return text


def text_lines(path: Path, error: type[FocusError]) -> Generator[str, None, None]:
    """The text ends where the zeros begin of a file that was allocated ahead."""
    with open_text(path) as stream:
        for number, line in enumerate(iter(lambda: stream.readline(LONGEST_LINE + 1), ""), start=1):
            if len(line) > LONGEST_LINE:
                if not (line.endswith("\0" * 1000) and _ends_in_zeros(path)):
                    raise error(f"{path}, line {number} is longer than the limit of {LONGEST_LINE // MB} MB")
                if written := line.rstrip("\0"):
                    yield written
                elif number == 1:
                    raise error(f"{path} starts with a megabyte of zero bytes: it was allocated, but never written")
                return
            yield line


def _ends_in_zeros(path: Path) -> bool:
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - 1000, 0))
        return not any(stream.read())


def batches(lines: Iterable[str], count: int, size: int = _BATCH) -> Iterator[list[str]]:
    """Of `count` lines, or fewer once they hold `size` characters."""
    batch, held = [], 0
    for line in lines:
        batch.append(line)
        if (held := held + len(line)) >= size or len(batch) == count:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch


def check_depth(root: Any, children: Callable[[Any], Iterable[Any]]) -> None:
    """Raises ValueError."""
    level = [root]
    for _ in range(DEEPEST):
        if not (level := [child for node in level for child in children(node)]):
            return
    raise ValueError(_TOO_DEEP)


def _containers(node: Any) -> list[Any]:
    inside = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return [value for value in inside if type(value) is dict or type(value) is list]


def parse_json(text: str | bytes) -> Any:
    """Raises ValueError."""
    if len(text) > LARGEST_JSON:
        raise ValueError(f"it is larger than the limit of {LARGEST_JSON // MB} MB")
    try:
        content = json.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    check_depth(content, _containers)
    return content


def check_yaml(text: str) -> None:
    """Measures the document as its aliases would expand it, without building it. Raises ValueError or YAMLError."""
    try:
        _measure_yaml(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    except yaml.YAMLError:  # libyaml is much faster, but does not take quite all that the loader does
        _measure_yaml(yaml.parse(text, yaml.SafeLoader))


def _measure_yaml(events: Iterable[yaml.Event]) -> None:
    anchored: dict[str | None, tuple[float, int]] = {}  # the size and the height of each anchor's value
    unclosed: list[tuple[str | None, float]] = []  # each open collection's anchor, and the size before it
    heights, size = [0], 0.0
    for event in events:
        height = 0
        if isinstance(event, yaml.CollectionStartEvent):
            anchored[event.anchor] = (float("inf"), 0)  # an alias inside its own anchor never ends
            unclosed.append((event.anchor, size))
            heights.append(0)
            size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), height = unclosed.pop(), heights.pop() + 1
            anchored[anchor] = (size - before, height)
        elif isinstance(event, yaml.ScalarEvent):
            if len(event.value) > _LONGEST_YAML_VALUE:
                raise ValueError(f"a value is longer than the limit of {_LONGEST_YAML_VALUE:,} characters")
            anchored[event.anchor] = (1 + len(event.value) // 100, 0)
            size += anchored[event.anchor][0]
        elif isinstance(event, yaml.AliasEvent):
            added, height = anchored.get(event.anchor, (0, 0))
            size += added
        heights[-1] = max(heights[-1], height)
        if len(unclosed) + height > DEEPEST:
            raise ValueError(_TOO_DEEP)
        if size > _MOST_YAML_VALUES:
            raise ValueError(f"it holds more than the limit of {_MOST_YAML_VALUES:,} values, counting its aliases")
