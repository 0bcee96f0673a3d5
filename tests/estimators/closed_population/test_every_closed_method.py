"""What holds for all closed-population methods."""

from functools import partial

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from markrecap_estimators import CatchSummary, Histories, InputError, methods
from markrecap_estimators import closed_population as closed
from markrecap_estimators.simulate import simulate_closed
from tests.estimators.closed_population.studies import expected, total
from tests.support import SHARED, needs_shared, reference_cases

VARYING = [0.2, 0.35, 0.15, 0.3, 0.25]
PATTERNS = [[0.5, 0.1, 0.45, 0.15, 0.3], [0.1, 0.45, 0.15, 0.5, 0.2]]
TWO_SAMPLE = ("petersen", "chapman", "bailey")
VARIANTS = [
    *((name, {}) for name in closed.__all__),
    ("darroch_closed", {"interval": "exact"}),
    ("darroch_closed", {"effort": True}),
    ("single_capture", {"stopping": "inverse"}),
    ("single_capture", {"stopping": "sequential"}),
    ("pathak", {"approximation": "poisson"}),
    ("pathak", {"approximation": "with_replacement"}),
    ("takahasi_classes", {"classes": 1}),
    ("latent_class", {"time_varying": False}),
    ("jackknife", {"order": 3}),
]
OWN_MODELS = {
    "petersen": partial(expected, [900], VARYING[:2]),
    "darroch_closed": partial(expected, [900], VARYING),
    "schumacher_eschmeyer": partial(expected, [900], VARYING),
    "m0": partial(expected, [900], [0.25] * 4),
    "mb": partial(expected, [900], [0.25] * 4, marked=0.5),
    "takahasi_markov": partial(expected, [900], VARYING, just_caught=0.5),
    "takahasi_classes": partial(expected, [500, 400], PATTERNS),
    "latent_class": partial(expected, [500, 400], PATTERNS),
}


def study(name):
    if name in TWO_SAMPLE:
        return simulate_closed(1000, [0.3, 0.3]).data
    if name in ("takahasi_classes", "latent_class"):
        return simulate_closed([1000, 1000], PATTERNS).data
    return simulate_closed(1000, [0.01] * 60 if name == "single_capture" else [0.3] * 5).data


@needs_shared
@pytest.mark.parametrize("case", [c for c in reference_cases(*closed.__all__) if c["file"] == "hare.csv"])
def test_snowshoe_hares(case):
    hares = Histories.from_strings((SHARED / "data" / "hare.csv").read_text().split()[1:])
    result = getattr(closed, case["method"])(hares, **case["options"])
    for wanted in case["estimates"]:
        row = result.get(wanted["parameter"])
        assert row.estimate == approx(wanted["estimate"], rel=case["tolerance"])
        assert "se" not in wanted or row.se == approx(wanted["se"], rel=1e-3)
        # The hares differ in catchability (p < 0.001), which only some of the methods allow.
        alike = "equal_catchability" in methods()[case["method"]].assumes
        assert row.status == ("out_of_range" if case["method"] == "takahasi_classes" else "poor_fit" if alike else "ok")


@pytest.mark.parametrize("loss", [0, 0.2])
@pytest.mark.parametrize("name", OWN_MODELS)
def test_expected_counts_give_back_the_population(name, loss):
    row = total(getattr(closed, name)(OWN_MODELS[name](loss=loss)))
    assert row.estimate == approx(900)
    assert ("lost on capture" in (row.note or "")) == bool(loss)


@pytest.mark.parametrize("name", [*(name for name in OWN_MODELS if name != "latent_class"), "chao"])
def test_closed_form_variances_follow_the_variance_rule(name):
    data, method = OWN_MODELS.get(name, OWN_MODELS["m0"])(loss=0 if name == "chao" else 0.1), getattr(closed, name)
    slopes = np.array(
        [
            (total(method(data.replace(frequency=data.frequency + step))).estimate - 900) / step.sum()
            for step in np.diag(data.frequency) * 1e-5
        ]
    )
    assert total(method(data)).se ** 2 == approx(data.frequency @ slopes**2 - 900, rel=1e-3)


@pytest.mark.parametrize("name", closed.__all__)
def test_order_of_animals_and_strata_do_not_matter(name):
    data, rng, method = study(name), np.random.default_rng(1), getattr(closed, name)
    shuffled = Histories(rng.permutation(data.captures * rng.integers(1, 4, data.captures.shape)))
    rows = [total(method(one)) for one in (data, shuffled, data.distinct())]
    for row in rows[1:]:
        assert (row.estimate, row.se, row.ci_lower) == approx((rows[0].estimate, rows[0].se, rows[0].ci_lower))


@pytest.mark.parametrize("method", [m for m in closed.METHODS if CatchSummary in m.accepts], ids=lambda m: m.name)
def test_counts_by_occasion_give_what_histories_do(method):
    data = study(method.name)
    again = data.caught & (data.caught.cumsum(axis=1) > 1)
    assert method.function(CatchSummary(data.caught.sum(axis=0), again.sum(axis=0))) == method.function(data)


@pytest.mark.parametrize("name", closed.__all__)
def test_bootstrap_is_seeded_and_near_the_formula(name):
    method = partial(getattr(closed, name), study(name), **({"order": 1} if name == "jackknife" else {}))
    resampled = total(method(bootstrap=60, seed=3))
    assert resampled == total(method(bootstrap=60, seed=3))
    assert "bootstrap" in resampled.interval
    assert resampled.se == approx(total(method()).se, rel=0.35)


def sparse_studies(longest, count):
    rng = np.random.default_rng(0)
    yield from (Histories(np.zeros((0, length))) for length in range(3))
    yield from (Histories(np.ones((3, length))) for length in (1, 2, longest))
    for _ in range(count):
        caught = rng.random((rng.integers(1, 14), length := rng.integers(1, longest + 1))) < rng.random(length) ** 2
        caught = caught[caught.any(axis=1)]
        frequency = rng.integers(0, 4, len(caught)) * rng.choice([1, 1, 1, 0.3, 50])
        yield Histories(caught, frequency, lost=rng.random(len(caught)) < rng.choice([0, 0, 0.3, 1]))


def check_sparse(name, options, data):
    data = data.replace(occasion_covariates={"effort": 1 + np.arange(len(data.occasions))})
    result, seen = getattr(closed, name)(data, **options), data.frequency.sum()
    assert sum(row.parameter == "abundance" and row.occasion is None for row in result.estimates) == 1
    assert all(row.note for row in result.estimates if row.status != "ok")
    row = total(result)
    if row.status == "ok":
        assert seen * (1 - 1e-9) <= row.ci_lower <= row.estimate <= row.ci_upper
        assert row.se > 0
        assert name == "mb" or data.frequency @ data.caught.sum(axis=1) >= seen + 7 - 1e-9
    assert (row.status == "out_of_range") == (row.estimate is not None and row.estimate < seen - 1e-6)


@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=str)
def test_sparse_studies_get_a_status_and_a_note(name, options):
    for data in sparse_studies(2 if name in TWO_SAMPLE else 6, 12 if name == "latent_class" else 50):
        check_sparse(name, options, data)


@pytest.mark.parametrize("name", closed.__all__)
def test_animals_not_looked_for_make_an_estimate_unstable(name):
    data = study(name)
    captures = data.captures.copy()
    captures[np.flatnonzero(captures[:, 0] == 0)[:20], 0] = -1
    row = total(getattr(closed, name)(Histories(captures)))
    assert row.status != "ok"
    assert "not looked for" in row.note


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("darroch_closed", {"effort": [1, 2]}, "effort must have 5"),
        ("darroch_closed", {"effort": [1, 0, 1, 1, 1]}, "Occasion 2 has a catch"),
        ("darroch_closed", {"effort": True}, "calendar"),
        ("darroch_closed", {"interval": "exakt"}, "Did you mean 'exact'"),
        ("single_capture", {"stopping": "invers"}, "Did you mean 'inverse'"),
        ("takahasi_classes", {"rows": [1, 2], "columns": [2, 3]}, "named twice"),
        ("takahasi_classes", {"rows": [1, 2]}, "one occasion for each class"),
        ("takahasi_classes", {"rows": [0], "columns": [2]}, "from 1 to 5"),
        ("takahasi_classes", {"rows": ["May"], "columns": [2]}, "no occasion"),
        ("latent_class", {"classes": 0}, "from 1 to"),
        ("jackknife", {"order": 6}, "from 1 to 5"),
        ("m0", {"bootstrap": 3}, "bootstrap must be"),
    ],
)
def test_bad_options_are_explained(name, options, message):
    with pytest.raises(InputError, match=message):
        getattr(closed, name)(study("m0"), **options)
