"""The classes that files may name. Nothing else is ever made from a file's say-so."""

from flrpy.assess.diagnostics.assessment import Assessment
from flrpy.assess.fit import Fit
from flrpy.assess.methods.asap.method import ASAP
from flrpy.assess.methods.asap.model import PARTS as ASAP_PARTS
from flrpy.assess.methods.ica import ICA
from flrpy.assess.methods.production.hierarchical import HierarchicalProduction
from flrpy.assess.methods.production.method import SurplusProduction
from flrpy.assess.methods.sam.method import SAM
from flrpy.assess.methods.sca.method import SCA
from flrpy.assess.methods.vpa import VPA, SeparableVPA
from flrpy.assess.methods.xsa.method import XSA
from flrpy.experiments.eqsim.scan import Scan
from flrpy.experiments.grid import Grid
from flrpy.loop.omniscient import Omniscient
from flrpy.loop.run import Decision, History, Managed, Run
from flrpy.model.biol import Biol
from flrpy.model.fleets.catch import Catch
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.index import Index
from flrpy.model.joint_projection import Projection
from flrpy.model.life.lengths import Lengths
from flrpy.model.life.life_history import LifeHistory
from flrpy.model.life.size_limit import SizeLimit
from flrpy.model.life.traits import (
    Dome,
    Gislason,
    LengthWeight,
    Logistic,
    Lorenzen,
    Schnute,
    VonBertalanffy,
)
from flrpy.model.projection.closure import Closure
from flrpy.model.projection.process_error import ProcessError
from flrpy.model.recruitment.deviances import Lognormal, Resampled
from flrpy.model.recruitment.stock_recruit import StockRecruit
from flrpy.model.space.movement import MovementRates, Redistribution, Transitions
from flrpy.model.stock import Stock
from flrpy.model.target import Target
from flrpy.observation.age_survey import AgeSurvey
from flrpy.observation.biomass_survey import BiomassSurvey
from flrpy.observation.cpue import CPUE
from flrpy.observation.lengths import LengthComposition, MeanLength
from flrpy.observation.mean_biology import MeanBiology
from flrpy.observation.misreporting import Misreporting
from flrpy.observation.survey import Survey
from flrpy.observation.units import ManagementUnit
from flrpy.operating.density import DensityDependence
from flrpy.operating.fleet_behaviour import FleetBehaviour
from flrpy.operating.operating_model import OperatingModel
from flrpy.operating.prior_model import PriorModel
from flrpy.operating.variation import Fluctuation, PastYears
from flrpy.procedures.envelope import Envelope
from flrpy.procedures.forecast.assumptions import Forecast
from flrpy.procedures.procedure import Procedure
from flrpy.procedures.real.advice import Advice
from flrpy.procedures.real.handover import Handover
from flrpy.procedures.rules.forecast_rules import Escapement, ICESRule
from flrpy.procedures.rules.geromont import IndexSlope, IndexStep, IndexTarget
from flrpy.procedures.rules.ices import CHR, RB, RFB, TwoOverThree
from flrpy.procedures.rules.simple import ConstantCatch, FixedF, HarvestRate, HockeyStick
from flrpy.procedures.stand_ins import Perfect, Shortcut
from flrpy.procedures.steps.bank_and_borrow import BankAndBorrow
from flrpy.procedures.steps.change_limit import ChangeLimit
from flrpy.procedures.steps.condition import Condition
from flrpy.procedures.steps.implementation import Implementation
from flrpy.procedures.steps.split_by_survey import SplitBySurvey
from flrpy.procedures.steps.tac import TAC
from flrpy.procedures.timing import Revision
from flrpy.quant.noise import Noise
from flrpy.results.estimates import Estimate, SimulationTest
from flrpy.results.quantile import Quantile
from flrpy.results.rebuilding import Recovered, RecoveryYear
from flrpy.results.results import Results, Tuning


def _named(*classes: type) -> dict[str, type]:
    return {kind.__name__: kind for kind in classes}


# A class that is listed once here can be named in a study file, and can be saved.
RULES = _named(
    HockeyStick,
    FixedF,
    ConstantCatch,
    IndexSlope,
    IndexTarget,
    IndexStep,
    HarvestRate,
    ICESRule,
    Escapement,
    TwoOverThree,
    RFB,
    RB,
    CHR,
)
METHODS = _named(
    XSA,
    SAM,
    SCA,
    ICA,
    ASAP,
    SurplusProduction,
    VPA,
    SeparableVPA,
)
# What `type` may be in each field of a study file.
PIECES = {
    "estimator": METHODS | _named(HierarchicalProduction, Perfect, Shortcut),
    "rule": RULES,
    "fallback": RULES,
    "advice": _named(TAC, ChangeLimit, SplitBySurvey, BankAndBorrow),
    "implementation": _named(Implementation, BankAndBorrow),
    "unless": _named(Condition, Envelope),
    "deviances": _named(Lognormal, Resampled),
    "surveys": _named(AgeSurvey, BiomassSurvey, CPUE, MeanLength, LengthComposition),
    "variation": _named(Fluctuation, PastYears),
    "process_error": _named(ProcessError),
    "observation": _named(MeanBiology),
    "feedback": _named(DensityDependence),
    "misreporting": _named(Misreporting),
    "catch_scaling": _named(Misreporting),
    "movement": _named(MovementRates, Transitions, Redistribution),
    "closures": _named(Closure),
    "size_limits": _named(SizeLimit),
    "statistics": _named(Quantile, Recovered, RecoveryYear),
    "growth": _named(VonBertalanffy, Schnute),
    "weight": _named(LengthWeight),
    "maturity": _named(Logistic, Dome),
    "selectivity": _named(Logistic, Dome),
    "m": _named(Lorenzen, Gislason),
}
# Those, and the classes that only saved files hold.
SAVED = _named(
    *(kind for choices in PIECES.values() for kind in choices.values()),
    *ASAP_PARTS,
    Stock,
    Index,
    Biol,
    Catch,
    Fleet,
    StockRecruit,
    Target,
    Projection,
    Noise,
    LifeHistory,
    Lengths,
    Fit,
    Assessment,
    Survey,
    ManagementUnit,
    FleetBehaviour,
    OperatingModel,
    PriorModel,
    Procedure,
    Revision,
    Advice,
    Handover,
    Forecast,
    Omniscient,
    Grid,
    Results,
    History,
    Run,
    Decision,
    Managed,
    Tuning,
    Scan,
    Estimate,
    SimulationTest,
)
