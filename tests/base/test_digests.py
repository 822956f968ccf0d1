"""An object's digest follows what its code does, and is the same under every version of Python."""

import ast
import linecache
import runpy
import sys

import pytest

from hv_gym.base.digests import basis_of, digest_of

PRELUDE = """\
import abc, collections, contextlib, dataclasses, enum, functools, math, pathlib, re, typing
"""
# Each defines `value`, and differs as $ is 1 or 2.
SOURCES = {
    "a constant": "def value(x): return x * $",
    "an operator": "value = [lambda x: x + 1, lambda x: x - 1][$ - 1]",
    "a lambda in a lambda": "value = (lambda k: (lambda x: x, lambda x: -x)[k])($ - 1)",
    "a global": "K = $\ndef value(x): return [K for _ in x]",
    "a global in an inner class": "K = $\ndef value():\n class C: k = K\n return C",
    "a keyword's name": "def value(x, k$=0): return x",
    "which local": "def value(x):\n a1, a2 = x\n return a$",
    "an f-string": "def value(x): return f'{x!r:>{$}} and {x=}' 'z'",
    "a handler": "def value(x):\n try: return x()\n except OSError as error: return error, $",
    "a library's function": "K = [math.sin, math.cos][$ - 1]\ndef value(x): return K(x)",
    "a dict's method": "value = {0: $}.get",
    "a pattern": "value = re.compile('a{$}')",
    "a path": "value = pathlib.Path('a', '$')",
    "a context": "@contextlib.contextmanager\ndef value(): yield $",
    "a dispatch": "@functools.singledispatch\ndef value(x): pass\nvalue.register(int, lambda x: $)",
    "a decorator's state": (
        "class D:\n def __init__(self, f): self.k = $; functools.update_wrapper(self, f)\n"
        "@D\ndef value(x): pass"
    ),
    "an attribute": "class C:\n k: int = 0\nvalue = C(); value.k = $",
    "a base": "class B:\n def f(self): return $\nclass C(B):\n def f(s): super().f()\nvalue = C()",
    "a special method": "class C:\n def __call__(self): return $\nvalue = C()",
    "a cached property": "class C:\n @functools.cached_property\n def k(s): return $\nvalue = C()",
    "an abstract base": "class C(abc.ABC):\n _k = $\nvalue = C()",
    "a generic class": "class C(typing.Generic[typing.TypeVar('T')]):\n k = $\nvalue = C()",
    "a protocol": "class P(typing.Protocol):\n k: int\nclass C(P):\n k = $\nvalue = C()",
    "a dataclass": "@dataclasses.dataclass(frozen=True, slots=True)\nclass C: k: int\nvalue = C($)",
    "a field's factory": (
        "@dataclasses.dataclass\nclass value: k: int = dataclasses.field(default_factory=lambda: $)"
    ),
    "a named tuple's method": "class C(typing.NamedTuple):\n k: int\n def f(s): $\nvalue = C(0)",
    "a dict's subclass": "class C(dict):\n def f(self): return $\nvalue = C()",
    "a dict's default": "value = collections.defaultdict(lambda: $)",
    "an enum": "class E(enum.Enum):\n A = 0\n B = $\nvalue = E.A",
}
PLAIN = """
def value(observations, scale=2):
    best = max(observations)
    def inner(y):
        return y * scale
    return inner(best)
"""
DRESSED_UP = '''
# A comment.
Alias = list

def value(rows: Alias, scale: int = 2) -> float:
    """A docstring."""
    largest: float = max(
        rows,  # Another comment.
    )

    def inner(y: Alias):
        """Another docstring."""
        return (y * scale)

    return inner(largest)
'''


@pytest.fixture
def load(tmp_path):
    def run_file(source):
        (tmp_path / "mine.py").write_text(PRELUDE + source)
        return runpy.run_path(str(tmp_path / "mine.py"))["value"]

    return run_file


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_the_digest_follows_the_code_and_not_its_lines(source, load):
    first = digest_of(load(source.replace("$", "1")))
    assert basis_of(first) == "source"
    assert digest_of(load("# A comment.\n\n" + source.replace("$", "1"))) == first
    assert digest_of(load(source.replace("$", "2"))) != first


def test_every_version_of_python_gives_these_digests(load):
    digests = [digest_of(load(source.replace("$", "1"))) for source in SOURCES.values()]
    assert digest_of(digests) == "source:dda0b143adec03050cf996bd4120b229"


def test_what_does_nothing_does_not_count(load):
    assert digest_of(load(PLAIN)) == digest_of(load(DRESSED_UP))


def test_an_edit_after_loading_is_not_taken_for_the_running_code(load, tmp_path):
    function = load("def value(x): return 1")
    before = digest_of(function)
    (tmp_path / "mine.py").write_text("# A comment.\n" * 9 + "def value(x): return 1")
    assert digest_of(function) == before
    edited = load("def value(x): return 2")
    assert digest_of(function) != digest_of(edited)
    assert basis_of(digest_of(function)).startswith("bytecode-3.")


def test_the_source_of_a_notebooks_cell_is_found(load, monkeypatch):
    source = "import math\ndef value(x): return math.exp(x)\n"
    monkeypatch.setitem(linecache.cache, "<cell>", (0, None, source.splitlines(True), "<cell>"))
    names = {"__name__": "__main__"}
    for statement in ast.parse(source).body:
        exec(compile(ast.Module([statement], []), "<cell>", "exec"), names)
    assert digest_of(names["value"]) == digest_of(load(source))


def test_a_class_without_source_or_module_counts_by_its_bytecode():
    def digest(number, comment=""):
        names = {}
        exec(f"{comment}\nclass C:\n k: int = 0\n def f(self): return {number}", names)
        return digest_of(names["C"]())

    assert digest(1) == digest(1, "# A comment.\n") != digest(2)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="Annotations are lazy from Python 3.14.")
def test_lazy_annotations_are_not_evaluated(load):
    source = "class C:\n k: KIND = 0\n def f(self, x: KIND) -> KIND: return x\nvalue = C()"
    undefined = load(source.replace("KIND", "Undefined"))
    assert digest_of(undefined) == digest_of(load(source.replace("KIND", "int")))
