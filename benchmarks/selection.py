"""The accuracy of models after selection: ``python -m benchmarks.selection``.

Name the selectors to run, or none for all. The rivals take half an hour, so their
choices and every model's score are kept in ``RANKCOVER_CACHE`` (by default a
temporary folder), and a run that was stopped goes on where it left off.
"""

import argparse
import os
import tempfile
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.feature_selection import f_classif, f_regression
from sklearn.linear_model import RidgeClassifierCV, RidgeCV
from sklearn.model_selection import RepeatedKFold, RepeatedStratifiedKFold
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR

import sklearn_rankcover

from .report import print_table

FOLDER = Path(os.environ["RANKCOVER_DATA"])
CACHE = os.environ.get("RANKCOVER_CACHE", Path(tempfile.gettempdir()) / "rankcover")
SIZES = (5, 10, 30)
PENALTIES = np.logspace(-3, 3, 7)

remembered = joblib.Memory(CACHE, verbose=0).cache


def is_ordered(y):
    return y.dtype.kind == "f"


def target_type(y):
    return "continuous" if is_ordered(y) else "classes"


def best(scores):
    return np.argsort(-np.nan_to_num(scores), kind="stable")[: max(SIZES)]


def f_test(X, y):
    return best((f_regression if is_ordered(y) else f_classif)(X, y)[0])


def top_k(X, y):
    return best(sklearn_rankcover.rankcover_score(X, y, target_type=target_type(y))[0])


@remembered
def mrmr(X, y):
    from mrmr import mrmr_classif, mrmr_regression

    select = mrmr_regression if is_ordered(y) else mrmr_classif
    X, y = pd.DataFrame(X), pd.Series(y)
    return select(X, y, max(SIZES), n_jobs=1, show_progress=False)


@remembered
def forest(X, y):
    model = RandomForestRegressor if is_ordered(y) else RandomForestClassifier
    return best(model(random_state=0).fit(X, y).feature_importances_)


@remembered
def jmi(X, y):
    """Joint mutual information (Yang and Moody, 1999), on bins of ranks."""

    def binned(values, n_bins):
        return ((stats.rankdata(values, axis=0) - 0.5) * n_bins / len(y)).astype(int)

    def entropies(codes):
        size = codes.max() + 1
        cells = codes + size * np.arange(codes.shape[1])
        counts = np.bincount(cells.ravel(), minlength=size * codes.shape[1])
        return stats.entropy(counts.reshape(-1, size), axis=1)

    def information(codes):
        return entropies(codes) - entropies(codes * n_classes + classes[:, None])

    classes = binned(y, 5) if is_ordered(y) else np.unique(y, return_inverse=True)[1]
    n_classes = classes.max() + 1
    n_bins = int(np.clip(round(np.sqrt(len(y) / (3 * n_classes))), 3, 6))
    codes = binned(X, n_bins)
    chosen, total = [np.argmax(information(codes))], np.zeros(X.shape[1])
    while len(chosen) < max(SIZES):
        total += information(codes * n_bins + codes[:, chosen[-1:]])
        total[chosen] = -np.inf
        chosen.append(np.argmax(total))
    return chosen


def joint(X, y):
    selector = sklearn_rankcover.RankCoverJointSelector(
        max(SIZES), target_type=target_type(y)
    )
    return selector.fit(X, y).order_


@remembered
def model_score(X, y, train, test):
    """The mean accuracy, or R² floored at 0, of three models."""
    X = StandardScaler().fit(X[train]).transform(X)
    if is_ordered(y):
        y = (y - y[train].mean()) / y[train].std()
        models = [KNeighborsRegressor(5), RidgeCV(PENALTIES), SVR(C=3)]
    else:
        models = [KNeighborsClassifier(3), RidgeClassifierCV(PENALTIES), SVC(C=3)]
    fitted = (model.fit(X[train], y[train]) for model in models)
    return np.mean([max(0, model.score(X[test], y[test])) for model in fitted])


def accuracy(select, X, y):
    """The mean score over folds and sizes, with selection inside each fold."""
    folds = (RepeatedKFold if is_ordered(y) else RepeatedStratifiedKFold)(
        n_splits=3 if len(y) >= 1_000 else 5,
        n_repeats=2 if len(y) < 250 else 1,
        random_state=0,
    )
    scores = []
    for train, test in folds.split(X, y):
        order = select(X[train], y[train])
        scores += [model_score(X[:, np.sort(order[:k])], y, train, test) for k in SIZES]
    return np.mean(scores)


def rows(selectors):
    table = []
    for path in [*sorted(FOLDER.glob("selection/*.npz")), FOLDER / "madelon.npz"]:
        with np.load(path) as data:
            X, y = data["X"].astype(float), data["y"]
        table.append([accuracy(select, X, y) for select in selectors])
        yield path.stem, *(f"{score:.3f}" for score in table[-1])
    scores = np.array(table)
    yield "Mean", *(f"{score:.3f}" for score in scores.mean(axis=0))
    if len(selectors) > 1:
        others = (np.delete(scores, i, 1).max(axis=1) for i in range(len(selectors)))
        gaps = scores - np.column_stack(list(others))
        yield "Worst gap to the best other", *(f"{g:+.3f}" for g in gaps.min(axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # of constant columns, and of small classes
    by_name = {f.__name__: f for f in (f_test, top_k, mrmr, forest, jmi, joint)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("selectors", nargs="*", help=", ".join(by_name))
    names = parser.parse_args().selectors or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"unknown selectors {sorted(unknown)}")
    print_table(["Table", *names], rows([by_name[name] for name in names]))
