"""`make_policy` refuses what it cannot make."""

import pytest

from hv_gym import InputError, make_policy


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("kzl", {}, "'kzl' is neither.*'klz'"),
        ("klz", {"threshold": 1}, "takes none"),
        ("two-phase:threshold=0.4", {}, "threshold must be"),
        ("two-phase:verify=best", {}, "verify must be"),
        ("optimal", {"task": "testing"}, "not of testing"),
        ("ejs", {"task": "testing", "target": 1}, "takes no target"),
        ("klz", {"observation": "rho"}, "observation must be"),
    ],
)
def test_a_bad_name_or_option_is_refused_with_its_cause(name, options, message):
    with pytest.raises(InputError, match=message):
        make_policy(name, **options)
