"""Whole studies beside the same work in R, and on two workers.

Usage: python benchmarks/speed.py [WORKLOAD ...]. It needs R with glmnet, leaps and survival.
"""

import argparse
import shutil

from measuring import WORKLOADS, measure, per_replication, print_header, print_machine, print_row

# Enough replications, for R and for simstudy, that each takes some tens of seconds.
REPLICATIONS = {
    "low": (10, 3000),
    "logistic": (6, 120),
    "wide": (4, 120),
    "genes": (1, 6),
    "survival": (3, 60),
    "classic": (20, 4000),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=", ".join(REPLICATIONS))
    names = parser.parse_args().workloads or REPLICATIONS
    if unknown := set(names) - set(REPLICATIONS):
        parser.error(f"unknown workload {unknown.pop()}; choose from {', '.join(REPLICATIONS)}")
    if not shutil.which("Rscript"):
        parser.error("R is missing. On Debian: apt-get install r-cran-glmnet r-cran-leaps r-cran-survival")
    print_machine()
    print_header("Workload", "R, CPU s", "simstudy, CPU s", "Ratio", "Two workers over one", "Peak MB")
    for name in names:
        theirs, ours = REPLICATIONS[name]
        baseline = float(measure("Rscript", WORKLOADS / "baseline.R", name, theirs).output)
        one, two = (per_replication(WORKLOADS / f"{name}.yaml", ours, jobs) for jobs in (1, 2))
        ratios = f"{baseline / one.cpu:.0f}", f"{one.wall / two.wall:.2f}"
        print_row(name, f"{baseline:.3g}", f"{one.cpu:.3g}", *ratios, f"{one.megabytes:.0f}")


if __name__ == "__main__":
    main()
