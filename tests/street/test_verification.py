"""The street model against published figures, and the manual's page of them against the model."""

import pytest

from tests.street.verification import CAPACITIES, RONCHI
from tests.support import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("case", [*CAPACITIES, *RONCHI], ids=lambda case: case.name)
def test_the_model_gives_the_expected_value_and_the_manual_shows_it(case):
    measured = case.measure()
    assert measured == pytest.approx(case.expected, abs=case.tolerance + 1e-9)
    assert case._replace(measure=lambda: measured).row() in (ROOT / "docs" / "results.md").read_text("utf-8")
