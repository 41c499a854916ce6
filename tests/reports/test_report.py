"""The headline of the report on an assessment."""

import pytest
from assessed import STOCK
from helpers import noted

import flrpy as fl


def page(tmp_path, method, **settings):
    plan = fl.Assessment(method=method, stock=STOCK, peels=2, **settings)
    noted(fl.write_report, plan, tmp_path / "report.html")
    return (tmp_path / "report.html").read_text().replace("&#39;", "'")


@pytest.mark.parametrize(
    ("harvest", "recruits", "headline"),
    [
        (2, 1, "▲ The worst retrospective pattern is in Fbar: Mohn's rho is +100%, outside"),
        (1.19, 0.82, "▲ The worst retrospective pattern is in recruitment: Mohn's rho is -18%"),
    ],
)
@pytest.mark.usefixtures("undrawn")
def test_the_headline_names_the_worst_pattern(tmp_path, harvest, recruits, headline):
    def method(stock, indices):
        truth = STOCK.sel(year=stock.years)
        if stock.years == STOCK.years:
            return truth
        numbers = truth.stock_n.put(truth.rec() * recruits, age=1)
        return truth.replace(harvest=truth.harvest * harvest, stock_n=numbers)

    assert headline in page(tmp_path, method)


def test_an_implausible_fit_is_in_the_headline(tmp_path):
    text = page(tmp_path, fl.VPA(terminal_f=1e-5), title="Tiny F", description="A trial run")
    assert "▲ The fit is implausible" in text
    assert "Tiny F" in text and "A trial run" in text
