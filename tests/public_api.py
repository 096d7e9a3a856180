"""Lists the public names and flags. Run it to refresh `api/unreleased.txt`; a release's list is never changed."""

import inspect
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from typer.main import get_command

from focus_isaac.cli.main import app

PACKAGES = ("focus_isaac", "focus_tasks")
UNRELEASED = Path(__file__).parent / "api" / "unreleased.txt"


def released():
    lists = sorted(set(UNRELEASED.parent.glob("*.txt")) - {UNRELEASED})
    return [line for path in lists for line in path.read_text().splitlines()]


def _parameters(thing):
    """Like '(a, b=, *, c=)', without types or the defaults' values. Nothing for a property or an exception."""
    try:
        signature = inspect.signature(thing)
    except (TypeError, ValueError):
        return ""
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else 0)
        for p in signature.parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("=0", "=")


def _is_ours(thing):
    function = getattr(thing, "fget", None) or getattr(thing, "func", thing)
    return callable(function) and (getattr(function, "__module__", None) or "").startswith(PACKAGES)


def _public_modules(package):
    yield package
    for found in pkgutil.iter_modules(getattr(package, "__path__", ()), f"{package.__name__}."):
        if "._" not in found.name:
            yield from _public_modules(import_module(found.name))


def _names(module):
    for name in {*vars(module), *getattr(module, "__all__", ())}:
        thing = getattr(module, name)
        if name.startswith("_") or not (inspect.isclass(thing) or inspect.isfunction(inspect.unwrap(thing))):
            continue
        if hasattr(thing, "py_func"):  # a compiled kernel
            continue
        if thing.__module__ == module.__name__ or name in getattr(module, "__all__", ()):
            yield f"{module.__name__}:{name}{_parameters(thing)}"
            for member in dir(thing) if inspect.isclass(thing) else ():
                if not member.startswith("_") and _is_ours(method := getattr(thing, member, None)):
                    yield f"{module.__name__}:{name}.{member}{_parameters(method)}"


def _flags(command, words):
    yield words
    for parameter in command.params:
        yield from (f"{words} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    for name, child in getattr(command, "commands", {}).items():
        yield from _flags(child, f"{words} {name}")


def current():
    modules = [module for package in PACKAGES for module in _public_modules(import_module(package))]
    return {*_flags(get_command(app), "focus"), *(line for module in modules for line in _names(module))}


def accepts_the_same_calls(old, new):
    """Whether every call that fits the parameters `old`, as `_parameters` writes them, also fits `new`."""

    def by_place_and_by_name(text):
        words = [word for word in text.strip("()").split(", ") if word]
        place = next((index for index, word in enumerate(words) if word.startswith("*")), len(words))
        names = [word.rstrip("=") for word in words]
        return names[:place], set(names) - {"*"}, {word for word in words if word[-1] != "=" and word[0] != "*"}

    (placed, named, required), (now_placed, now_named, now_required) = map(by_place_and_by_name, (old, new))
    return now_placed[: len(placed)] == placed and named <= now_named and now_required <= required


def _still_works(line):
    """For a name that has moved, or whose parameters have changed."""
    path, bracket, parameters = line.partition("(")
    try:
        thing = pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError):
        return False
    return accepts_the_same_calls(bracket + parameters, _parameters(thing))


def broken(lines):
    """What was released, and is neither among `lines` nor forwarded."""
    return [line for line in released() if line not in lines and not _still_works(line)]


if __name__ == "__main__":
    listed = current()
    if lost := broken(listed):
        sys.exit("\n".join(["These were released, and must keep working (see focus_isaac/_moved.py):", *lost]))
    UNRELEASED.write_text("".join(f"{line}\n" for line in sorted(listed - set(released()))))
