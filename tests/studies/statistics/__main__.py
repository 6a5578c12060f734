"""Error bars and verdicts in a simulated atmosphere: the table in docs/statistics.md.

    python -m tests.studies.statistics [compare] [validate] [average] [--trials N] [--other-air]

Each part is a module with ``rows(plan)``. The exit status is 1 if a cell misses its target.
"""

import argparse
import sys
from importlib import import_module

from tests.studies.statistics.table import COUNTS, OTHER_AIR, Plan

PARTS = ("compare", "validate", "average")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=PARTS, help=", ".join(PARTS))
    parser.add_argument(
        "--trials",
        type=int,
        default=80,
        help="atmospheres at 1,000 pairs; thrice as many at fewer",
    )
    parser.add_argument("--first-seed", type=int, default=20_000)
    parser.add_argument("--other-air", action="store_true", help="other weather, sampling, faults")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(PARTS)}")
    plan = Plan(options.trials, options.first_seed, {})
    if options.other_air:
        plan = plan._replace(air=OTHER_AIR, wander_days=20.0, bias_wave_k=1.0)
    print("| Command | Result | Case |", " | ".join(f"{count:,}" for count in COUNTS), "|")
    print("|---" * (3 + len(COUNTS)) + "|")
    missed = []
    for part in options.parts:
        for row in import_module(f"{__package__}.{part}").rows(plan):
            cells = map(str, row.cells)
            print("|", " | ".join([f"`{part}`", row.result, row.case, *cells]), "|", flush=True)
            missed += [cell.missed for cell in row.cells]
    print(f"\n{sum(missed)} of {len(missed)} cells miss their target, and are in bold.")
    return int(any(missed))


if __name__ == "__main__":
    sys.exit(main())
