"""How time and memory grow with p, on the `genes` workload, and with n, on `logistic`, `survival` and `low`.

Usage: python benchmarks/scaling.py
"""

import re
import tempfile
from pathlib import Path

from measuring import WORKLOADS, per_replication, print_header, print_machine, print_row

# The workload, the factor, and the number of replications at each of its values.
SERIES = [
    ("genes", "p", {2_000: 3, 20_000: 2, 200_000: 1}),
    ("logistic", "n", {400: 40, 4_000: 6, 40_000: 1}),
    ("survival", "n", {400: 30, 4_000: 4, 40_000: 1}),
    ("low", "n", {400: 1000, 4_000: 400, 40_000: 60}),
]


def main() -> None:
    print_machine()
    print_header("Workload", "Size", "CPU s", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        design = Path(folder, "design.yaml")
        for name, factor, sizes in SERIES:
            text = (WORKLOADS / f"{name}.yaml").read_text()
            for size, replications in sizes.items():
                design.write_text(re.sub(rf"(?m)^( +{factor}): \d+$", rf"\1: {size}", text))
                cost = per_replication(design, replications)
                print_row(name, f"{factor} = {size:,}", f"{cost.cpu:.3g}", f"{cost.megabytes:.0f}")


if __name__ == "__main__":
    main()
