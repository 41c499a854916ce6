"""Fisheries management strategy evaluation, with FLR's concepts and numbers.

The names here and in `flrpy.datasets` are the public API. The subpackages are private.
"""

import importlib
from typing import TYPE_CHECKING

from flrpy._version import __version__
from flrpy.assess.diagnostics.assessment import Assessment
from flrpy.assess.diagnostics.diagnostic import Diagnostic
from flrpy.assess.fit import Fit
from flrpy.assess.methods.asap.method import ASAP
from flrpy.assess.methods.ica import ICA
from flrpy.assess.methods.production.hierarchical import HierarchicalProduction
from flrpy.assess.methods.production.method import SurplusProduction
from flrpy.assess.methods.sam.forecast.forecast import sam_forecast
from flrpy.assess.methods.sam.method import SAM
from flrpy.assess.methods.sca.method import SCA
from flrpy.assess.methods.vpa import VPA, SeparableVPA
from flrpy.assess.methods.xsa.method import XSA
from flrpy.basics.errors import FlrpyError, FlrpyWarning
from flrpy.experiments.eqsim.eqsim import eqsim
from flrpy.experiments.eqsim.scan import Scan
from flrpy.experiments.evaluate import evaluate
from flrpy.experiments.grid import Grid
from flrpy.experiments.reference_set import ReferenceSet
from flrpy.experiments.simulation_test import simulation_test
from flrpy.experiments.trials import trials
from flrpy.experiments.tuning import tune
from flrpy.io.asap.reader import read_asap
from flrpy.io.formats import read
from flrpy.io.lowestoft.reader import read_indices, read_lowestoft
from flrpy.io.lowestoft.writer import write_lowestoft
from flrpy.io.r.reader import read_rdata
from flrpy.io.r.writer import write_rds
from flrpy.io.sam.reader import read_sam
from flrpy.io.sam.writer import write_sam
from flrpy.io.saved.netcdf import load, save
from flrpy.io.sets import read_reference_set
from flrpy.io.ss3.reader import read_ss3
from flrpy.io.tables.reader import read_table
from flrpy.io.tables.writer import write_csv
from flrpy.loop.omniscient import Omniscient
from flrpy.model.biol import Biol
from flrpy.model.figures import plot_quants, plot_stocks
from flrpy.model.fleets.catch import Catch
from flrpy.model.fleets.fleet import Fleet
from flrpy.model.index import Index
from flrpy.model.joint_projection import Projection, project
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
from flrpy.model.mixing import unmix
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
from flrpy.operating.feedback import PopulationState
from flrpy.operating.fleet_behaviour import FleetBehaviour
from flrpy.operating.operating_model import OperatingModel
from flrpy.operating.prior_model import PriorModel
from flrpy.operating.variation import Fluctuation, PastYears
from flrpy.procedures.catch_options import catch_options
from flrpy.procedures.envelope import Envelope
from flrpy.procedures.forecast.assumptions import Forecast
from flrpy.procedures.procedure import Procedure
from flrpy.procedures.protocols import Outset
from flrpy.procedures.real.advice import Advice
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
from flrpy.procedures.view import View
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant
from flrpy.reports.report import write_report
from flrpy.results.estimates import SimulationTest
from flrpy.results.figures import plot_performance
from flrpy.results.outcome import Outcome
from flrpy.results.quantile import Quantile
from flrpy.results.rebuilding import Recovered, RecoveryYear
from flrpy.results.results import Results, Tuning
from flrpy.studyfile.reader import read_assessment, read_study
from flrpy.studyfile.study import Study

__all__ = [
    "ASAP",
    "CHR",
    "CPUE",
    "ICA",
    "RB",
    "RFB",
    "SAM",
    "SCA",
    "TAC",
    "VPA",
    "XSA",
    "Advice",
    "AgeSurvey",
    "Assessment",
    "BankAndBorrow",
    "Biol",
    "BiomassSurvey",
    "Catch",
    "ChangeLimit",
    "Closure",
    "Condition",
    "ConstantCatch",
    "DensityDependence",
    "Diagnostic",
    "Dome",
    "Envelope",
    "Escapement",
    "Fit",
    "FixedF",
    "Fleet",
    "FleetBehaviour",
    "FlrpyError",
    "FlrpyWarning",
    "Fluctuation",
    "Forecast",
    "Gislason",
    "Grid",
    "HarvestRate",
    "HierarchicalProduction",
    "HockeyStick",
    "ICESRule",
    "Implementation",
    "Index",
    "IndexSlope",
    "IndexStep",
    "IndexTarget",
    "LengthComposition",
    "LengthWeight",
    "Lengths",
    "LifeHistory",
    "Logistic",
    "Lognormal",
    "Lorenzen",
    "ManagementUnit",
    "MeanBiology",
    "MeanLength",
    "Misreporting",
    "MovementRates",
    "Noise",
    "Omniscient",
    "OperatingModel",
    "Outcome",
    "Outset",
    "PastYears",
    "Perfect",
    "PopulationState",
    "PriorModel",
    "Procedure",
    "ProcessError",
    "Projection",
    "Quant",
    "Quantile",
    "Recovered",
    "RecoveryYear",
    "Redistribution",
    "ReferenceSet",
    "Resampled",
    "Results",
    "Revision",
    "Scan",
    "Schnute",
    "SeparableVPA",
    "Shortcut",
    "SimulationTest",
    "SizeLimit",
    "SplitBySurvey",
    "Stock",
    "StockRecruit",
    "Study",
    "SurplusProduction",
    "Survey",
    "Target",
    "Transitions",
    "Tuning",
    "TwoOverThree",
    "View",
    "VonBertalanffy",
    "__version__",
    "catch_options",
    "datasets",
    "eqsim",
    "evaluate",
    "load",
    "plot_performance",
    "plot_quants",
    "plot_stocks",
    "project",
    "read",
    "read_asap",
    "read_assessment",
    "read_indices",
    "read_lowestoft",
    "read_rdata",
    "read_reference_set",
    "read_sam",
    "read_ss3",
    "read_study",
    "read_table",
    "sam_forecast",
    "save",
    "simulation_test",
    "trials",
    "tune",
    "unmix",
    "write_csv",
    "write_lowestoft",
    "write_rds",
    "write_report",
    "write_sam",
]

if TYPE_CHECKING:
    from flrpy import datasets
else:

    def __getattr__(name: str) -> object:
        # The datasets are users of the names above, so they load after them, on first use.
        if name == "datasets":
            return importlib.import_module("flrpy.datasets")
        raise AttributeError(f"module 'flrpy' has no attribute {name!r}")
