"""``python -m tests.benchmarks [NAME...]``: our speed beside the peers', as a Markdown table."""

import logging
import sys
import tempfile
from pathlib import Path

from tests.benchmarks import batch_scaling, budget, night, products, start_up, validation

BENCHMARKS = {
    function.__name__: function
    for function in (
        night.granada,
        night.granada_batch,
        night.running_process,
        night.record_scaling,
        budget.propagation,
        budget.monte_carlo,
        products.products,
        validation.collocation,
        validation.triple_collocation,
        start_up.start_up,
        batch_scaling.batch_scaling,
    )
}


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"no benchmark {unknown.pop()!r}; choose from {', '.join(BENCHMARKS)}")
    logging.getLogger("ndacc_lidar").setLevel(logging.ERROR)
    print("| Work | Measured | Target | Holds |\n|---|---|---|---|")
    all_hold = True
    for name in names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            for line in BENCHMARKS[name](Path(folder)):
                verdict = "" if not line.target else "yes" if line.holds else "**no**"
                print(f"| {line.work} | {line.measured} | {line.target} | {verdict} |", flush=True)
                all_hold &= line.holds
    return 0 if all_hold else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
