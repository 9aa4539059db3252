"""Runs a benchmark, stores the tables that it prints with their commit, and redraws the docs.

For example: python -m benchmarks.record savings DATA --only Floor
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks import pages
from benchmarks.tables import RESULTS, ROOT, commit, read_tables


def merged(old: dict[str, Any] | None, new: dict[str, Any]) -> dict[str, Any]:
    """A run of only some rows leaves the others as they were, each with its own commit."""
    if not (old and "--only" in new["options"] and old["header"][1:] == new["header"][1:]):
        return new
    named_by = 2 if new["header"][1] in ("From", "Cap") else 1
    rows = {
        tuple(row[:named_by]): (row, measured_on)
        for table in (old, new)
        for row, measured_on in zip(table["rows"], pages.commits_of(table), strict=True)
    }
    cells, commits = map(list, zip(*rows.values(), strict=True))
    options = new["options"][: new["options"].index("--only")]
    return old | {"options": options, "rows": cells, "commit": commits}


def record(name: str, arguments: list[str]) -> int:
    at_the_start, printed = commit(), []
    command = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            printed.append(line)
    if process.returncode:
        print("It failed, so nothing was stored.", file=sys.stderr)
        return process.returncode
    path = RESULTS / f"{name}.json"
    stored = json.loads(path.read_text()) if path.exists() else {}
    options = ["DATA" if Path(each).is_dir() else each for each in arguments]
    for number, (header, *rows) in enumerate(read_tables(printed), start=1):
        if rows:
            table = {"commit": at_the_start, "options": options, "header": header, "rows": rows}
            stored[str(number)] = merged(stored.get(str(number)), table)
    path.write_text(pages.as_json(stored))
    pages.redraw()
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help="of the benchmark, such as savings")
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="its own")
    given = parser.parse_args()
    sys.exit(record(given.name, given.arguments))
