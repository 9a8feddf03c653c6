"""Which parts a pair of variables gets, and their weights.

Each part has a p-value that is valid alone, and the test is the least p over weight.
"""

import math

import numpy as np

from .._ranks.crossing import CATEGORIES, ORDERED, SURVIVAL
from .._typing import Array
from .class_cover.test import class_cover_test, swapped_log_p
from .evidence.test import log_evidence, may_have_evidence
from .finding import FINDING, Part, keep_better
from .paired import pair, paired_test
from .smooth.test import distance_test, nested_test
from .smooth.untied import trends
from .variables import Features, Options, Target

#: The evidence is weak near 5% and steep beyond, so that it needs little weight.
#: Beside a tabulated null it has so little that the table's numbers stand.
EVIDENCE_BESIDE_TABLE, EVIDENCE_BESIDE_COVER, EVIDENCE_BESIDE_SMOOTH = 1e-6, 0.01, 0.02
#: The mean power over shifts, spreads, stripes and bumps is flat from 0.3 to 0.45.
CLASS_COVER = 0.4
#: In fewer rows two equal classes have no cover whose p over its weight reaches 5%.
LEAST_ROWS_TO_COVER = 12
#: A column is measured further if it looks this related. The evidence is at most 2.5
#: times a tabulated score, so that at its weight it can't win below a score of 4.
LOG_RELATED, LOG_RELATED_BY_TABLE = math.log(0.01), math.log(1e-3)
LOG_DESCRIBED = math.log(0.05)
#: The polynomials up to degree 4 see any change in this many levels.
MOST_SPANNED = 5


class _Union:
    """The parts that a block of columns has had so far."""

    def __init__(self, x: Features, y: Target, options: Options) -> None:
        self.x, self.y, self.options = x, y, options
        self.found = np.zeros(len(x.categorical), FINDING)
        #: The columns that are yet to have the smooth part.
        self.open = x.testable
        self.cover_weight, self.evidence_weight = np.zeros((2, len(self.open)))
        self.paired, self.suspect, self.has_trend = np.zeros((3, len(self.open)), bool)
        self.adds_evidence = options.method in ("hybrid", "adaptive")

    def add_paired(self) -> None:
        x, y, found = self.x, self.y, self.found
        paired = pair(x, np.flatnonzero(self.open & ~x.categorical), y, self.options)
        if not len(columns := paired.columns):
            return
        keep_better(found, columns, *paired_test(paired, y, self.options))
        self.open[columns], self.paired[columns] = False, True
        self.evidence_weight[columns] = EVIDENCE_BESIDE_TABLE * self.adds_evidence
        if self.options.describes and y.strata is None:
            related = found["log_p"][columns] < LOG_DESCRIBED
            own = trends(paired.permutations[related], paired.sizes[related])
            found["trend"][columns[related]], self.has_trend[columns] = own, True

    def add_swapped_cover(self) -> None:
        columns = np.flatnonzero(self.open & self.x.categorical)
        log_p = [
            swapped_log_p(self.x, c, self.y, self.options) for c in columns.tolist()
        ]
        keep_better(self.found, columns, np.array(log_p), Part.COVER)
        self.open[columns] = False

    def add_class_cover(self) -> None:
        x, alone = self.x, self.options.cover_only
        wanted = self.open & ~x.categorical
        wanted &= alone | (x.ranked.n_rows >= LEAST_ROWS_TO_COVER)
        columns, log_p = class_cover_test(
            x, np.flatnonzero(wanted), self.y, self.options
        )
        weight = self.cover_weight[columns] = 1 if alone else CLASS_COVER
        keep_better(self.found, columns, log_p - math.log(weight), Part.COVER)
        self.open[wanted] = not alone

    def add_smooth(self) -> None:
        if not len(columns := np.flatnonzero(self.open)):
            return
        test = nested_test if self.adds_evidence else distance_test
        smooth, cover = test(self.x, columns, self.y), self.cover_weight[columns]
        evidence = np.where(cover, EVIDENCE_BESIDE_COVER, EVIDENCE_BESIDE_SMOOTH)
        evidence *= self.adds_evidence & ~smooth.complete & (self.y.kind != SURVIVAL)
        missing = np.isnan(smooth.log_p)
        self.evidence_weight[columns] = np.where(missing, 1 - cover, evidence)
        log_p = smooth.log_p - np.log(1 - cover - evidence)
        keep_better(self.found, columns, log_p, smooth.part)
        self.found["trend"][columns], self.has_trend[columns] = smooth.trend, True
        self.suspect[columns] = (smooth.log_limit < LOG_RELATED) | missing
        unsure = columns[(evidence > 0) & (cover == 0) & ~self.suspect[columns]]
        n_levels = self.x.ranked.n_levels[unsure].clip(self.y.ranked.n_levels[0])
        unsure = unsure[(n_levels > MOST_SPANNED) | (self.y.n_strata > 1)]
        self.suspect[unsure] = may_have_evidence(self.x, unsure, self.y)

    def add_evidence(self) -> None:
        found, weight, options = self.found, self.evidence_weight, self.options
        n_rows = self.x.ranked.n_rows
        if self.y.kind == SURVIVAL:
            found["information"] = -found["log_p"] / n_rows.clip(1)
            return
        most = np.where(self.paired, LOG_RELATED_BY_TABLE, LOG_RELATED)
        related = found["log_p"] < most
        wanted = (weight > 0) & (related | self.suspect)
        if not len(columns := np.flatnonzero(wanted | related & options.describes)):
            return
        log_e = log_evidence(self.x, columns, self.y)
        found["information"][columns] = log_e.clip(0) / n_rows[columns]
        with np.errstate(divide="ignore"):
            log_p = -log_e - np.log(weight[columns])
        # Weaker evidence would count only where the screen happened to let it through.
        clear = log_p < LOG_DESCRIBED
        keep_better(found, columns[clear], log_p[clear], Part.EVIDENCE)

    def add_trends(self) -> None:
        lacking = ~self.has_trend & (self.found["log_p"] < LOG_DESCRIBED)
        if len(columns := np.flatnonzero(lacking)):
            self.found["trend"][columns] = distance_test(self.x, columns, self.y).trend


def find(x: Features, y: Target, options: Options) -> Array:
    """A ``FINDING`` for each column."""
    union = _Union(x, y, options)
    if y.ranked.n_levels[0] < 2 and y.kind != SURVIVAL:
        return union.found
    # In strata the cover has no direction, so a shared relation does not add up in it.
    may_cover = y.strata is None or options.cover_only
    with np.errstate(under="ignore"):
        if y.kind == ORDERED and may_cover:
            union.add_paired()
        if y.kind == ORDERED and options.cover_only:
            union.add_swapped_cover()
        if y.kind == CATEGORIES and may_cover and options.method != "dcor":
            union.add_class_cover()
        union.add_smooth()
        union.add_evidence()
        if options.describes:
            union.add_trends()
    return union.found
