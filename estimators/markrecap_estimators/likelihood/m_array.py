"""The m-array: each release, by the occasion on which the animal was next caught."""

from ..data import Histories
from ..results import Detail
from ..shared_fits.releases import Releases


def m_array(histories: Histories) -> Detail:
    """Releases on each occasion and when they were next caught, with all strata and subgroups added up."""
    labels = histories.occasions
    releases = Releases.of(histories.caught, histories.lost)
    table = releases.table(histories.frequency[releases.row], len(labels))
    rows = []
    for at, label in enumerate(labels[:-1]):
        counts = [int(count) if count.is_integer() else count for count in table[at, at + 1 :].tolist()]
        rows.append((label, sum(counts), *[None] * at, *counts))
    return Detail(title="m-array", columns=("occasion", "released", *labels[1:], "never recaptured"), rows=tuple(rows))
