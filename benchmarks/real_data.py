"""Results on published data: ``python -m benchmarks.real_data``.

The project does not distribute the data. Set RANKCOVER_DATA to a folder with:

eckerle4.csv                 wavelength, transmittance (NIST StRD)
enso.csv                     month, pressure_difference (NIST StRD)
aircraft.csv                 Period, Span, Speed (the R package sm)
spellman_cdc15.csv           time, and a column per gene (Bioconductor's yeastCC)
spellman_cell_cycle_800.csv  orf: the 800 cell-cycle genes (the same)
basehock.npz, madelon.npz    the arrays X and y (scikit-feature)

The part "paper" also reads the tables of quantiles in Rudra and Wright's paper, as
cover_quantiles.csv and hybrid_quantiles.csv in a folder named paper beside that one.
"""

import warnings

import pandas as pd

from sklearn_rankcover import rankcover_test
from tests import test_real_data as checks

from .report import data_folder, print_table, run_parts

METHODS = ("rankcover", "hybrid")


def paper():
    """The paper's four data sets, and its tables of quantiles."""
    folder = data_folder(__doc__)

    def pvalues(name, x, y, rows="index >= 0"):
        data = pd.read_csv(folder / f"{name}.csv").query(rows)
        results = (rankcover_test(data[x], data[y], method=m) for m in METHODS)
        return name, *(f"{result.pvalue:.1e}" for result in results)

    fractions = (checks.yeast_shares(folder, method) for method in METHODS)
    cover = checks.cover_quantile_agreement(folder.parent / "paper")
    hybrid = checks.hybrid_quantile_agreement(folder.parent / "paper")
    rows = [
        pvalues("eckerle4", "wavelength", "transmittance"),
        pvalues("enso", "month", "pressure_difference"),
        pvalues("aircraft", "Span", "Speed", "Period == 3"),
        ("yeast, at FDR 5% / 25%", *(f"{a:.1%} / {b:.1%}" for a, b in fractions)),
        ("quantiles that agree", f"{cover:.1%}", f"{hybrid:.1%}"),
    ]
    print_table(["Data", "Cover", "Hybrid"], rows)


def accuracy():
    """Accuracy after selection, in 5-fold cross-validation."""
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore")  # f_classif warns of constant columns
    print_table(
        ["Data", "RankCoverSelector", "SelectKBest(f_classif)"],
        (
            (name, *(f"{score:.3f}" for score in checks.accuracies(folder, name)))
            for name in ("basehock", "madelon")
        ),
    )


if __name__ == "__main__":
    run_parts(__doc__, [paper, accuracy])
