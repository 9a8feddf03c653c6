"""The forms that a survival target can take."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from sklearn_rankcover._inputs.target import read_target

EVENTS = np.array([1, 0, 1, 1, 0, 1], bool)
TIMES = np.array([5.0, 3, 3, 9, 12, 1])


def structured(**fields):
    return np.rec.fromarrays(list(fields.values()), names=list(fields)).view(np.ndarray)


@pytest.mark.parametrize(
    ("y", "target_type"),
    [
        (structured(Status=EVENTS, days=TIMES), "auto"),
        (structured(event=TIMES, time=EVENTS), "auto"),
        (structured(t=TIMES.astype(int), dead=EVENTS.astype(int)), "auto"),
        (structured(e=EVENTS, t=TIMES.astype("m8[D]")), "auto"),
        (structured(e=EVENTS, t=TIMES)[:, None], "auto"),
        (structured(e=EVENTS, t=TIMES), "survival"),
        (np.c_[TIMES, EVENTS], "survival"),
        ((EVENTS, TIMES), "survival"),
        (list(zip(EVENTS, TIMES, strict=True)), "survival"),
        (pd.DataFrame({"t": TIMES, "e": pd.array(EVENTS, "boolean")}), "survival"),
        (pl.DataFrame({"e": EVENTS, "t": TIMES}), "survival"),
    ],
)
def test_forms(y, target_type):
    (output,) = read_target(y, 6, target_type)
    assert output.kind == "survival"
    assert output.events.dtype == bool
    assert_array_equal(output.events, EVENTS)
    assert_array_equal(output.values, TIMES)


def test_the_dtype_decides_where_the_times_are_0_and_1():
    (output,) = read_target(structured(t=(TIMES > 4) * 1.0, e=EVENTS), 6, "auto")
    assert_array_equal(output.events, EVENTS)


def test_two_plain_columns_are_two_outputs():
    kinds = [output.kind for output in read_target(np.c_[EVENTS, TIMES], 6, "auto")]
    assert kinds == ["classes", "continuous"]


@pytest.mark.parametrize(
    ("y", "target_type", "message"),
    [
        (structured(e=EVENTS, start=TIMES, stop=TIMES), "auto", "structured.*3 field"),
        (structured(t=TIMES), "auto", "structured.*1 field.*survival"),
        (structured(a=TIMES, b=TIMES), "auto", "not exactly one.*survival"),
        (structured(a=EVENTS, b=EVENTS), "auto", "not exactly one"),
        (structured(e=EVENTS + 1, t=TIMES), "auto", "True or 1 where it happened"),
        (structured(e=EVENTS, t=TIMES.astype(str)), "auto", "'t' of y holds text"),
        (structured(e=EVENTS & False, t=TIMES), "auto", "'e' of y has no events"),
        (structured(e=TIMES == 12, t=TIMES), "auto", "outlive"),
        (
            structured(e=EVENTS, t=np.r_[TIMES[:5], np.nan]),
            "auto",
            "'t'.*missing.*row 5",
        ),
        (structured(e=EVENTS, t=TIMES)[1:], "auto", "different lengths"),
        (structured(e=EVENTS, t=TIMES), "classes", "does not apply.*structured"),
        (TIMES, "survival", "1 column.*an event.*a time"),
    ],
)
def test_bad_survival_target(y, target_type, message):
    with pytest.raises(ValueError, match=message):
        read_target(y, 6, target_type)
