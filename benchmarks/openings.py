"""How often a summary reports a difference between layers.

Usage: python -m benchmarks.openings [SAMPLES]
"""

import sys
import warnings

import numpy as np

from benchmarks.estimates import UNIDIFF, as_cells, population
from skthreeway import LogMultiplicativeModel, LogTrilinearAssociation, SurveyDesign
from skthreeway.association._report import opening
from skthreeway.base.interface import fit_of
from skthreeway.datasets import make_survey

CLUSTERS = SurveyDesign(weights="weight", strata="stratum", clusters="cluster")
MODELS = {
    "UNIDIFF": LogMultiplicativeModel(UNIDIFF, n_init=1),
    "Saturated": LogMultiplicativeModel("~ a*b*c"),
    "Default, S=1": LogTrilinearAssociation(n_init=2),
}
# Each table's shape, and its observations; None is a clustered sample of 6,000.
TABLES = [((3, 3, 5), 2000), ((5, 5, 4), 1000), ((3, 3, 3), None)]


def reports_a_difference(model, shape, size, varies, seed):
    # The last layer is four times as large as the first.
    shares = population(shape, varies) * np.linspace(1, 4, shape[2])
    if size is None:
        X = make_survey(shares, random_state=seed)
    else:
        counts = np.random.default_rng(seed).poisson(size * shares / shares.sum())
        X = as_cells(counts)
    model.set_params(design=CLUSTERS if size is None else None)
    finding = opening(fit_of(model.fit(X)))[0]  # a summary's tables take longer
    return "differs by" in finding.split(". ")[0]


def main(n_samples):
    print("| Model | Table | N | Constant | Doubling |\n" + "|---" * 5 + "|")
    for name, model in MODELS.items():
        for shape, size in TABLES:
            rates = [
                np.mean(
                    [
                        reports_a_difference(model, shape, size, varies, seed)
                        for seed in range(count)
                    ]
                )
                for varies, count in [(False, n_samples), (True, n_samples // 5)]
            ]
            table = " x ".join(map(str, shape))
            sample = "6,000, clustered" if size is None else f"{size:,}"
            row = f"| {name} | {table} | {sample} | {rates[0]:.1%} | {rates[1]:.0%} |"
            print(row, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
