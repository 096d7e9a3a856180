"""What every figure shares. Figures are drawn without a display."""

import warnings
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from focus_isaac.errors import ConfigError
from focus_isaac.files import PathLike, atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c8c8c", "#7a5195")


def colour_of(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def plain(text: str) -> str:
    """Matplotlib would read dollars as mathematics, and hide a legend entry that starts with an underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def check_figure_name(target: PathLike) -> None:
    if Path(target).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg"):
        raise ConfigError(f"{target}: a figure's name must end in .png, .svg, .pdf or .jpg")


def save_figure(figure: "Figure", target: PathLike | BytesIO) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if isinstance(target, BytesIO):
            figure.savefig(target, format="png", dpi=90)
            return
        check_figure_name(target)
        with atomic_path(target) as partial:
            figure.savefig(partial, dpi=110)
