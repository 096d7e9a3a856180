"""Whether a description fits the robot and the terms that exist, found before any simulator starts."""

import inspect

from focus_isaac.errors import PolicyError
from focus_isaac.robot.profile import RobotProfile
from focus_tasks.mdp import observations
from focus_tasks.policies.description import PolicyDescription, Term

TERMS = {
    name: function
    for name, function in vars(observations).items()
    if inspect.isfunction(function) and function.__module__ == observations.__name__ and not name.startswith("_")
}
JOINT_TERMS = ("reference_joint_pos", "reference_joint_vel", "joint_pos", "joint_vel")
JOINT_LISTS = ("default_joint_pos", "stiffness", "damping", "effort_limit")


def listed_joints(description: PolicyDescription, profile: RobotProfile) -> tuple[str, ...]:
    return description.joint_names or profile.sim.joints


def driven_joints(description: PolicyDescription, profile: RobotProfile) -> tuple[str, ...]:
    return description.action.joints or listed_joints(description, profile)


def _width(term: Term, description: PolicyDescription, profile: RobotProfile) -> int:
    bodies = len(profile.sim.tracked_bodies)
    widths = observations.WIDTHS | dict.fromkeys(JOINT_TERMS, len(term.joints or listed_joints(description, profile)))
    widths |= {"body_positions": 3 * bodies, "body_orientations": 6 * bodies}
    return len(driven_joints(description, profile)) if term.term == "last_action" else widths.get(term.term, 3)


def observation_width(description: PolicyDescription, profile: RobotProfile) -> int:
    return sum(
        len(block.delays) * _width(term, description, profile)
        for block in description.observations
        for term in block.terms
    )


def check_fit(description: PolicyDescription, profile: RobotProfile, origin: object) -> None:
    def check_count(what: str, values: object, count: int) -> None:
        if isinstance(values, tuple) and len(values) not in (1, count):
            raise PolicyError(f"{origin}: {what} has {len(values)} values where {count} are needed")

    if description.robot not in (None, profile.name):
        raise PolicyError(f"{origin} was made for '{description.robot}', not '{profile.name}'")
    listed, driven = listed_joints(description, profile), driven_joints(description, profile)
    terms = [term for block in description.observations for term in block.terms]
    for joint in (*listed, *driven, *(joint for term in terms for joint in term.joints or ())):
        if joint not in profile.sim.joints:
            raise PolicyError(f"{origin} drives '{joint}', which '{profile.name}' does not have")
    for joints in (listed, driven):
        if twice := [joint for joint in joints if joints.count(joint) > 1]:
            raise PolicyError(f"{origin} lists '{twice[0]}' twice")
    for field in JOINT_LISTS:
        if (values := getattr(description, field)) is not None and len(values) != len(listed):
            raise PolicyError(f"{origin}: {field} has {len(values)} values for {len(listed)} joints")
    for field in ("scale", "offset", "limits"):
        check_count(f"the action's {field}", getattr(description.action, field), len(driven))
    for term in terms:
        if term.term not in TERMS:
            raise PolicyError(f"{origin} observes '{term.term}', which is none of: {', '.join(TERMS)}")
        options = list(inspect.signature(TERMS[term.term]).parameters)[1:]
        if unknown := set(term.options) - set(options):
            known = ", ".join(options) or "none"
            raise PolicyError(f"{origin}: '{term.term}' has no option '{min(unknown)}'; it has {known}")
        if term.joints and term.term not in JOINT_TERMS:
            raise PolicyError(f"{origin}: '{term.term}' takes no joints; those that do are {', '.join(JOINT_TERMS)}")
        for field in ("scale", "limits"):
            check_count(f"the {field} of '{term.term}'", getattr(term, field), _width(term, description, profile))
