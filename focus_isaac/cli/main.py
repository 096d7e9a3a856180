"""The entry point. Each command imports what it needs when it runs, so that `--help` is quick."""

import logging
import os
import signal
import sys
from types import FrameType
from typing import Annotated

import typer

import focus_isaac.learning  # noqa: F401  # sets up OpenMP, before any command loads torch
from focus_isaac import __version__
from focus_isaac.cli import bench, calibrate, data, doctor, inspect, live, motions, odom, policy, robot, run, train
from focus_isaac.errors import FocusError

app = typer.Typer(
    help="Proprioceptive odometry for humanoid robots, and the data factory behind it.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command()(run.run)
app.command()(odom.odom)
app.command()(calibrate.calibrate)
app.command()(live.live)
app.command()(live.play)
app.command()(data.record)
app.command()(data.label)
app.command()(data.merge)
app.command()(data.export)
app.command()(train.train)
app.command("eval")(train.evaluate)
app.command()(inspect.inspect)
app.command()(bench.bench)
app.command()(doctor.doctor)
app.add_typer(motions.app, name="motions")
app.add_typer(policy.app, name="policy")
app.add_typer(robot.app, name="robot")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"focus-isaac {__version__}")
        raise typer.Exit


@app.callback()
def _common_options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def _fail(message: str, status: int = 1) -> int:
    print(f"focus: {' '.join(message.splitlines())}", file=sys.stderr)
    return status


def _stop(number: int, frame: FrameType | None) -> None:
    raise SystemExit(_fail("stopped; the same command carries on from what was finished", 128 + number))


def invoke(arguments: list[str]) -> int:
    """Run a command, and return its exit status. `FOCUS_VERBOSE=1` shows the traceback of an error."""
    try:
        return app(arguments or ["--help"], prog_name="focus", standalone_mode=False) or 0
    except (FocusError, OSError) as failure:
        if os.environ.get("FOCUS_VERBOSE"):
            raise
        return _fail(str(failure))
    except typer.Abort:
        return _fail("stopped", 130)
    except Exception as failure:
        # Typer carries its own copy of Click, whose usage errors have no public name.
        if not hasattr(failure, "format_message"):
            raise
        if "\nUsage:" in f"\n{failure.format_message()}":
            print(failure.format_message())
            return 2
        return _fail(failure.format_message(), 2)


def main() -> None:
    handler = logging.StreamHandler()
    logger = logging.getLogger("focus_isaac")
    logger.addHandler(handler)
    logger.propagate = False
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, _stop)
    sys.exit(invoke(sys.argv[1:]))
