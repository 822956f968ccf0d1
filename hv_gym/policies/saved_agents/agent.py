"""A trained network as plain arrays, and the folder in which it is saved.

The folder holds a manifest, ``agent.json``, and one file of weights that the manifest names.
"""

import hashlib
import io
import math
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hv_gym.base import storage
from hv_gym.base.arguments import real_number
from hv_gym.base.arrays import Float32Array
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.base.version import __version__

# The weights of a layer, ``[outputs, inputs]``, and its biases, ``[outputs]``.
Layer: TypeAlias = tuple[Float32Array, Float32Array]

MANIFEST = "agent.json"

_IDENTITY_TYPES = {"problem": str | None, "shape": list | None, "task": str, "target": int | None}
_OPTIONAL_IDENTITY_KEYS = ("loss", "horizon", "rules", "shortcut", "stop_at")
_NAME_DIGITS = 16  # The weights' file has this many digits of their digest in its name.


# A stored sweep holds digests of this class's name and of its fields' names, so they must stay.
@dataclass(frozen=True, eq=False)
class Agent:
    """A multilayer perceptron, and what it was trained for.

    Attributes:
        layers: They score all actions at once, or on the ``queries`` observation each query alone.
        activation: The name of the function between the layers.
        observation: The name of the observation that it sees.
        identity: The `Task.identity` that it was trained for, and the problem's shape. The problem
            is None if the agent serves any problem.
        declares_best: Whether the score after those of the queries stands for the best verdict
            under the belief. A score for each verdict may follow that one. If none does, the agent
            also declares whenever no query could repay its cost.
        training: A record of its training, as JSON values.
    """

    layers: Sequence[Layer]
    activation: str
    observation: str
    identity: dict[str, Any]
    declares_best: bool = False
    training: dict[str, Any] = field(default_factory=dict)

    @property
    def has_shortcut(self) -> bool:
        """Whether the last layer takes the network's input too, after the last hidden layer.

        So it is on ``queries`` where the truth is hidden, and only there.
        """
        return self.identity.get("shortcut") is True

    @property
    def digest(self) -> str:
        """A digest of the weights, which tells this network from any other."""
        arrays = (array.astype("<f4").tobytes() for layer in self.layers for array in layer)
        return hashlib.sha256(b"".join(arrays)).hexdigest()[:32]

    def save(self, folder: Path) -> None:
        """Write the agent in such a way that `folder` holds a whole agent at every moment.

        The weights are named after their content, so replacing the manifest switches both at once.
        """
        weights = _pack_layers(self.layers)
        weights_name = _weights_name(weights)
        weights_path = folder / weights_name
        with storage.errors_naming(weights_path):
            has_new_weights = not weights_path.exists()
        storage.write_bytes(weights_path, weights)
        manifest = self._manifest(weights_name)
        try:
            storage.write_document(folder / MANIFEST, "agent", manifest, self._format_version())
        except InputError:
            if has_new_weights:
                with suppress(OSError):
                    weights_path.unlink()
            raise
        for path in folder.glob(f"weights-{'[0-9a-f]' * _NAME_DIGITS}.npz"):
            if path.name != weights_name:
                with suppress(OSError):  # The agent is whole, and the next save tries again.
                    path.unlink()

    def _manifest(self, weights_name: str) -> dict[str, Any]:
        manifest = {
            "hv_gym": __version__,
            **self.identity,
            "observation": self.observation,
            "activation": self.activation,
            "layers": len(self.layers),
        }
        if self.declares_best:
            manifest["declares_best"] = True
        manifest["weights"] = weights_name
        manifest["training"] = self.training
        return manifest

    def _format_version(self) -> int:
        """Return the oldest format that can hold the agent, so that older releases can read it."""
        if "rules" in self.identity or self.has_shortcut:
            return 3
        serves_any_problem = self.identity["problem"] is None
        has_optional_keys = self.identity.keys() != _IDENTITY_TYPES.keys()
        return 2 if serves_any_problem or has_optional_keys else 1


def load_agent(folder: Path) -> Agent:
    """Read the agent in `folder`. Nothing is unpickled."""
    with storage.errors_naming(folder / MANIFEST):
        defaults: dict[str, Any] = {"shape": None, "declares_best": False, "training": {}}
        manifest = defaults | storage.read_document(folder / MANIFEST, "agent")
        identity = _read_identity(manifest)
        weights_name = storage.field(manifest, "weights", str)
        layer_count = storage.field(manifest, "layers", int)
        activation = storage.field(manifest, "activation", str)
        observation = storage.field(manifest, "observation", str)
        declares_best = storage.field(manifest, "declares_best", bool)
        training = storage.field(manifest, "training", dict)
        if Path(weights_name).name != weights_name or not weights_name.isprintable():
            raise InputError(
                f"the weights must be a file in the agent's folder, not {quote(weights_name)}"
            )
    with storage.errors_naming(folder / weights_name):
        weights = storage.read_bytes(folder / weights_name)
        if _weights_name(weights) != weights_name:
            raise InputError(
                "the weights are damaged: their digest differs from the one in their name"
            )
        layers = _unpack_layers(weights, layer_count)
    return Agent(layers, activation, observation, identity, declares_best, training)


def _read_identity(manifest: dict[str, Any]) -> dict[str, Any]:
    identity = {key: storage.field(manifest, key, kind) for key, kind in _IDENTITY_TYPES.items()}
    for key in _OPTIONAL_IDENTITY_KEYS:
        if key in manifest:
            identity[key] = manifest[key]
    if identity.get("stop_at") is not None:
        identity["stop_at"] = real_number("stop_at", identity["stop_at"], 1, math.inf)
    return identity


def _weights_name(weights: bytes) -> str:
    return f"weights-{hashlib.sha256(weights).hexdigest()[:_NAME_DIGITS]}.npz"


def _pack_layers(layers: Sequence[Layer]) -> bytes:
    """Return an ``.npz`` file. It has no time stamps, so equal weights give equal bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for index, (weight, bias) in enumerate(layers):
            for name, array in ((f"weight{index}.npy", weight), (f"bias{index}.npy", bias)):
                with archive.open(zipfile.ZipInfo(name), "w") as member:
                    np.save(member, array)
    return content.getvalue()


def _unpack_layers(weights: bytes, layer_count: int) -> list[Layer]:
    try:
        with zipfile.ZipFile(io.BytesIO(weights)) as archive:
            members = archive.infolist()
            # A compressed file could unpack to any size.
            if sum(member.file_size for member in members) > len(weights):
                raise InputError("the weights must not be compressed")
            layers = []
            for index in range(layer_count):
                weight = _read_array(archive, f"weight{index}.npy")
                bias = _read_array(archive, f"bias{index}.npy")
                layers.append((weight, bias))
    except (zipfile.BadZipFile, KeyError) as error:
        raise InputError(f"the weights cannot be read: {error}") from None
    if len(members) != 2 * layer_count:
        raise InputError(f"the weights are not those of {layer_count} layers")
    return layers


def _read_array(archive: zipfile.ZipFile, name: str) -> Float32Array:
    array = storage.parse_array(archive.read(name), "train a network with smaller layers")
    return array.astype(np.float32, order="C")
