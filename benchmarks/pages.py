"""Writing measured tables into the docs, between ``<!-- name -->`` and ``<!-- /name -->``."""

import os
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from hv_gym.base.storage import write_bytes

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("R*", "R\\*") for cell in cells) + " |" for cells in lines
    )


def with_interval(mean: float, interval: tuple[float, float], style: str) -> str:
    """Return ``mean ± margin``, or both ends of the interval if its two margins differ."""
    low, high = interval
    below = f"{mean - low:{style}}"
    above = f"{high - mean:{style}}"
    if below == above:
        return f"{mean:{style}} ± {above}"
    return f"{mean:{style}} ({low:{style}} to {high:{style}})"


def publish(page: Path, name: str, text: str) -> None:
    """Print `text`, and make it the section `name` of `page`."""
    print(f"{text}\n", flush=True)
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, rest = page.read_text(encoding="utf-8").split(opening)
    write_bytes(page, f"{before}{opening}\n{text}\n{closing}{rest.split(closing)[1]}".encode())


def machine() -> str:
    """The hardware and the libraries' versions."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    vectors = " with AVX-512" if any("avx512f" in line for line in lines) else ""
    libraries = ("gymnasium", "numpy", "numba", "stable-baselines3", "torch")
    return (
        f"{os.cpu_count()} cores of {names[0] if names else platform.machine()}{vectors}, "
        f"{platform.system()}, Python {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in libraries)
        + "."
    )
