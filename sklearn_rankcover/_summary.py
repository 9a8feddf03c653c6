"""The frame that ``RankCoverSelector.summary`` returns."""

import pandas as pd


class Summary(pd.DataFrame):
    """A data frame in which a notebook does not take ``$`` for mathematics."""

    @property
    def _constructor(self) -> type["Summary"]:
        return Summary

    def _repr_html_(self) -> str | None:
        with pd.option_context("display.html.use_mathjax", False):
            return super()._repr_html_()
