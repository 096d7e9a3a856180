import gzip
import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from focus_isaac import FocusError
from focus_isaac.dataset.store import as_store
from focus_isaac.errors import LogError
from focus_isaac.logs.mapping import LogMapping, naming_the_file
from focus_isaac.logs.table_files import open_table
from focus_isaac.motion.retarget.bvh import read_bvh
from focus_isaac.robot.model import parse_urdf
from focus_isaac.settings import read_yaml
from focus_isaac.tables import TextTable

SEEDED = settings(max_examples=200, derandomize=True, deadline=None, database=None)
ALIASES = "a0: &a0 [x,x,x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n},*a{n},*a{n}]\n" for n in range(30))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(100))


def read_table(path):
    with naming_the_file(path):
        table = open_table(path)
        return list(table.chunks(table.names))


def read_json(path):
    return as_store(path.parent).read_json(path.name)


CASES = {
    "deep YAML": (LogMapping.read, "t: " + "[" * 5000 + "]" * 5000, "limit of 64 levels"),
    "deep YAML blocks": (read_yaml, "t:\n" + "- " * 5000 + "x", "limit of 64 levels"),
    "aliases in a chain": (read_yaml, CHAIN, "limit of 64 levels"),
    "aliases that multiply": (LogMapping.read, ALIASES + "version: *a30", "limit of 250,000 values"),
    "an alias of itself": (read_yaml, "t: &t [*t]", "limit of 250,000 values"),
    "large YAML": (read_yaml, "# a comment\n" * 400_000, "limit of 4 MB"),
    "a long value": (read_yaml, "t: " + "1:" * 50_000 + "1", "limit of 65,000 characters"),
    "no such date": (read_yaml, "t: 2020-13-45", "month"),
    "a long version": (LogMapping.read, f"version: '{'9' * 5000}'", r"version \(found .{,40}\)"),
    "deep JSON": (read_json, "[" * 100_000, "limit of 64 levels"),
    "deep JSON lines": (read_table, '{"t":' * 100 + "1" + "}" * 100, "limit of 64 levels"),
    "deep URDF": (parse_urdf, "<robot>" + "<a>" * 5000 + "</a>" * 5000 + "</robot>", "limit of 64 levels"),
    "deep BVH": (read_bvh, "JOINT a\n{\n" * 5000, "limit of 64 levels"),
    "a long line": (read_table, "1,2,3\n" + "1" * 2_000_000, "line 2 is longer than the limit of 1 MB"),
    "many columns": (read_table, "1," * 30_000, "limit of 20,000 columns"),
    "zeros": (read_table, "\0" * 2_000_000, "never written"),
    "a hole": (read_table, "1,2,3\n" + "\0" * 2_000_000 + "4,5,6\n", "line 2 is longer"),
}


@pytest.mark.parametrize("case", CASES)
def test_input_past_a_limit_is_refused(case, tmp_path):
    read, text, cause = CASES[case]
    (tmp_path / "input").write_text(text)
    with pytest.raises(FocusError, match=cause):
        read(tmp_path / "input")


def test_a_limit_counts_what_a_file_decompresses_to(tmp_path):
    (tmp_path / "input").write_bytes(gzip.compress(b" " * 5_000_000))
    with pytest.raises(FocusError, match="limit of 4 MB"):
        read_yaml(tmp_path / "input")


def test_a_cut_archive_is_named(tmp_path):
    (tmp_path / "log.gz").write_bytes(gzip.compress(b"1,2,3\n" * 1000)[:-12])
    with pytest.raises(FocusError, match=r"log\.gz cannot be read.*decompressed"):
        read_table(tmp_path / "log.gz")


@SEEDED
@given(st.recursive(st.integers() | st.text("ab: #'", max_size=5), lambda inner: st.lists(inner, max_size=3)))
def test_yaml_within_the_limits_reads_as_it_was_written(tmp_path_factory, value):
    path, content = tmp_path_factory.getbasetemp() / "ordinary.yaml", {"a": value, "alias": value}
    for text in (yaml.safe_dump(content), json.dumps(content)):
        path.write_text(text)
        assert read_yaml(path) == content


@SEEDED
@given(st.lists(st.sampled_from([*'12,;."\t -e#\n\0\r', "nan", "t", "\n1,2,3\n", "2024-01-02 03:04:05"]), max_size=60))
def test_any_text_is_a_table_or_is_refused(tmp_path_factory, pieces):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_text("".join(pieces))
    try:
        table = TextTable.open(path, LogError)
        assert table.read().shape[1] == table.width
    except LogError as failure:
        assert str(path) in str(failure)
