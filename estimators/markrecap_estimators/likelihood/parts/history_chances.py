"""The chance of each whole history after its first release, by the forward algorithm. Mixtures need them one by one."""

import numpy as np

from ...data import Floats
from ...engine.arithmetic import filled
from ...engine.study import Study
from ...live_dead_data import NOT_REPORTED
from .deaths import ALIVE, Ends


def log_chances_of_recaptures(study: Study, arrival: Floats, survival: Floats, capture: Floats) -> Floats:
    """By history and point. The arguments are as for `Recaptures.fates`."""
    data, (length, kinds), strata, points = study.data, study.sampled.shape, len(study.data.strata), capture.shape[-1]
    arrival = filled(arrival, (strata, strata, length - 1, kinds, points))
    death = filled(1 - survival[:, 0], (strata, length - 1, kinds, points))
    capture = filled(capture, (strata, 2, length, kinds, points))
    caught = data.caught
    first, last = caught.argmax(axis=1), length - 1 - caught[:, ::-1].argmax(axis=1)
    is_there = data.captures == np.arange(1, strata + 1)[:, None, None]

    # Given the history so far, the chance of being alive in each stratum, and of being dead.
    alive = np.repeat(is_there[:, np.arange(len(first)), first, None] * 1.0, points, axis=2)
    dead, logs = np.zeros((2, len(first), points))
    for at in range(length - 1):
        rows = np.flatnonzero((first <= at) & ~(data.lost & (last <= at)))
        kind, before = study.kind[rows], alive[:, rows]
        chance = capture[:, caught[rows, at] * 1, at + 1, kind]
        outcome = np.where(caught[rows, at + 1, None], is_there[:, rows, at + 1, None] * chance, 1 - chance)
        after = (before[:, None] * arrival[:, :, at, kind]).sum(axis=0) * outcome
        died = (dead[rows] + (before * death[:, at, kind]).sum(axis=0)) * ~caught[rows, at + 1, None]
        total = after.sum(axis=0) + died
        logs[rows] += np.log(total)
        total[total == 0] = 1
        alive[:, rows], dead[rows] = after / total, died / total
    return np.asarray(logs)


def log_chances_with_deaths(
    study: Study, ends: Ends, survival: Floats, recovery: Floats, fidelity: Floats, capture: Floats
) -> Floats:
    """By history and point. The chances are as for `LiveAndDead.jointly`."""
    data, (first, last, died) = study.data, ends
    final = np.where(data.lost, last - 1, np.where(died == NOT_REPORTED, len(survival), died))

    # Given the history so far, the chance of being alive within the study area or away, and of being dead unreported.
    here, away, dead, logs = np.zeros((4, len(first), survival.shape[-1]))
    here += 1
    for at in range(len(survival)):
        rows = np.flatnonzero((first <= at) & (at <= final))
        lives, found, stays, chance = (each[at, study.kind[rows]] for each in (survival, recovery, fidelity, capture))
        alive, staying = here[rows] + away[rows], here[rows] * lives * stays
        is_caught, is_found = (data.captures[rows, at + 1] == ALIVE)[:, None], (died[rows] == at)[:, None]
        states = np.stack(
            [
                staying * np.where(is_caught, chance, 1 - chance),
                (away[rows] + here[rows] * (1 - stays)) * lives * ~is_caught,
                (dead[rows] + alive * (1 - lives - found)) * ~is_caught,
            ]
        )
        total = np.where(is_found, alive * found, states.sum(axis=0))
        logs[rows] += np.log(total)
        here[rows], away[rows], dead[rows] = states / np.where(total == 0, 1, total)
    return np.asarray(logs)
