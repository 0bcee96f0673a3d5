"""The Jolly–Seber model in its superpopulation form, conditional on capture."""

from typing import NamedTuple

import numpy as np

from ...data import Floats
from ...engine.arithmetic import carried_back, carried_forward, filled, log_sum, ratio
from ...engine.grid import Grid
from ...engine.model import Chances, Expected, Quantity
from ...engine.study import Study, along
from ...faults import BY_COVARIATE, Fault
from ...formula import Variable
from ...remedies import Remedy, setting, use
from ...results import HypothesisTest
from .cormack_jolly_seber import Cjs

ADD_TRANSIENTS = use("popan_mixed") + setting(transients="~first")
_NET = "It omits animals that came and went between two occasions. For an escapement, use gross_superpopulation."
_GROSS = "It takes animals to arrive evenly through each interval, and to leave at a steady rate."


class _Unmarked(NamedTuple):
    """By occasion, kind and point, for an animal of the superpopulation that has not yet been caught.

    `waiting` is the chance that it is present, and `never` that it then is never caught. `evidence` times a chance
    is the number of such animals expected given the histories. `seen` is the chance of any capture at all.
    """

    survival: Floats
    capture: Floats
    entry: Floats
    waiting: Floats
    never: Floats
    evidence: Floats
    seen: Floats


class Popan(Cjs):
    name = "popan"
    headlines = ("mean_survival", "mean_abundance", "superpopulation")
    usual_terms = (*Cjs.usual_terms, ("entry", "time"))
    remedies = {"trap_dependence": Cjs.remedies["trap_dependence"]}

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.new = study.first_captures()
        self.animals = self.new.sum(axis=0)
        self.catch, self.lost = (counts[0] for counts in self.marked.catch_and_losses())
        self.sample_size = float(self.catch.sum())

    def grids(self) -> dict[str, Grid]:
        study, length = self.study, len(self.study.sampled)
        # Those present at the start are the reference. The others take the covariates of the interval before.
        before = np.maximum(np.arange(length) - 1, 0)
        variables = {
            name: Variable(values[:, :, before] if values.shape[2] > 1 else values, levels)
            for name, (values, levels) in study.variables(slice(-1)).items()
        }
        entry = Grid(variables, study.real, start=-1, choice=2, reference=along(2, np.arange(length) == 0))
        return {
            "survival": study.survival_grid(aged=False),
            "capture": study.capture_grid(responding=True),
            "entry": entry,
        }

    def _unmarked(self, chances: Chances) -> _Unmarked:
        length, kinds, points = *self.study.sampled.shape, chances["entry"].shape[-1]
        survival = filled(chances["survival"][0, 0], (length - 1, kinds, points))
        capture, entry = (filled(chances[name][0, 0], (length, kinds, points)) for name in ("capture", "entry"))
        missed = 1 - capture
        stays = missed[:-1] * survival
        waiting = carried_forward(entry, stays)
        seen = (waiting * capture).sum(axis=0)
        never = carried_back(missed * np.vstack([1 - survival, np.ones((1, kinds, points))]), stays)
        evidence = carried_back(ratio(self.new, waiting), stays) + ratio(self.animals, seen) * never
        return _Unmarked(survival, capture, entry, waiting, never, evidence, seen)

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        value, expected = super().likelihood(chances)
        survival, capture, entry, waiting, _, evidence, seen = self._unmarked(chances)
        present = waiting * evidence
        survivors = (waiting * (1 - capture))[:-1] * survival * evidence[1:]
        entered = (entry * evidence)[None, None]
        # An animal that has never been caught was not caught on the occasion before.
        caught, exposed = (marked.copy() for marked in expected["capture"])
        caught[0, 0] += self.new
        exposed[0, 0] += present
        return value + log_sum(self.new, waiting * capture / seen), {
            "survival": (expected["survival"][0] + survivors, expected["survival"][1] + (present - self.new)[:-1]),
            "capture": (caught, exposed),
            "entry": (entered, entered.sum(axis=2, keepdims=True)),
        }

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        study, total, occasions = self.study, self.study.by_subgroup, self.study.data.occasions
        survival, _, entry, waiting, never, evidence, seen = self._unmarked(chances)
        size = ratio(self.animals, seen)
        alive = carried_forward(entry, survival)
        alive_and_seen = alive - waiting * never
        removed = carried_forward(np.vstack([0 * size[None], self.lost[:-1] * survival]), survival)
        abundance = size * alive - removed
        marked = self.marked.fates(chances["survival"], chances["survival"], chances["capture"]).at_risk[0].sum(axis=0)
        present = waiting * evidence + marked

        def noise(chance: Floats, and_seen: Floats, square: Floats) -> Floats:
            """Of the total of a score x, predicted as E[x]/seen for each one seen: E[x], E[x if seen], E[x²]."""
            return total(size * (ratio(chance * (chance - 2 * and_seen), seen) + square))

        def mean_noise(shares: Floats) -> Floats:
            weights = shares[:, study.traits["subgroup"].values.ravel(), None] * np.ones(alive.shape)
            square = (alive * weights * (2 * carried_back(weights, survival) - weights)).sum(axis=0)
            return noise((weights * alive).sum(axis=0), (weights * alive_and_seen).sum(axis=0), square)[:, 0]

        # Each recruit stands for those too that came in its interval and were gone by the end of it.
        arrivals = np.vstack([np.ones_like(size[None]), _arrivals_per_recruit(survival)])
        gross = entry * arrivals
        gross_square = (gross * arrivals + gross * (arrivals - 1)).sum(axis=0)

        entries = range(1, len(occasions))
        return [
            *self.survival_rows(study, reportable["survival"]),
            *self.capture_rows(reportable["capture"], first=0),
            *self.probability("entry_probability", "entry", reportable["entry"], entries, occasions=occasions[:-1]),
            Quantity(
                parameter="superpopulation",
                values=total(size),
                seen=total(self.animals),
                noise=total(ratio(size * (1 - seen), seen)),
                note=_NET,
            ),
            Quantity(
                parameter="abundance",
                values=total(abundance),
                seen=total(self.catch),
                noise=noise(alive, alive_and_seen, alive),
                residual=total(abundance - present),
                occasions=occasions,
                mean="mean_abundance",
                mean_noise=mean_noise,
            ),
            Quantity(
                parameter="recruitment",
                values=total((size * entry)[1:]),
                noise=noise(entry, entry * (1 - never), entry)[1:],
                residual=total((entry * (size - evidence))[1:]),
                occasions=occasions[:-1],
            ),
            Quantity(
                parameter="gross_superpopulation",
                values=total(size * gross.sum(axis=0)),
                seen=total(self.animals),
                noise=noise(gross.sum(axis=0), (gross * (1 - never)).sum(axis=0), gross_square),
                residual=total((gross * (size - evidence)).sum(axis=0)),
                note=_GROSS,
            ),
        ]

    def fault(self, test: HypothesisTest, remedy: Remedy) -> Fault:
        if test.test == "transience":
            remedy = ADD_TRANSIENTS
        elif test.test == "unequal_catchability":
            remedy = use("popan_mixed") + BY_COVARIATE
        return super().fault(test, remedy)


def _arrivals_per_recruit(survival: Floats) -> Floats:
    """log φ/(φ − 1), if animals arrive evenly through an interval in which a share φ survives."""
    loss = np.clip(1 - survival, 1e-12, 1 - 1e-12)
    return np.asarray(-np.log1p(-loss) / loss)
