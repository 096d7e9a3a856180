"""Networks and their training. The only part of `focus_isaac` that needs torch."""

import os

# OpenMP reads this as torch loads. Its threads would spin while they wait for one that has lost its core to another
# job, which makes training several times slower than on one thread.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
