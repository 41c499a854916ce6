"""Regimes and a covariate in recruitment, against the reference simulator."""

from hypothesis import given
from hypothesis import strategies as st

from reference import compare
from reference.models import FIRST_PROJECTED, models
from reference.plans import one_value, plans
from reference.test_project import check_projection


@st.composite
def shifting_models(draw):
    model = draw(models())
    for population in model.populations.values():
        curve = population.curve
        for start in draw(
            st.sets(st.integers(FIRST_PROJECTED - 1, FIRST_PROJECTED + 2), min_size=1)
        ):
            name = draw(st.sampled_from(sorted(curve.parameters)))
            curve.regimes[start] = {name: curve.parameters[name] * draw(st.floats(0.6, 0.95))}
        years = range(FIRST_PROJECTED, FIRST_PROJECTED + 5)
        curve.covariate = {year: draw(st.floats(-1, 1)) + year % 3 for year in years}
        curve.effect = draw(st.sampled_from([0.3, -0.2]))
    return model


@compare.examples(8)
@given(plans(shifting_models(), one_value))
def test_regimes_and_a_covariate(plan):
    check_projection(*plan)
