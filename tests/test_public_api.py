from importlib import import_module

import pytest

import focus_isaac
import public_api
from focus_isaac import _moved


@pytest.fixture(scope="module")
def listed():
    return public_api.current()


def test_every_released_name_and_flag_still_works(listed):
    assert public_api.broken(listed) == []


def test_nothing_becomes_public_by_accident(listed):
    added = sorted(listed - set(public_api.released()))
    advice = "start a private name with an underscore, or run `python tests/public_api.py`"
    assert added == public_api.UNRELEASED.read_text().splitlines(), advice


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        ("(a, b=, c=, *, d=, e=)", True),
        ("(a=, b=, d=)", True),
        ("(b=, a=, *, d=)", False),
        ("(a, b, *, d=)", False),
        ("(a, b=, *, d=, e)", False),
        ("(a, *, b=, d=)", False),
        ("(a, b=)", False),
    ],
)
def test_parameters_may_only_be_added_with_defaults(new, compatible):
    assert public_api.accepts_the_same_calls("(a, b=, *, d=)", new) == compatible


def test_an_old_path_gives_the_very_object_of_the_new(monkeypatch):
    monkeypatch.setitem(_moved.MOVED, "focus_isaac.logs.former", ("focus_isaac.errors", "focus_isaac.files"))
    assert import_module("focus_isaac.logs.former").FocusError is focus_isaac.FocusError
    with pytest.raises(ModuleNotFoundError):
        import_module("focus_isaac.logs.never")


def test_the_version_is_printed(focus):
    assert focus("--version").out == f"focus-isaac {focus_isaac.__version__}\n"
