"""Validated settings, read from YAML or JSON, with errors that name the field."""

import reprlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError
from typing_extensions import Self

from focus_isaac._limits import LARGEST_YAML, check_yaml, whole_text
from focus_isaac.errors import ConfigError, FocusError
from focus_isaac.files import PathLike


class Settings(BaseModel):
    """Frozen, and refuses unknown keys, so that a misspelt option is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def parse(cls, content: Any, origin: object = "options", error: type[FocusError] = ConfigError) -> Self:
        try:
            return cls.model_validate(content)
        except ValidationError as failure:
            raise error(f"{origin}: {describe_invalid(failure)}") from None

    @classmethod
    def read(cls, path: PathLike, error: type[FocusError] = ConfigError) -> Self:
        content = read_yaml(path, error)
        if "version" in cls.model_fields:
            check_version(content.get("version", 1), cls.model_fields["version"].default, path, error)
        return cls.parse(content, path, error)

    def to_yaml(self) -> str:
        content = self.model_dump(mode="json", exclude_none=True)
        return yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=120, allow_unicode=True)


def describe_invalid(failure: ValidationError) -> str:
    first = failure.errors()[0]
    field = ".".join(map(str, first["loc"]))
    message = "is not a known setting" if first["type"] == "extra_forbidden" else first["msg"]
    return f"{field}: {message}".removeprefix(": ").replace("Value error, ", "")


def read_yaml(
    path: PathLike, error: type[FocusError] = ConfigError, loader: type[yaml.SafeLoader] = yaml.SafeLoader
) -> dict[str, Any]:
    if not Path(path).is_file():
        raise error(f"{path}: no such file")
    text = whole_text(path, LARGEST_YAML, error).replace("\N{NO-BREAK SPACE}", " ")
    try:
        check_yaml(text)
        content = yaml.load(text, loader)
    except yaml.YAMLError as failure:
        raise error(f"{path} is not valid YAML: {' '.join(str(failure).split())[:400]}") from None
    except (ValueError, LookupError, AttributeError, OverflowError) as failure:  # PyYAML's, for a bad date or tag
        raise error(f"{path} cannot be read as YAML: {str(failure)[:200]}") from None
    if not isinstance(content, dict):
        raise error(f"{path} should hold 'key: value' settings")
    return content


def check_version(found: object, newest: int, origin: object, error: type[FocusError]) -> None:
    found = int(found) if isinstance(found, str) and found.isdecimal() and len(found) < 10 else found
    if not isinstance(found, int) or found < 1:
        raise error(f"{origin} has no valid format version (found {reprlib.repr(found)})")
    if found > newest:
        raise error(f"{origin} has format version {found}, and this release reads up to {newest}: upgrade focus-isaac")


def differences(old: Mapping[Any, Any], new: Mapping[Any, Any], prefix: str = "") -> Iterator[str]:
    """Yield 'key was A, now B' for each nested value that differs."""
    for key in dict.fromkeys([*old, *new]):
        before, after = old.get(key), new.get(key)
        if isinstance(before, Mapping) and isinstance(after, Mapping):
            yield from differences(before, after, f"{prefix}{key}.")
        elif isinstance(before, list) and isinstance(after, list) and before and isinstance(before[0], Mapping):
            yield from differences(dict(enumerate(before)), dict(enumerate(after)), f"{prefix}{key}.")
        elif before != after:
            yield f"{prefix}{key} was {str(before)[:60]}, now {str(after)[:60]}"


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes` laid over it, at every depth."""
    nested = {
        key: merged(base[key], new)
        for key, new in changes.items()
        if isinstance(new, dict) and isinstance(base.get(key), dict)
    }
    return {**base, **changes, **nested}
