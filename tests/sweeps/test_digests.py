"""A policy's digest changes with what the policy does, and with nothing else."""

import pytest

from hv_gym.sweeps.digests import digest_of
from tests.support import ROOT, python

PRELUDE = "import dataclasses, functools, hv_gym, numpy as np, pandas as pd, torch\n"
# Each defines `policy`, and differs as N is 1 or 2.
SOURCES = {
    "a constant": "def policy(x): return x * N",
    "a global in a comprehension": "K = N\ndef policy(x): return [K for _ in x]",
    "a keyword's default": "def policy(x, *, k=N): return k",
    "a closure": "policy = (lambda k: lambda x: k)(N)",
    "a cached helper": "@functools.cache\ndef k(): return N\ndef policy(x): return k()",
    "a partial's function": "policy = functools.partial(lambda k, x: k + N, 0)",
    "a static method": "class P:\n @staticmethod\n def predict(x): return N\npolicy = P()",
    "a property": "class P:\n k = property(lambda self: N)\npolicy = P()",
    "a slot": "@dataclasses.dataclass(slots=True)\nclass P: k: int\npolicy = P(N)",
    "where digits part": "K = [(1, 23), (12, 3)][N - 1]\ndef policy(x): return K",
    "deep nesting": "K = [[[[[[[[[[N]]]]]]]]]]\ndef policy(x): return K",
    "a shape": "K = np.zeros((N, 2 // N))\ndef policy(x): return K",
    "a set": "K = {'a', 'b', 'c', ('d', N)}\ndef policy(x): return K",
    "a frame": "K = pd.DataFrame({'a': [N], 'b': ['c']})\ndef policy(x): return K",
    "a problem": "K = hv_gym.Problem.load('setupN')\ndef policy(x): return K",
    "a built-in policy": "K = hv_gym.make_policy('klz', 'setupN')\ndef policy(x): return K",
    "a module's code": "class P(torch.nn.Module):\n def forward(self, x): return N\npolicy = P()",
    "a module's weights": "torch.manual_seed(N); policy = torch.nn.Linear(2, 2)",
    "beside a generator": "K = np.random.default_rng(), N\ndef policy(x): return K",
    "in a cycle": "K = [N]; K.append(K)\ndef policy(x): return K",
}


def digest(source, number):
    names = {"__name__": "__main__"}
    exec(PRELUDE + source.replace("N", str(number)), names)
    return digest_of(names["policy"])


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_a_change_in_the_policy_changes_its_digest(source):
    assert digest(source, 1) == digest(source, 1) != digest(source, 2)


def test_another_process_computes_the_same_digests():
    code = (
        "from tests.sweeps.test_digests import *; print(*(digest(s, 1) for s in SOURCES.values()))"
    )
    assert python(code, cwd=ROOT).split() == [digest(source, 1) for source in SOURCES.values()]


def test_a_global_that_shares_only_its_name_with_an_attribute_does_not_count():
    source = "size = N\ndef policy(x): return x.size"
    assert digest(source, 1) == digest(source, 2)


def test_a_change_in_another_file_of_the_user_changes_the_digest(tmp_path, monkeypatch):
    (tmp_path / "my_tables.py").write_text("K = 1\ndef choose(x): return K")
    monkeypatch.syspath_prepend(tmp_path)
    source = "import my_tables\nmy_tables.K = N\ndef policy(x): return my_tables.choose(x)"
    assert digest(source, 1) == digest(source, 1) != digest(source, 2)
