"""Errors that a user can mend. Each message is one line: the cause, and what to do."""


class FocusError(Exception):
    """Base of every error that this project raises on purpose."""


class ConfigError(FocusError):
    """An option or a settings file is wrong."""


class MissingExtraError(FocusError):
    """An optional dependency is not installed."""


class RobotError(FocusError):
    """A robot profile or its URDF is wrong."""


class MotionError(FocusError):
    """A motion file cannot be read, or is ambiguous."""


class PolicyError(FocusError):
    """A control policy cannot be run."""


class SimulationError(FocusError):
    """The simulator failed."""


class DatasetError(FocusError):
    """A dataset is incomplete, damaged or of the wrong kind."""


class ModelError(FocusError):
    """An estimator's model cannot be used."""


class LogError(FocusError):
    """A robot's log or a trajectory cannot be read, or is ambiguous."""


class OutputExistsError(FocusError):
    """Writing would replace something that the user has."""
