"""The direction of a target of two classes follows the target's own order."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sklearn_rankcover._inputs.target import read_target

# Alphabetically, "high" comes before "low". The first level is never used.
LEVELS = ["none", "low", "high"]


def ordered_pandas(labels):
    return pd.Series(pd.Categorical(labels, LEVELS, ordered=True))


def ordered_arrow(labels):
    return pa.array(ordered_pandas(labels))


ORDERED = {
    "pandas": ordered_pandas,
    "pandas frame": lambda labels: ordered_pandas(labels).to_frame("y"),
    "polars": lambda labels: pl.Series(labels, dtype=pl.Enum(LEVELS)),
    "arrow": ordered_arrow,
    "arrow in pandas": lambda labels: pd.arrays.ArrowExtensionArray(
        ordered_arrow(labels)
    ),
}


def rises_towards_high(y, labels, target_type):
    (output,) = read_target(y, len(labels), target_type)
    is_high = np.array(labels) == "high"
    shift = output.values[is_high].mean() - output.values[~is_high].mean()
    return shift * output.direction > 0


@pytest.mark.parametrize("target_type", ["auto", "classes", "continuous"])
@pytest.mark.parametrize("labels", [["low", "high"] * 3, ["high", "low"] * 3])
@pytest.mark.parametrize("name", ORDERED)
def test_ordered_labels_keep_their_order(name, labels, target_type):
    assert rises_towards_high(ORDERED[name](labels), labels, target_type)


@pytest.mark.parametrize("container", [np.array, pd.Categorical, pl.Series, pa.array])
@pytest.mark.parametrize("labels", [["low", "high"] * 3, ["high", "low"] * 3])
def test_unordered_labels_are_sorted_as_in_scikit_learn(container, labels):
    assert not rises_towards_high(container(labels), labels, "auto")
