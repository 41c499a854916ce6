"""read_ss3: an operating model from a Stock Synthesis report."""

from pathlib import Path

from flrpy.basics.checks import check_kind
from flrpy.basics.errors import FlrpyError, listing, warn
from flrpy.basics.files import PathLike
from flrpy.io.common.request import Request
from flrpy.io.ss3.assessment import Assessment
from flrpy.io.ss3.comparison import compare, note_reference_points, stated_fbar_ages
from flrpy.io.ss3.fleets import Fishing
from flrpy.io.ss3.indices import Indices
from flrpy.io.ss3.lengths import lengths_of
from flrpy.io.ss3.mortality import deaths_of
from flrpy.io.ss3.population import biol_of, initial_depletion
from flrpy.io.ss3.recruitment import recruitment_of, with_recruits_to_come
from flrpy.io.ss3.report import Report, reports_in
from flrpy.io.ss3.sizes import model_lengths
from flrpy.model.records.record import amended
from flrpy.model.stock import Stock
from flrpy.operating.operating_model import OperatingModel


def read_ss3(
    path: PathLike,
    *,
    name: str = "stock",
    fbar_ages: tuple[int, int] | None = None,
    encoding: str | None = None,
) -> OperatingModel:
    """A Stock Synthesis assessment as the truth, from its folder or its Report.sso.

    Versions 3.24 and 3.30 are read, gzipped or not. The population is called `name`, and its catch
    is the dead catch. Fbar is over `fbar_ages`: by default those of the report's F if that is a
    mean over ages, and otherwise all.

    One warning names whatever was approximated or left out, and any gap from the report's SSB and
    catch. The model's `notes` keep all that.
    """
    check_kind("name", name, str)
    report = Report(Path(path), encoding)
    try:
        assessment = Assessment(report)
        om = _model(assessment, name, fbar_ages)
    except FlrpyError as error:
        if not str(error).startswith(report.source.place):
            error.args = (f"{report.source.place}: {error}",)
        raise
    if caveats := assessment.findings.caveats:
        heading = f"{report.source.place}: the model differs from the assessment in these ways."
        warn("\n- ".join([heading, *caveats]))
    return om


def _model(assessment: Assessment, name: str, fbar_ages: tuple[int, int] | None) -> OperatingModel:
    findings = assessment.findings
    findings.note(
        "Source",
        f"Stock Synthesis {assessment.report.version}, {listing(assessment.frame.years)}, at its "
        "best estimates, so all iterations share one past",
    )
    deaths, lengths = deaths_of(assessment), lengths_of(assessment)
    curve, deviances = recruitment_of(assessment)
    biol = biol_of(assessment, deaths, name).replace(
        recruitment=curve,
        fbar_ages=stated_fbar_ages(assessment) if fbar_ages is None else fbar_ages,
    )
    if biol.fbar_ages is None:
        findings.note("Fbar", "over all ages, as the report's F is no mean over ages")
    fleets = {fleet.name: fleet for fleet in Fishing(assessment, biol, deaths, lengths).fleets()}
    stock = Stock.from_biol(biol, fleets)
    compare(assessment, biol, stock)
    surveys = Indices(assessment, stock, fleets, lengths).surveys()
    sizes = model_lengths(assessment, lengths, biol, fleets)
    biol = with_recruits_to_come(assessment, biol)
    fleets = {fleet.name: fleet.extend(biol.years[-1]) for fleet in fleets.values()}
    om = OperatingModel(biols=biol, fleets=fleets, surveys=surveys, deviances=deviances)
    note_reference_points(assessment)
    return amended(
        om, lengths=sizes, notes=findings.notes, initial_depletion=initial_depletion(assessment)
    )


def is_ss3(request: Request) -> bool:
    if request.path.is_dir():
        return bool(reports_in(request.path))
    return request.path.name.lower().endswith((".sso", ".sso.gz")) or request.head[:4] == b"#V3."


def contents(request: Request) -> dict[str, object]:
    return request.named(read_ss3(request.path, encoding=request.encoding))
