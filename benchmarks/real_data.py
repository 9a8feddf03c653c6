"""Results on the data in ``RANKCOVER_DATA``: ``python -m benchmarks.real_data``."""

import os
import warnings
from pathlib import Path

import pandas as pd

from sklearn_rankcover import rankcover_test
from tests import test_real_data as checks

from .report import print_table, run_parts

FOLDER = Path(os.environ["RANKCOVER_DATA"])
METHODS = ("rankcover", "hybrid")


def paper():
    """The paper's four data sets, and its tables of quantiles."""

    def pvalues(name, x, y, rows="index >= 0"):
        data = pd.read_csv(FOLDER / f"{name}.csv").query(rows)
        results = (rankcover_test(data[x], data[y], method=m) for m in METHODS)
        return name, *(f"{result.pvalue:.1e}" for result in results)

    shares = (checks.yeast_shares(FOLDER, method) for method in METHODS)
    cover = checks.cover_quantile_agreement(FOLDER.parent / "paper")
    hybrid = checks.hybrid_quantile_agreement(FOLDER.parent / "paper")
    rows = [
        pvalues("eckerle4", "wavelength", "transmittance"),
        pvalues("enso", "month", "pressure_difference"),
        pvalues("aircraft", "Span", "Speed", "Period == 3"),
        ("yeast, at FDR 5% / 25%", *(f"{a:.1%} / {b:.1%}" for a, b in shares)),
        ("quantiles that agree", f"{cover:.1%}", f"{hybrid:.1%}"),
    ]
    print_table(["Data", "Cover", "Hybrid"], rows)


def accuracy():
    """Accuracy after selection, in 5-fold cross-validation."""
    warnings.simplefilter("ignore")  # f_classif warns of constant columns
    print_table(
        ["Data", "RankCoverSelector", "SelectKBest(f_classif)"],
        (
            (name, *(f"{score:.3f}" for score in checks.accuracies(FOLDER, name)))
            for name in ("basehock", "madelon")
        ),
    )


if __name__ == "__main__":
    run_parts(__doc__, [paper, accuracy])
