"""What `program` printed under each release still holds. A later release may only add keys."""

import json
import re
from pathlib import Path

import pytest

from tests.releases import program

RECORDS = sorted(Path(__file__).parent.glob("*.json"))
# These defaults became None, which means what they did wherever the call was possible before.
NOW_NONE = (
    "1.0.0 / signatures / save_agent / problem",
    "1.0.0 / signatures / save_agent / observation",
    "1.0.0 / signatures / sweep / horizon",
    "1.0.0 / signatures / Verifier / policy",
    "1.1.0 / signatures / backtest / policies",
)
# Student's t interval missed too often in small samples: from these 50 episodes it covered as
# little as 75% for a rate, and 92% for a stopping time. The corrected interval must contain it.
WIDENED = re.compile(
    r"1\.[01]\.0 / results / (verification|testing) (sampled|stopping) / results / \d"
    r" / (cost_)?interval"
)
# A track's interval was a bootstrap, which covered as little as 58%. The recorded one is for
# `uniform`, and differs from the corrected one only by the noise of the resampling.
BOOTSTRAPPED = "1.1.0 / beyond_the_paper / suite / interval"
# A tie between classes went to the one whose name sorted first. The corrected accuracy is the mean
# of what 1.2.0 gave under the six orders of the three names, which ran from 0.600 to 0.667.
TIED = re.compile(r"1\.[12]\.0 / beyond_the_paper / backtest / results / 0 / accuracy / 0")


def assert_widened(released, now, where):
    low, high = released
    assert now[0] <= low + 1e-9, where
    assert now[1] >= high - 1e-9, where


def assert_kept(released, now, where):
    if WIDENED.fullmatch(where):
        assert_widened(released, now, where)
    elif where == BOOTSTRAPPED:
        assert now == pytest.approx(released, rel=0.03), where
    elif TIED.fullmatch(where):
        assert now == pytest.approx(169 / 270), where
    elif isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{where} has lost {key}"
            if value is not None:
                assert_kept(value, now[key], f"{where} / {key}")
    elif isinstance(released, list):
        assert len(now) == len(released), where
        for index, pair in enumerate(zip(released, now, strict=True)):
            assert_kept(*pair, f"{where} / {index}")
    elif isinstance(released, float):
        assert now == pytest.approx(released, rel=2e-7, abs=1e-11), where  # Some are float32.
    elif where in (f"{argument} / 1" for argument in NOW_NONE):
        assert now == "None"
    else:
        assert now == released, where


@pytest.mark.parametrize("part", program.PARTS, ids=lambda part: part.__name__)
def test_a_released_program_gets_what_it_got(part):
    now = program.plain(part())
    assert RECORDS
    for record in RECORDS:
        released = json.loads(record.read_text()).get(part.__name__, {})
        assert_kept(released, now, f"{record.stem} / {part.__name__}")
