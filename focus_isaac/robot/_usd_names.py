"""Apart from the rest, since a task's config needs it before Isaac Sim starts, when SciPy may not be loaded."""

import hashlib
import re


def _usd_name(name: str) -> str:
    """What the simulator calls a link or a joint: USD holds only identifiers."""
    if name.isidentifier() and name.isascii():
        return name
    return f"n_{re.sub(r'[^A-Za-z0-9]', '_', name)}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"
