"""Results on published data and tables, which the project does not distribute."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.feature_selection import SelectKBest, f_classif
from sklearn.impute import KNNImputer
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import BernoulliNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_rankcover import RankCoverSelector, null_distribution, rankcover_test

both_methods = pytest.mark.parametrize("method", ["rankcover", "hybrid"])


@pytest.fixture
def paper_folder(data_folder):
    if not (folder := data_folder.parent / "paper").is_dir():
        pytest.skip("The paper's tables are not beside the real data")
    return folder


def cover_quantile_agreement(paper_folder):
    """The share of the simulated quantiles within 4 of their standard errors."""
    table = pd.read_csv(paper_folder / "cover_quantiles.csv").query("simulated == 1")
    agrees = []
    for level in (0.1, 0.05, 0.025, 0.01, 0.001):
        margin = 4 * np.sqrt(level * (1 - level) / 100_000)
        for n, quantile in zip(table["n"], table[str(level)], strict=True):
            low, high = null_distribution(n).ppf([level - margin, level + margin])
            agrees.append(low - 5e-6 <= quantile <= high + 5e-6)
    return np.mean(agrees)


def hybrid_quantile_agreement(paper_folder):
    """The share of the quantiles where our probability is within 10% of the level."""
    table = pd.read_csv(paper_folder / "hybrid_quantiles.csv", index_col="n").iloc[
        :, :4
    ]
    found = [
        null_distribution(n, method="hybrid").cdf(row) for n, row in table.iterrows()
    ]
    return np.mean(abs(np.array(found) / table.columns.to_numpy(float) - 1) <= 0.1)


@pytest.mark.slow
def test_cover_quantiles_of_the_paper(paper_folder):
    assert cover_quantile_agreement(paper_folder) >= 0.98


def test_hybrid_quantiles_of_the_paper(paper_folder):
    assert hybrid_quantile_agreement(paper_folder) >= 0.97


@both_methods
def test_eckerle4(data_folder, method):
    data = pd.read_csv(data_folder / "eckerle4.csv")
    result = rankcover_test(data["wavelength"], data["transmittance"], method=method)
    assert result.pvalue < 1e-5
    assert result.statistic * len(data) ** 2 == pytest.approx(1022)


@both_methods
def test_enso(data_folder, method):
    data = pd.read_csv(data_folder / "enso.csv")
    _, pvalue = rankcover_test(
        data["month"], data["pressure_difference"], method=method
    )
    assert 2e-4 < pvalue < 5e-3


@both_methods
def test_aircraft(data_folder, method):
    data = pd.read_csv(data_folder / "aircraft.csv").query("Period == 3")
    assert rankcover_test(data["Span"], data["Speed"], method=method).pvalue < 1e-3


def yeast_shares(data_folder, method):
    """The share of the listed cell-cycle genes found at FDR 5% and 25%."""
    genes = pd.read_csv(data_folder / "spellman_cdc15.csv", index_col="time")
    genes = genes.loc[:, genes.isna().sum() <= 3]
    listed = pd.read_csv(data_folder / "spellman_cell_cycle_800.csv")["orf"]
    X = KNNImputer(n_neighbors=10).fit_transform(genes.to_numpy().T).T
    qvalues = RankCoverSelector(method).fit(X, genes.index).qvalues_
    return np.mean(qvalues[genes.columns.isin(listed), None] <= [0.05, 0.25], axis=0)


@pytest.mark.parametrize(
    ("method", "least"), [("rankcover", [0.13, 0.52]), ("hybrid", [0.10, 0.42])]
)
@pytest.mark.slow
def test_yeast(data_folder, method, least):
    assert (yeast_shares(data_folder, method) >= least).all()


def accuracies(data_folder, name):
    """Cross-validated accuracy after our selection, and after that of f_classif."""
    with np.load(data_folder / f"{name}.npz") as data:
        X, y = data["X"], data["y"]
    if name == "basehock":
        X, k, model = sparse.csr_array(X), 50, [BernoulliNB()]
    else:
        X, k, model = X.astype(float), 15, [StandardScaler(), KNeighborsClassifier()]
    selectors = RankCoverSelector(k=k), SelectKBest(f_classif, k=k)
    return [cross_val_score(make_pipeline(s, *model), X, y).mean() for s in selectors]


@pytest.mark.filterwarnings("ignore:Features .*", "ignore:invalid value")
@pytest.mark.parametrize("name", ["basehock", "madelon"])
@pytest.mark.slow
def test_accuracy_is_at_least_that_of_f_classif(data_folder, name):
    ours, theirs = accuracies(data_folder, name)
    assert ours >= theirs


def test_ames_straight_from_the_file(data_folder):
    X = pd.read_csv(data_folder / "ames.csv")
    selector = RankCoverSelector(k=15).fit(X.drop(columns="SalePrice"), X["SalePrice"])
    assert selector.target_type_ == "continuous"
    expected = {"Overall Qual", "Gr Liv Area", "Neighborhood"}
    assert expected <= set(selector.get_feature_names_out())
