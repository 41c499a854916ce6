"""Fisheries management strategy evaluation, with FLR's concepts and numbers.

The names here and in `flrpy.datasets` are the public API. The subpackages are private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from flrpy._errors import FlrpyError, FlrpyWarning
from flrpy._version import __version__
from flrpy.assess.asap import ASAP
from flrpy.assess.assessment import Assessment
from flrpy.assess.diagnostic import Diagnostic
from flrpy.assess.fit import Fit
from flrpy.assess.hierarchical import HierarchicalProduction
from flrpy.assess.ica import ICA
from flrpy.assess.production import SurplusProduction
from flrpy.assess.sca import SCA
from flrpy.assess.vpa import VPA, SeparableVPA
from flrpy.assess.xsa import XSA
from flrpy.io.asap_input import read_asap
from flrpy.io.csv import write_csv
from flrpy.io.formats import read
from flrpy.io.lowestoft import read_indices, read_lowestoft
from flrpy.io.lowestoft_writer import write_lowestoft
from flrpy.io.netcdf import load, save
from flrpy.io.rdata import read_rdata
from flrpy.io.rds import write_rds
from flrpy.io.report import write_report
from flrpy.io.study import Study, read_assessment, read_study
from flrpy.io.tables import read_table
from flrpy.model.biol import Biol
from flrpy.model.closure import Closure
from flrpy.model.deviances import Lognormal, Resampled
from flrpy.model.figures import plot_quants, plot_stocks
from flrpy.model.fleet import Catch, Fleet
from flrpy.model.index import Index
from flrpy.model.life_history import LifeHistory
from flrpy.model.mixing import unmix
from flrpy.model.movement import MovementRates, Redistribution, Transitions
from flrpy.model.projection import Projection, project
from flrpy.model.stock import Stock
from flrpy.model.stock_recruit import StockRecruit
from flrpy.model.target import Target
from flrpy.model.traits import (
    Dome,
    Gislason,
    LengthWeight,
    Logistic,
    Lorenzen,
    Schnute,
    VonBertalanffy,
)
from flrpy.mse.advice import TAC, ChangeLimit, Implementation, SplitBySurvey
from flrpy.mse.age_survey import AgeSurvey
from flrpy.mse.behaviour import FleetBehaviour
from flrpy.mse.biomass_survey import BiomassSurvey
from flrpy.mse.changes import trials
from flrpy.mse.estimators import Perfect, Shortcut
from flrpy.mse.figures import plot_performance
from flrpy.mse.grid import Grid
from flrpy.mse.ices_rules import CHR, RFB, TwoOverThree
from flrpy.mse.index_rules import IndexSlope, IndexStep, IndexTarget
from flrpy.mse.loop import evaluate
from flrpy.mse.misreporting import Misreporting
from flrpy.mse.monitoring import CPUE, LengthComposition, MeanLength
from flrpy.mse.omniscient import Omniscient
from flrpy.mse.operating_model import OperatingModel
from flrpy.mse.performance import Outcome
from flrpy.mse.prior_model import PriorModel
from flrpy.mse.procedure import Procedure
from flrpy.mse.results import Results
from flrpy.mse.rules import ConstantCatch, FixedF, HarvestRate, HockeyStick
from flrpy.mse.simulation_test import SimulationTest, simulation_test
from flrpy.mse.survey import Survey
from flrpy.mse.tuning import Tuning, tune
from flrpy.mse.units import ManagementUnit
from flrpy.mse.variation import Fluctuation, PastYears
from flrpy.mse.view import View
from flrpy.quant.noise import Noise
from flrpy.quant.quant import Quant

__all__ = [
    "ASAP", "CHR", "CPUE", "ICA", "RFB", "SCA", "TAC", "VPA", "XSA", "AgeSurvey", "Assessment",
    "Biol", "BiomassSurvey", "Catch", "ChangeLimit", "Closure", "ConstantCatch", "Diagnostic",
    "Dome", "Fit", "FixedF", "Fleet", "FleetBehaviour", "FlrpyError", "FlrpyWarning", "Fluctuation",
    "Gislason", "Grid", "HarvestRate", "HierarchicalProduction", "HockeyStick", "Implementation",
    "Index", "IndexSlope", "IndexStep", "IndexTarget", "LengthComposition", "LengthWeight",
    "LifeHistory", "Logistic", "Lognormal", "Lorenzen", "ManagementUnit", "MeanLength",
    "Misreporting", "MovementRates", "Noise", "Omniscient", "OperatingModel", "Outcome",
    "PastYears", "Perfect", "PriorModel", "Procedure", "Projection", "Quant", "Redistribution",
    "Resampled", "Results", "Schnute", "SeparableVPA", "Shortcut", "SimulationTest",
    "SplitBySurvey", "Stock", "StockRecruit", "Study", "SurplusProduction", "Survey", "Target",
    "Transitions", "Tuning", "TwoOverThree", "View", "VonBertalanffy", "__version__", "datasets",
    "evaluate", "load", "plot_performance", "plot_quants", "plot_stocks", "project", "read",
    "read_asap", "read_assessment", "read_indices", "read_lowestoft", "read_rdata", "read_study",
    "read_table", "save", "simulation_test", "trials", "tune", "unmix", "write_csv",
    "write_lowestoft", "write_rds", "write_report",
]  # fmt: skip

if TYPE_CHECKING:
    from flrpy import datasets
else:

    def __getattr__(name: str) -> Any:
        # The datasets are users of the names above, so they load after them, on first use.
        if name == "datasets":
            return importlib.import_module("flrpy.datasets")
        raise AttributeError(f"module 'flrpy' has no attribute {name!r}")
