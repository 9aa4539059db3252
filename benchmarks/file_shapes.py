"""How many files of random shapes are read rightly, refused, or misread."""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.tables import print_header, print_row
from tests.formats.shape_trials import KINDS, trial

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=4000, help="of each kind")
    files = parser.parse_args().files
    print_header("Kind", "Files", "Right at once", "Right after it asks", "Refused", "Misread")
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as folder:
            outcomes = [trial(kind, seed, Path(folder)) for seed in range(files)]
        sys.stderr.writelines(f"{kind} {each}\n" for each in outcomes if ":" in each)
        counts = Counter(each.partition(":")[0] for each in outcomes)
        counts["asked"] += counts["chosen"]
        by_outcome = (counts[each] for each in ("read", "asked", "refused", "misread"))
        print_row(kind.capitalize(), *(f"{count:,}" for count in (files, *by_outcome)))
