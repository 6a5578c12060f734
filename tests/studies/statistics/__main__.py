"""Error bars and verdicts in a simulated atmosphere: the table in docs/statistics.md.

    python -m tests.studies.statistics [compare] [validate] [average] [--trials N]

Each part is a module with ``rows(trials)``.
"""

import argparse
from importlib import import_module

from tests.studies.statistics.table import COUNTS

#: Each part, and its usual number of atmospheres for a cell.
PARTS = {"compare": 60, "validate": 50, "average": 50}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--trials", type=int, help="atmospheres for each cell")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(PARTS)}")
    print("| Command | Result | Case |", " | ".join(f"{count:,}" for count in COUNTS), "|")
    print("|---" * (3 + len(COUNTS)) + "|")
    for part in options.parts:
        for row in import_module(f"{__package__}.{part}").rows(options.trials or PARTS[part]):
            print("|", " | ".join([f"`{part}`", row.result, row.case, *row.cells]), "|", flush=True)


if __name__ == "__main__":
    main()
