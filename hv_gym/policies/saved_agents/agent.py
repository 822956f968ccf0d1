"""A trained network as plain arrays, and its folder."""

import hashlib
import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hv_gym.base import storage
from hv_gym.base.arrays import Float32Array
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.base.version import __version__

Layer: TypeAlias = tuple[Float32Array, Float32Array]  # weight [out, in], bias [out]

MANIFEST = "agent.json"
_IDENTITY = {"problem": str | None, "shape": list | None, "task": str, "target": int | None}
_IDENTITY_SINCE_2 = ("loss", "horizon")


@dataclass(frozen=True, eq=False)
class Agent:
    """A multilayer perceptron, and what it was trained for.

    Attributes:
        layers: It scores all actions at once, or on ``queries`` each query in turn.
        activation: Between the layers.
        observation: What it sees.
        identity: That of its task, with the problem's shape. The problem is None if any will do.
        declares_best: Whether the score after the queries' stands for the best verdict under the
            belief. Scores for each verdict may follow it. If none does, the agent also declares
            whenever no query could repay its cost.
        training: How it came to be.
    """

    layers: Sequence[Layer]
    activation: str
    observation: str
    identity: dict[str, Any]
    declares_best: bool = False
    training: dict[str, Any] = field(default_factory=dict)

    @property
    def digest(self) -> str:
        """Tells this network from any other."""
        arrays = (array.astype("<f4").tobytes() for layer in self.layers for array in layer)
        return hashlib.sha256(b"".join(arrays)).hexdigest()[:32]

    def save(self, folder: Path) -> None:
        """Write it so that the folder holds a whole agent at every moment.

        The weights are named after their content, so replacing the manifest switches both at once.
        """
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:  # The same bytes for the same weights.
            for index, layer in enumerate(self.layers):
                for key, array in zip(("weight", "bias"), layer, strict=True):
                    with archive.open(zipfile.ZipInfo(f"{key}{index}.npy"), "w") as member:
                        np.save(member, array)
        name = _weights_name(content.getvalue())
        storage.write_bytes(folder / name, content.getvalue())
        manifest = {
            "hv_gym": __version__,
            **self.identity,
            "observation": self.observation,
            "activation": self.activation,
            "layers": len(self.layers),
            **({"declares_best": True} if self.declares_best else {}),
            "weights": name,
            "training": self.training,
        }
        plain = self.identity["problem"] is not None and self.identity.keys() == _IDENTITY.keys()
        storage.write_document(folder / MANIFEST, "agent", manifest, 1 if plain else 2)
        for stale in folder.glob(f"weights-{'[0-9a-f]' * 16}.npz"):
            if stale.name != name:
                stale.unlink(missing_ok=True)


def load_agent(folder: Path) -> Agent:
    """The agent in `folder`."""
    with storage.about(folder / MANIFEST):
        manifest = storage.read_document(folder / MANIFEST, "agent")
        manifest = {"shape": None, "declares_best": False, "training": {}} | manifest
        identity = {key: storage.field(manifest, key, kind) for key, kind in _IDENTITY.items()}
        identity |= {key: manifest[key] for key in _IDENTITY_SINCE_2 if key in manifest}
        kinds = {"weights": str, "layers": int, "activation": str, "observation": str}
        name, count, *form = (storage.field(manifest, *pair) for pair in kinds.items())
        rest = (
            storage.field(manifest, "declares_best", bool),
            storage.field(manifest, "training", dict),
        )
        if Path(name).name != name or not name.isprintable():
            raise InputError(f"the weights must be a file in the agent's folder, not {quote(name)}")
    with storage.about(folder / name):
        layers = _parse_layers(storage.read_bytes(folder / name), name, count)
    return Agent(layers, form[0], form[1], identity, *rest)


def _weights_name(content: bytes) -> str:
    return f"weights-{hashlib.sha256(content).hexdigest()[:16]}.npz"


def _parse_layers(content: bytes, name: str, count: int) -> list[Layer]:
    if _weights_name(content) != name:
        raise InputError("the weights are damaged: their digest differs from the one in their name")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > len(content):
                raise InputError("the weights must not be compressed")

            def array(key: str) -> Float32Array:
                return storage.parse_array(archive.read(f"{key}.npy")).astype(np.float32, order="C")

            layers = [(array(f"weight{index}"), array(f"bias{index}")) for index in range(count)]
            if len(archive.infolist()) != 2 * count:
                raise InputError(f"the weights are not those of {count} layers")
            return layers
    except (zipfile.BadZipFile, KeyError) as error:
        raise InputError(f"the weights cannot be read: {error}") from None
