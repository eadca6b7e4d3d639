"""The CPU time of one cross-validated fit, where that is long. Usage: python benchmarks/single_fits.py"""

import time

from measuring import print_header, print_machine, print_row
from threadpoolctl import threadpool_limits

from simstudy import solvers
from simstudy.design.load import load_design
from simstudy.guard.attempt import call
from simstudy.scenarios.sources import open_source

BLOCK = {"correlation": "ar1", "rho": 0.5, "beta": "spaced", "sparsity": 7, "snr": 1}
FITS = [
    ("best_subset", "gaussian", 100, 40),
    ("best_subset", "binomial", 200, 20),
    ("best_subset", "cox", 200, 20),
    *(("forward:max_size=50", family, 286, 22_283) for family in ("gaussian", "binomial", "cox")),
    ("lasso", "cox", 286, 22_283),
]


def main() -> None:
    solvers.load()
    threadpool_limits(1)
    print_machine()
    print_header("Procedure", "Family", "n", "p", "CPU s")
    for spec, family, n, p in FITS:
        design = load_design({"scenarios": [BLOCK | {"family": family, "n": n, "p": p}], "methods": [spec]})
        sample = open_source(design.scenarios[0], 1).draw(1).sample()
        start = time.process_time()
        call(design.procedures[0], sample)
        print_row(spec, family, n, f"{p:,}", f"{time.process_time() - start:.2g}")


if __name__ == "__main__":
    main()
