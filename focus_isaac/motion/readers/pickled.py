"""Pickles, joblib files and torch files, which hold named arrays."""

from pathlib import Path

from focus_isaac.motion.readers._arrays import motions_in
from focus_isaac.motion.readers.raw import RawMotion
from focus_isaac.motion.readers.safe_pickle import load_plain_pickle


def read_pickle(path: Path) -> list[RawMotion]:
    return motions_in(load_plain_pickle(path), path)
