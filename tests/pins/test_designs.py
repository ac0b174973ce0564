"""No design needs much more power than release 0.2.0 gave it, and an exact one needs the same."""

import json
import math

import pytest
from pins.cases import STORED
from pins.designs import DESIGNS

import effcap

PINNED = json.loads((STORED / "designs.json").read_text())

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::effcap.EffcapWarning")]


@pytest.mark.parametrize("name", DESIGNS)
def test_a_released_design_is_held(name):
    (signal, fading, link), pinned = DESIGNS[name], PINNED[name]
    sized = effcap.design(signal, fading, **link)
    more_db = sized.snr_db - pinned["snr_db"]
    if pinned["drawn_power"]:
        more_db = 10 * math.log10(sized.drawn_power / pinned["drawn_power"])
    assert sized.policy == link.get("policy", "backlog" if "traffic" in link else "optimal")
    assert not any("dynamic program" in text for text in sized.warnings)
    if sized.confirmation is None:
        assert abs(more_db) < 0.003
        assert sized.predicted_violation <= link["violation"]
    else:
        assert more_db < 0.25
        assert sized.confirmation.tail(sized.confirmation.deadline)[0].high <= link["violation"]
