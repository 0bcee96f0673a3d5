"""Works out a study's baseline from the stored seasons of the release that it names."""

from collections.abc import Callable, Mapping
from typing import Any

from markrecap_estimators.data import Histories, StratifiedTable
from markrecap_estimators.errors import InputError, suggest
from markrecap_estimators.fisheries.baseline_fit import trap_baseline
from markrecap_estimators.likelihood.mixed.baseline import baseline_fits, baseline_from
from markrecap_estimators.registry import AnyData, find_method
from markrecap_warehouse import SeasonVersion

from ..fitting import spelt_as_in
from ..ingest.baseline import Baseline, Priors
from ..ingest.inputs import Inputs
from ..interface.season import BETWEEN
from ..project.loading import PROJECT_FILE, Project
from ..publishing.membership import project_warehouse
from ..seasons.manifest import SeasonManifest
from ..seasons.stored_data import load_data
from ..settings.study import BASELINE_METHODS
from ..store import Store, fingerprint

_TRIAL_OPTIONS = ("capture", "ignore_releases", "fraction_applies_to", "available", "max_lag")
# From the season to leave out, if any, to the option `baseline`, unless the other seasons give none.
Learner = Callable[[str | None], Any]


def with_baseline(project: Project, inputs: Inputs, store: Store) -> Inputs:
    """The inputs with their baseline, which is added to `store`: the project's own, or a scratch one."""
    study = inputs.study
    if study.baseline is None:
        return inputs
    own = Store(project.store_url)
    options = {name: study.options.get(name, {}) for name in study.methods if name in BASELINE_METHODS}
    try:
        versions = _released_seasons(project, own, inputs.name, study.baseline)
        # A release never changes, so its seasons are fitted once.
        key = fingerprint(
            study.baseline,
            [version.manifest for version in versions],
            [[name, find_method(name).version, given] for name, given in options.items()],
        )
        if (known := own.current("baselines", key)) is not None:
            content = own.json(known)
        else:
            content = _learnt(own, study.baseline, versions, options).model_dump(mode="json")
    except InputError as error:
        raise type(error)(f"{PROJECT_FILE}, [studies.{inputs.name}], `baseline`: {error}") from None
    name = store.add_json("baselines", content)
    store.set_current("baselines", key, value=name)
    return inputs.model_copy(update={"baseline": name})


def _released_seasons(project: Project, store: Store, study: str, release: str) -> list[SeasonVersion]:
    with project_warehouse(project, store) as warehouse:
        names = [known.name for known in warehouse.releases()]
        if release not in names:
            hint = suggest(release, names) if names else "Run the study without the key, and use `markrecap release`."
            raise InputError(f"There is no release '{release}'. {hint}")
        versions = [
            version
            for version in warehouse.latest(release=release).values()
            if version.study == study and version.state == "published"
            if version.season != BETWEEN and not version.provisional
        ]
    if not versions:
        raise InputError(f"The release '{release}' has no finished season of this study. Name another release.")
    return sorted(versions, key=lambda version: version.season)


def _learnt(
    store: Store, release: str, versions: list[SeasonVersion], options: Mapping[str, Mapping[str, Any]]
) -> Baseline:
    by_label: dict[str, dict[str, AnyData]] = {}
    for version in versions:
        manifest = SeasonManifest.model_validate(store.json(version.manifest))
        for label, data in (load_data(store, manifest.data) if manifest.data else {}).items():
            by_label.setdefault(label or "", {})[version.season] = data
    learners = {
        name: {label: _LEARNERS[name](seasons, given) for label, seasons in by_label.items()}
        for name, given in options.items()
    }

    def priors(leave_out: str | None) -> Priors:
        return {
            name: {label: prior for label, learner in own.items() if (prior := learner(leave_out)) is not None}
            for name, own in learners.items()
        }

    return Baseline(
        release=release,
        seasons={version.season: version.fingerprint or "" for version in versions},
        of_all=priors(None),
        without={version.season: priors(version.season) for version in versions},
    )


def _of_mixed_model(seasons: Mapping[str, AnyData], options: Mapping[str, Any]) -> Learner:
    fits = {}
    for season, data in seasons.items():
        if not isinstance(data, Histories):
            raise InputError(f"The release's season {season} has no capture histories. Name another release.")
        fits[season] = baseline_fits(data, intervals=options.get("intervals"))
    return lambda leave_out: baseline_from(fits, leave_out=leave_out)


def _of_trap(seasons: Mapping[str, AnyData], options: Mapping[str, Any]) -> Learner:
    tables = {}
    for season, data in seasons.items():
        if not isinstance(data, StratifiedTable):
            raise InputError(f"The release's season {season} has no counts of a trap. Name another release.")
        tables[season] = data
    given = spelt_as_in({key: options[key] for key in _TRIAL_OPTIONS if key in options}, *tables.values())

    def learner(leave_out: str | None) -> Any:
        others = {season: table for season, table in tables.items() if season != leave_out}
        return trap_baseline(others, **given) if any(table.recaptures.any() for table in others.values()) else None

    return learner


_LEARNERS = {"popan_mixed": _of_mixed_model, "run_size": _of_trap}
