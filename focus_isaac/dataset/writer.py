"""Starts a dataset, and streams episodes into its shards."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from focus_isaac.conventions import Array
from focus_isaac.dataset.config import RecordConfig
from focus_isaac.dataset.schema import DATASET_FORMAT, DATASET_VERSION, METADATA_KEY, columns_of
from focus_isaac.dataset.store import MANIFEST, Store, receipt_file
from focus_isaac.errors import DatasetError
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import check_version, differences


def refuse_foreign_folder(store: Store) -> None:
    if not store.exists(MANIFEST) and (found := [name for name in store.list() if name[0] != "." and name != "_focus"]):
        raise DatasetError(f"{store} is not a dataset, and holds '{found[0]}': choose an empty or new folder")


def start_dataset(store: Store, manifest: Mapping[str, Any]) -> None:
    """Write the manifest, or check that the one already there is the same. A dataset keeps its format version."""
    content = json.loads(json.dumps({"format": DATASET_FORMAT, "version": DATASET_VERSION, **manifest}))
    if not store.exists(MANIFEST):
        store.write_json(MANIFEST, content)
        return
    stored = store.read_json(MANIFEST)
    check_version(stored.get("version"), DATASET_VERSION, store, DatasetError)
    content["version"] = stored["version"]
    for side in (stored, content):  # parsed, so that a setting which an earlier release lacked has its default
        side["robot"] = RobotProfile.parse(side["robot"], store, DatasetError).physical()
        for recording in side["recordings"]:
            recording["config"] = RecordConfig.parse(recording["config"], store, DatasetError).model_dump(mode="json")
    if difference := next(differences(stored, content), None):
        raise DatasetError(f"{store} was recorded with other settings ({difference}): choose another folder")


class ShardWriter:
    """One row group for each episode. Keys and groups that the schema's version or rate lacks are left out."""

    def __init__(self, parquet: pq.ParquetWriter, schema: pa.Schema) -> None:
        self._parquet, self._schema = parquet, schema
        self._joints: Sequence[str] = json.loads(schema.metadata[METADATA_KEY])["joint_names"]
        self.receipt: dict[str, Any] = {}

    def write(self, keys: Mapping[str, object], groups: Mapping[str, Array]) -> None:
        self.write_table(self._table({name: pa.repeat(key, len(groups["t"])) for name, key in keys.items()}, groups))

    def _table(self, keys: Mapping[str, Any], groups: Mapping[str, Array]) -> pa.Table:
        frames, columns = len(groups["t"]), dict(keys)
        for group, values in groups.items():
            names = columns_of(group, self._joints)
            if self._schema.get_field_index(names[0]) >= 0:
                dtype = self._schema.field(names[0]).type.to_pandas_dtype()
                columns.update(zip(names, np.ascontiguousarray(values.reshape(frames, -1).T, dtype), strict=True))
        return pa.table(columns, self._schema)

    def write_table(self, table: pa.Table) -> None:
        self._parquet.write_table(table, row_group_size=len(table))


@contextmanager
def write_shard(store: Store, name: str, schema: pa.Schema, compression: str = "zstd") -> Iterator[ShardWriter]:
    """Fill in the writer's `receipt`; it is stored, with the file's checksum, once the file is in place."""
    floats = [field.name for field in schema if pa.types.is_floating(field.type)]
    keys = [field.name for field in schema if field.name not in floats]
    store.remove_partials(name)
    with (
        store.create(name) as stream,
        pq.ParquetWriter(
            stream,
            schema,
            compression=compression,
            use_byte_stream_split=floats,
            use_dictionary=keys,
            write_statistics=keys,
        ) as parquet,
    ):
        writer = ShardWriter(parquet, schema)
        yield writer
    store.write_json(receipt_file(name), writer.receipt | {"sha256": store.digest(name)})
