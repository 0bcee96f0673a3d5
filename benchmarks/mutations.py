"""Breaks each status rule on purpose, in a copy of the estimators, and checks that a test notices.

    python -m benchmarks.mutations [TEXT]

runs the mutations whose line holds TEXT, or all of them. The exit status is 1 if any goes unnoticed.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
TESTS = (
    "test_status_rules",
    "test_verdict",
    "test_core",
    "likelihood/test_profile",
    "test_cases",
    "likelihood/test_sparse",
)

# A threshold is moved to each side.
THRESHOLDS = [
    ("closed_population/closed_rows", "FEW_RECAPTURES = ", 7, (6, 8)),
    ("closed_population/closed_rows", "TOLERATED_BIAS = ", 0.3, (0.2, 0.4)),
    ("closed_population/m0_and_mb", '"animals", ', 20, (19, 21)),
    ("closed_population/chao_and_jackknife", "len(frequencies) < ", 5, (4, 6)),
    ("closed_population/takahasi_hidden_classes", "_RANK_LEVEL = ", 0.001, (0.0008, 0.0013)),
    ("open_population/open_rows", "FEW = ", 7, (6, 8)),
    ("open_population/open_rows", "FEW_IF_CORRECTED = ", 3, (2, 4)),
    ("open_population/open_rows", "FEW_FOR_A_MEAN = ", 40, (35, 45)),
    ("stratified/fit", "FEW_RECAPTURES = ", 5, (4, 6)),
    ("stratified/fit", "_MEAN_RECAPTURES = ", 20, (19, 21)),
    ("stratified/fit", "_TOLERATED_BIAS = ", 0.5, (0.4, 0.6)),
    ("stratified/fit", "WIDEST_RELATIVE_ERROR = ", 0.5, (0.4, 0.6)),
    ("stratified/fit", "NEARLY_SINGULAR = ", 2, (1.7, 2.3)),
    ("engine/averaged_rows", "_FEW_RECAPTURES = ", 20, (19, 21)),
    ("engine/averaged_rows", "_RECAPTURES_EACH = ", 10, (9, 11)),
    ("engine/averaged_rows", "_WIDE_COUNT = ", 0.35, (0.3, 0.4)),
    ("engine/averaged_rows", "_NEGLIGIBLE = ", 0.05, (0.01, 0.2)),
    ("engine/intervals", "_WIDE_LOGIT = ", 1.0, (0.9, 1.1)),
    ("engine/intervals", "_WIDE_PROFILE = ", 0.8, (0.7, 0.9)),
    ("bootstrap", "_TOLERATED_FAILURES = ", 0.025, (0.02, 0.03)),
    ("verdict", "TELLING_SHIFT = ", 0.5, (0.45, 0.55)),
    ("assumptions", "\nLEVEL = ", 0.01, (0.005, 0.02)),
]
# A rule is switched off, or an interval spoilt.
BREAKAGES = [
    ("closed_population/closed_rows", "if not tally.patchy:", "if True:"),
    ("closed_population/m0_and_mb", "if head.ci_upper is None:", "if False:"),
    ("closed_population/chao_and_jackknife", "if frequencies[0] > frequencies[1:].sum():", "if False:"),
    ("closed_population/two_sample", "tally.recaptures[1] / max(factor, 1)", "tally.recaptures[1]"),
    ("closed_population/takahasi_hidden_classes", "doubt_if_few(pairs[np.ix_(*best.split)].sum())", "None"),
    ("closed_population/latent_class_fit", "doubt_if_few(tally.recaptures.sum())", "None"),
    ("closed_population/latent_class_fit", "min(aic.values()) < aic[classes]", "False"),
    ("closed_population/latent_class_fit", "if math.isinf(upper):", "if False:"),
    ("open_population/open_rows", "np.count_nonzero(evidence >= few) < possible / 2", "False"),
    ("open_population/open_rows", "parts[evidence[evidence != 0] < few].sum() > parts.sum() / 2", "False"),
    ("open_population/open_rows", "np.exp(Z95 * row.se", "np.exp(Z95 / 2 * row.se"),
    ("open_population/jolly_seber_darroch", "if unsampled[:, used].any():", "if False:"),
    ("stratified/stratified_rows", "if fit.out_of_range(counts):", "if False:"),
    ("stratified/stratified_rows", "choice = pooling_error(pools, fit)", "choice = 0"),
    ("stratified/likelihood_fit", "if (odds <= LEAST_ODDS).any():", "if False:"),
    ("stratified/replicates", "if len(found) < q:", "if False:"),
    ("stratified/replicates", "if se <= _ROUNDING * row.estimate:", "if False:"),
    ("stratified/auto_pooling", "if rejected and", "if False and"),
    ("stratified/merging", "if self.until_sound and", "if False and"),
    ("engine/averaged_rows", "if not self.ranking.converged:", "if False:"),
    ("engine/averaged_rows", "if row.doubtful:", "if False:"),
    ("engine/averaged_rows", "if on_edge or", "if False or"),
    ("engine/averaged_rows", "or self.intervals.edges_ignored:", "or False:"),
    ("engine/intervals", "np.where(estimated, shift / Z95, 0)", "0"),
    ("engine/intervals", " or on_ridge", ""),
    ("engine/profile", "Z95 * math.sqrt(self.c_hat)", "Z95"),
    ("engine/analysis", "faults += map(self._fault, self.misfits)", "pass"),
    ("engine/analysis", "list(richer_faults(self.richer, ranking, summary))", "[]"),
    ("engine/model", "deflated(test, c_hat)", "test"),
    ("bootstrap", "sound = lower < estimate < upper", "sound = True"),
    ("checks/diagnosis", "faults += _of_open(assumes, data)", "pass"),
    ("checks/diagnosis", "faults += _of_closed(assumes, data, counts, departures)", "pass"),
    ("checks/diagnosis", "if effort is not False and", "if False and"),
    ("checks/diagnosis", "len(made) == 2 and all(", "len(made) == 2 and any("),
    ("checks/diagnosis", 'if "strata_alike" in assumes', "if False"),
]


def is_noticed(folder: Path) -> bool:
    """Whether a test fails with the estimators in this folder."""
    command = [sys.executable, "-m", "pytest", "-qx", *(f"tests/estimators/{name}.py" for name in TESTS)]
    path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(command, cwd=ROOT, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    if done.returncode not in (0, 1):
        raise SystemExit(f"The tests did not run:\n{done.stdout}{done.stderr}")
    return done.returncode == 1


def main(only: str = "") -> int:
    moved = [(file, f"{text}{value}", f"{text}{other}") for file, text, value, sides in THRESHOLDS for other in sides]
    mutations = [mutation for mutation in [*moved, *BREAKAGES] if only in " ".join(mutation)]
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        package = Path(shutil.copytree(ROOT / "estimators/markrecap_estimators", Path(folder) / "markrecap_estimators"))
        if is_noticed(Path(folder)):
            raise SystemExit("The tests fail before any mutation. Mend them first.")
        for file, old, new in mutations:
            path = package / f"{file}.py"
            source = path.read_text("utf-8")
            if source.count(old) != 1:
                raise SystemExit(f"{file}.py has {old!r} {source.count(old)} times. Bring this list up to date.")
            path.write_text(source.replace(old, new), "utf-8")
            # Compiled code is known by its source's time and size, which a quick small change can leave as they were.
            shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)
            noticed = is_noticed(Path(folder))
            path.write_text(source, "utf-8")
            shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)
            missed += not noticed
            print(f"{'noticed' if noticed else 'MISSED '}  {file}: {old.strip()}  ->  {new.strip()}", flush=True)
    print(f"{len(mutations) - missed} of {len(mutations)} mutations were noticed.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
