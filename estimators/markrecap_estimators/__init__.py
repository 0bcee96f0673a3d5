"""Mark-recapture estimators: counts in, results out.

>>> lake = CatchSummary(catch=[120, 150], recaptures=[0, 30])
>>> round(chapman(lake).get("abundance").estimate)
588
"""

from .advice import Advice, advise
from .closed_population import (
    bailey,
    chao,
    chapman,
    chapman_multiple,
    darroch_closed,
    jackknife,
    latent_class,
    loglinear,
    m0,
    mb,
    pathak,
    petersen,
    schnabel,
    schumacher_eschmeyer,
    single_capture,
    takahasi_classes,
    takahasi_markov,
)
from .data import CatchSummary, Histories, StratifiedTable
from .errors import InputError
from .fisheries import composition, depletion, double_tags, removal, run_size, tag_loss, trap_baseline, trap_table
from .likelihood import cjs, dead_recovery, huggins, known_fate, live_dead, multistate, popan, pradel, robust_design
from .likelihood.mixed.baseline import baseline_fits, baseline_from
from .likelihood.popan_mixed import popan_mixed
from .live_dead_data import LiveDeadHistories
from .method import Method
from .open_population import darroch_death, darroch_immigration, darroch_open, jolly_seber, kaplan_meier
from .parameters import Parameter
from .planning import Plan, plan_closed, plan_open, plan_stratified, plan_two_sample
from .registry import estimate, methods
from .results import Detail, Estimate, HypothesisTest, Result
from .rows import count_row, probability_row
from .simulate import Simulation, simulate_closed, simulate_open, simulate_stratified
from .stratified import chapman_junge, darroch_stratified, schaefer, stratified_ml
from .subgroup_totals import sum_over
from .telemetry import Telemetry
from .trends import SeasonValue, trend, trend_direction

__all__ = [
    "Advice",
    "CatchSummary",
    "Detail",
    "Estimate",
    "Histories",
    "HypothesisTest",
    "InputError",
    "LiveDeadHistories",
    "Method",
    "Parameter",
    "Plan",
    "Result",
    "SeasonValue",
    "Simulation",
    "StratifiedTable",
    "Telemetry",
    "advise",
    "bailey",
    "baseline_fits",
    "baseline_from",
    "chao",
    "chapman",
    "chapman_junge",
    "chapman_multiple",
    "cjs",
    "composition",
    "count_row",
    "darroch_closed",
    "darroch_death",
    "darroch_immigration",
    "darroch_open",
    "darroch_stratified",
    "dead_recovery",
    "depletion",
    "double_tags",
    "estimate",
    "huggins",
    "jackknife",
    "jolly_seber",
    "kaplan_meier",
    "known_fate",
    "latent_class",
    "live_dead",
    "loglinear",
    "m0",
    "mb",
    "methods",
    "multistate",
    "pathak",
    "petersen",
    "plan_closed",
    "plan_open",
    "plan_stratified",
    "plan_two_sample",
    "popan",
    "popan_mixed",
    "pradel",
    "probability_row",
    "removal",
    "robust_design",
    "run_size",
    "schaefer",
    "schnabel",
    "schumacher_eschmeyer",
    "simulate_closed",
    "simulate_open",
    "simulate_stratified",
    "single_capture",
    "stratified_ml",
    "sum_over",
    "tag_loss",
    "takahasi_classes",
    "takahasi_markov",
    "trap_baseline",
    "trap_table",
    "trend",
    "trend_direction",
]
