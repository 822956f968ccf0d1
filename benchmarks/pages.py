"""Writing measured tables into the docs, between ``<!-- name -->`` and ``<!-- /name -->``."""

import os
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from hv_gym.base.storage import write_bytes

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
FIGURES = DOCS / "figures"

_LIBRARIES = ("gymnasium", "numpy", "numba", "stable-baselines3", "torch")


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a Markdown table."""
    rule = ["---"] * len(header)
    lines = ["| " + " | ".join(cells) + " |" for cells in [header, rule, *rows]]
    return "\n".join(lines).replace("R*", "R\\*")  # A bare asterisk would begin italics.


def as_code(names: Iterable[str]) -> list[str]:
    """Return each name in Markdown's backticks."""
    return [f"`{name}`" for name in names]


def with_interval(mean: float, interval: tuple[float, float], style: str) -> str:
    """Return ``mean ± margin``, or both ends of the interval if its two margins differ.

    `style` is the format of each number, such as ``".2f"``.
    """
    low, high = interval
    below = f"{mean - low:{style}}"
    above = f"{high - mean:{style}}"
    if below == above:
        return f"{mean:{style}} ± {above}"
    return f"{mean:{style}} ({low:{style}} to {high:{style}})"


def publish(page: Path, name: str, text: str) -> None:
    """Print `text`, and make it the section `name` of `page`."""
    print(f"{text}\n", flush=True)
    opening = f"<!-- {name} -->"
    closing = f"<!-- /{name} -->"
    before, rest = page.read_text(encoding="utf-8").split(opening)
    _, after = rest.split(closing)
    write_bytes(page, f"{before}{opening}\n{text}\n{closing}{after}".encode())


def publish_rows(page: Path, name: str, rows: Sequence[Sequence[str]], key_count: int) -> None:
    """Replace those rows of the table `name` whose first `key_count` cells are those of `rows`."""
    section = page.read_text(encoding="utf-8").split(f"<!-- {name} -->")[1].split("<!-- /")[0]
    header, _, *old_rows = [line[2:-2].split(" | ") for line in section.strip().splitlines()]
    new_by_key = {tuple(row[:key_count]): row for row in rows}
    merged = [new_by_key.get(tuple(row[:key_count]), row) for row in old_rows]
    publish(page, name, table(header, merged))


def machine() -> str:
    """Return a sentence that names the hardware and the versions of the libraries."""
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return (
        f"{os.cpu_count()} cores of {_processor()}, {platform.system()}, "
        f"Python {platform.python_version()}, {libraries}."
    )


def _processor() -> str:
    """Return the processor's model as Linux reports it, or else only its architecture."""
    path = Path("/proc/cpuinfo")
    cpu_info = path.read_text() if path.exists() else ""
    model = platform.machine()
    for line in cpu_info.splitlines():
        if line.startswith("model name"):
            _, _, model = line.partition(": ")
            break
    if "avx512f" in cpu_info:
        return f"{model} with AVX-512"
    return model
