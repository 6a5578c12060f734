"""Error bars and verdicts in a simulated atmosphere: the table in docs/statistics.md.

    python -m tests.studies.statistics [compare] [validate] [average] [--trials N]

Each part is a module with ``rows(trials)``.
"""

import argparse
from importlib import import_module

from tests.studies.statistics.table import COUNTS

PARTS = ("compare", "validate", "average")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=PARTS, help=", ".join(PARTS))
    parser.add_argument("--trials", type=int, default=100, help="atmospheres for each cell")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(PARTS)}")
    print("| Command | Result | Case |", " | ".join(f"{count:,}" for count in COUNTS), "|")
    print("|---" * (3 + len(COUNTS)) + "|")
    for part in options.parts:
        for row in import_module(f"{__package__}.{part}").rows(options.trials):
            print("|", " | ".join([f"`{part}`", row.result, row.case, *row.cells]), "|", flush=True)


if __name__ == "__main__":
    main()
