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


STATUS = np.arange(60) % 2
DAYS = np.arange(60) * 7.5


@pytest.mark.parametrize(
    "y",
    [
        np.c_[STATUS, DAYS],
        np.c_[DAYS, STATUS + 1],
        np.c_[np.arange(60) % 12 + 1, STATUS],
        pd.DataFrame({"dead": STATUS == 1, "followed": pd.to_timedelta(DAYS, "D")}),
        pl.DataFrame({"days": DAYS, "dead": STATUS == 1}),
    ],
)
def test_two_columns_like_an_event_and_a_time_warn(y):
    with pytest.warns(UserWarning, match='target_type="survival"'):
        outputs = read_target(y, 60, "auto")
    assert len(outputs) == 2
    assert len(read_target(y, 60, "continuous")) == 2  # and without a warning


@pytest.mark.parametrize(
    "y",
    [
        np.c_[STATUS, DAYS - 100],
        np.c_[STATUS, np.arange(60) % 10],
        np.c_[DAYS, DAYS**2],
        np.c_[STATUS, DAYS, DAYS**2],
        pd.DataFrame({"a": STATUS, "b": list("abcdefghijkl") * 5}),
    ],
)
def test_other_targets_with_several_outputs_do_not_warn(y):
    assert len(read_target(y, 60, "auto")) == y.shape[1]


@pytest.mark.parametrize(
    ("y", "target_type", "message"),
    [
        (structured(e=EVENTS, start=TIMES, stop=TIMES), "auto", "structured.*3 field"),
        (structured(t=TIMES), "auto", "structured.*1 field.*survival"),
        (structured(a=TIMES, b=TIMES), "auto", "Neither column.*survival"),
        (structured(a=EVENTS, b=EVENTS), "auto", "Both columns.*boolean dtype"),
        (structured(e=EVENTS + 1, t=TIMES), "auto", "'e' of y.*1 and 2.*== 2"),
        (np.c_[TIMES, np.arange(6) % 3], "survival", "1 of y.*0, 1 and 2.*== 2"),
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
