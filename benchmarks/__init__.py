"""Long runs. Each is started with `python -m benchmarks.NAME`, and prints a table for docs/."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
