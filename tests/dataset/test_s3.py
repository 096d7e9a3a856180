"""A dataset on S3, as moto serves it on loopback."""

import errno
import fcntl
import os
import time

import pytest

from focus_isaac.dataset import lock
from focus_isaac.dataset import store as stores
from focus_isaac.dataset.checks import inspect_dataset
from focus_isaac.dataset.lock import sole_writer
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.store import Store
from focus_isaac.errors import DatasetError
from support import SECRET


def test_a_dataset_is_merged_labelled_and_inspected_there_and_no_secret_is_shown(focus, dataset, s3):
    said = [focus("merge", dataset.store, "-o", s3.uri), focus("label", s3.uri), focus("inspect", s3.uri)]
    said.append(focus("export", s3.uri, "--episode=999", "-o", "unused.csv", fails=True))
    stored = Dataset(s3.uri)
    assert [episode.frames for episode in stored.episodes()] == [episode.frames for episode in dataset.episodes()]
    assert inspect_dataset(stored).faults == []
    assert all("s3://bucket/lab" in each.out + each.err and SECRET not in each.out + each.err for each in said)


def test_a_uri_that_cannot_be_parsed_shows_no_secret():
    with pytest.raises(DatasetError) as refusal:
        Store(f"unknown://key:{SECRET}/x@bucket/name")
    assert SECRET not in str(refusal.value)


def test_a_large_file_outlasts_an_outage(s3, monkeypatch):
    monkeypatch.setattr(stores, "_PAUSES", (0.0, 0.0))
    store, content, s3.outage = Store(s3.uri), os.urandom(12 << 20), 2
    with store.create("shard") as stream:
        stream.write(content)
    assert (store.open("shard").read(), s3.outage) == (content, 0)


def test_a_file_whose_writer_fails_never_appears(s3):
    store = Store(s3.uri)
    with pytest.raises(TypeError), store.create("shard") as stream:
        stream.writelines([b"the first half", None])
    assert store.list() == []


def test_a_lease_outlasts_a_failed_renewal(s3, monkeypatch):
    monkeypatch.setattr(lock, "_LEASE", 0.4)
    store = Store(s3.uri)
    with sole_writer(store):
        s3.outage, (lease,) = 1, store.list("_focus/locks")
        while s3.outage:
            time.sleep(0.02)
        failed_at = time.time()
        for _ in range(1500):
            if renewed := store.read_json(f"_focus/locks/{lease}") > failed_at + 0.4:
                break
            time.sleep(0.02)
        assert renewed


def test_a_disk_without_locks_gets_leases(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    store = Store(tmp_path)
    with sole_writer(store), pytest.raises(DatasetError, match="another job is writing"), sole_writer(store):
        pass
