import importlib
import sys

import pytest

SOURCES = {
    "far": "import enum, numpy as np\nN = 1\nTABLE = np.array([10])\nFlag = enum.IntFlag('Flag', {'A': 128})\nIDLE = 0",
    "inner": "import far\nfrom far import Flag\n@compiled\ndef f(): return far.N + far.TABLE[0] + Flag.A.value + 1000",
    "outer": "from inner import f\n@compiled\ndef g(): return f()",
}


@pytest.mark.parametrize(
    ("old", "new", "value", "reused"),
    [
        ("IDLE = 0", "IDLE = 1", 1139, True),
        ("N = 1", "N = 2", 1140, False),
        ("[10]", "[20]", 1149, False),
        ("128", "256", 1267, False),
        ("+ 1000", "- 1000", -861, False),
    ],
)
def test_compiled_code_is_reused_until_something_in_it_changes(old, new, value, reused, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(old, new):
        for name, source in SOURCES.items():
            (tmp_path / f"{name}.py").write_text(
                f"from focus_isaac._compiling import compiled\n{source}".replace(old, new)
            )
        importlib.invalidate_caches()
        kernel = importlib.import_module("outer").g
        result = kernel(), bool(kernel.stats.cache_hits)
        for name in SOURCES:
            del sys.modules[name]
        return result

    assert run(old, old) == (1139, False)
    assert run(old, new) == (value, reused)
