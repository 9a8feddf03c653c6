"""Strata, subjects and survival: ``python -m benchmarks.designs``."""

import warnings

import numpy as np

from sklearn_rankcover import rankcover_score
from tests import studies

from .report import print_table, run_parts

N_DRAWS = 10_000


def common_effect():
    """Power at 0.001 in 1,000 rows: ours, the rival's, and the ratio."""

    def cell(kind, size, shift):
        rng = np.random.default_rng(0)
        X, y, strata = studies.common_effect(rng, kind, size, shift, N_DRAWS)
        ours = np.mean(rankcover_score(X, y, strata=strata)[1] <= 1e-3)
        rival = np.mean(studies.van_elteren(X, y, strata) <= 1e-3)
        return f"{ours:.2f} / {rival:.2f} ({ours / rival:.0%})"

    rivals = {"binary": "Mantel-Haenszel", "continuous": "van Elteren"}
    sizes = [2, 10, 100]
    print_table(
        ["x", "Rival", "Shift", *(f"Strata of {size}" for size in sizes)],
        (
            (kind, rival, shift, *(cell(kind, size, shift) for size in sizes))
            for kind, rival in rivals.items()
            for shift in ((0.27, 0.35) if kind == "binary" else (0.23, 0.3))
        ),
    )


def subjects():
    """Cells of 24 donors: the share of features with p at most 0.05 / 0.001."""

    def row(shift):
        X, y, donors = studies.donors(np.random.default_rng(0), shift, N_DRAWS)
        pvalues = (rankcover_score(X, y, subjects=own)[1] for own in (donors, None))
        return shift, *(
            f"{np.mean(p <= 0.05):.3f} / {np.mean(p <= 1e-3):.4f}" for p in pvalues
        )

    print_table(["Shift", "With subjects", "Without"], map(row, [0, 1, 2]))


def survival():
    """In 200 rows: the share with p at most 0.05 / 0.001, beside Cox's score test."""

    def row(kind):
        rng = np.random.default_rng(0)
        pvalues = []
        for _ in range(N_DRAWS // 4):
            x, y = studies.survival(rng, kind)
            pvalues.append([rankcover_score(x[:, None], y)[1][0], studies.cox(x, y)])
        shares = (np.mean(np.array(pvalues) <= alpha, axis=0) for alpha in (0.05, 1e-3))
        return kind, *(f"{a:.3f} / {b:.4f}" for a, b in zip(*shares, strict=True))

    print_table(["Hazard", "Ours", "Cox"], map(row, studies.HAZARDS))


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    run_parts(__doc__, [common_effect, subjects, survival])
