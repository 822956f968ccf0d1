"""A released track keeps its items and their scales, so a published score keeps its meaning."""

import json

import pytest

from hv_gym import benchmark
from tests.support import ROOT

RECORDS = sorted((ROOT / "tests" / "fixtures").glob("*/scales.json"))


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.parent.name)
def test_a_released_track_scores_a_value_as_it_did(record):
    for track, scale in json.loads(record.read_text("utf-8")).items():
        for standing in benchmark(track).results:
            assert list(standing.scores) == list(scale)
            for item, (at_0, at_1) in scale.items():
                score = (standing.values[item] - at_0) / (at_1 - at_0)
                assert standing.scores[item] == pytest.approx(score, abs=1e-12)
