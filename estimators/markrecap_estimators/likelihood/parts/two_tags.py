"""The Cormack–Jolly–Seber model for animals with two tags, either of which may be lost."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...data import Floats, Histories
from ...engine.arithmetic import filled, ratio
from ...engine.grid import Grid
from ...engine.misfit import explained_by_formulas, open_tests
from ...engine.model import Chances, Expected, Quantity
from ...engine.study import Study, factor
from ...errors import InputError
from ...formula import Formula
from ...results import HypothesisTest
from .cormack_jolly_seber import Cjs
from .multistate_tests import multistate_components

# The strata: an animal has both tags, only the first, or only the second.
CODES = ("1", "2", "3")
_TAGS = ("1", "2")
_INDEPENDENT = "The tags are assumed to be lost independently. If both often go together, survival is too low."


class TwoTags(Cjs):
    """The first axis of `tag_loss` is the tag. An animal with no tag left is never known again, as if it were dead."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.lengths = study.interval_lengths

    def grids(self) -> dict[str, Grid]:
        grids = super().grids()
        variables = {**grids["survival"].variables, "tag": factor(0, _TAGS)}
        start = float(np.log(-np.expm1(-0.1 / np.median(self.lengths))))
        return {**grids, "tag_loss": Grid(variables, grids["survival"].used, start=start)}

    def _over_intervals(self, loss: Floats) -> Floats:
        return np.asarray(-np.expm1(np.log1p(-loss) * self.lengths))

    def likelihood(self, chances: Chances) -> tuple[Floats, Expected]:
        survival, unit_loss = chances["survival"], chances["tag_loss"]
        loss = filled(self._over_intervals(unit_loss), (2, 1, len(self.lengths), self.study.kinds, survival.shape[-1]))
        first, second = loss[:, 0]
        moves = np.zeros((3, 3, *first.shape))
        moves[0] = (1 - first) * (1 - second), (1 - first) * second, first * (1 - second)
        moves[1, 1], moves[2, 2] = 1 - first, 1 - second
        tagged = moves.sum(axis=1, keepdims=True)
        fates = self.marked.fates(survival * moves, survival * tagged, chances["capture"])

        # Of the animals that vanished, some lived on without a tag.
        moved = fates.moved.sum(axis=1, keepdims=True)
        tagless = (fates.present - moved) * ratio(survival * (1 - tagged), 1 - survival * tagged)
        survivors = moved + tagless
        carried = survivors[:1] + survivors[1:]
        lost = tagless[:1] + tagless[1:] + fates.moved[0, [2, 1], None]
        by_unit_loss = (lost - loss * carried) * self.lengths * ratio(unit_loss, loss)
        return fates.log_likelihood, {
            "survival": (survivors, fates.present),
            "capture": (fates.recaptured, fates.at_risk),
            "tag_loss": (by_unit_loss, np.zeros(1)),
        }

    def quantities(self, chances: Chances, reportable: Chances) -> list[Quantity]:
        study, loss = self.study, reportable["tag_loss"]
        has_lengths = study.data.times is not None
        by_tag = "tag" in study.names_in("tag_loss")
        rows = self.survival_rows(study, reportable["survival"])
        rows = [replace(block, note=f"{block.note} {_INDEPENDENT}".strip()) for block in rows]
        rows += self.capture_rows(reportable["capture"])
        for at, tag in enumerate(_TAGS if by_tag else [None]):
            blocks = self.probability(
                "tag_loss",
                "tag_loss",
                self._over_intervals(loss) if has_lengths else loss,
                range(len(self.lengths)),
                pick=lambda cells, at=at: cells[min(at, len(cells) - 1), None],  # type: ignore[misc]
                derived=has_lengths,
            )
            rows += [
                replace(block, category=", ".join(filter(None, [block.category, tag])) or None) for block in blocks
            ]
        return rows

    def fit_tests(self) -> list[HypothesisTest]:
        return open_tests(self.study, multistate_components, explained_by_formulas(self.study))

    def richer_terms(self, formulas: Mapping[str, Formula]) -> Iterator[tuple[str, str]]:
        yield from super().richer_terms(formulas)
        yield "tag_loss", "tag"
        yield "tag_loss", "time"


def with_tag_states(data: Histories) -> Histories:
    """The histories with the three codes as their strata, whichever of them occur."""
    if unknown := [code for code in data.strata if code not in CODES]:
        raise InputError(
            f"With tags = 2, a capture is 1 (both tags), 2 (only the first) or 3 (only the second), not '{unknown[0]}'."
        )
    # The code -1, for not sampled, picks the last.
    captures = np.array([0, *map(int, data.strata), -1], np.int16)[data.captures]
    for code in (2, 3):
        single = np.logical_or.accumulate(captures == code, axis=1)
        returned = (single & (captures > 0) & (captures != code)).any(axis=1) & (data.frequency > 0)
        if returned.any():
            history = "".join("0123."[sign] for sign in captures[returned][0])
            raise InputError(
                f"In the history {history}, a lost tag returns. Correct it. If the animal was tagged again, end its "
                "history there as lost on capture, and start a new one."
            )
    return data.replace(captures=captures, strata=CODES)
