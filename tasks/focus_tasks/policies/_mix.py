"""The policies of one recording: which description goes with which, and what each is called."""

import os
from collections.abc import Sequence
from pathlib import Path

from focus_isaac.errors import PolicyError
from focus_isaac.files import PathLike
from focus_isaac.robot.profile import RobotProfile
from focus_tasks.policies.conventions import UndescribedPolicyError
from focus_tasks.policies.network import Network, load_network

OneOrSeveral = PathLike | Sequence[PathLike | None] | None

OWN = "own"  # in place of a description's file: the policy describes itself
_NAMELESS = ("policy", "model", "motion", "actor", "exported")  # what exporters call every file and folder


def as_list(given: OneOrSeveral) -> list[PathLike | None]:
    return [given] if isinstance(given, str | os.PathLike) else list(given or ())


def _needs_description(profile: RobotProfile, policy: PathLike | None) -> bool:
    try:
        load_network(profile, policy)
    except UndescribedPolicyError:
        return True
    return False


def load_networks(
    profile: RobotProfile, policies: Sequence[PathLike | None], descriptions: Sequence[PathLike | None]
) -> list[Network]:
    """Descriptions go in order to all the policies, or if they are fewer, to those that do not describe themselves."""
    takers = list(range(len(policies)))
    if descriptions and len(descriptions) != len(policies):
        takers = [number for number in takers if _needs_description(profile, policies[number])]
        if len(descriptions) != len(takers):
            raise PolicyError(
                f"{len(descriptions)} descriptions for {len(policies)} policies, of which {len(takers)} need one: give "
                f"one for each --policy, in the same order, with '{OWN}' for a policy that describes itself"
            )
    paired = {number: given for number, given in zip(takers, descriptions, strict=False) if given != OWN}
    return [load_network(profile, policy, paired.get(number)) for number, policy in enumerate(policies)]


def controller_names(paths: Sequence[Path]) -> list[str]:
    """Each file's name, or its folder's where that is only 'policy' or the like. Namesakes are numbered."""
    names: list[str] = []
    for path in paths:
        candidates = (path.stem, *(folder.name for folder in path.absolute().parents))
        name = base = next(name for name in candidates if name not in (*_NAMELESS, "..")) or path.stem
        number = 1
        while name in names:
            number += 1
            name = f"{base}-{number}"
        names.append(name)
    return names
