"""A trained network as a policy, and its folder of plain arrays and JSON."""

import hashlib
import io
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hv_gym.base import storage
from hv_gym.base.arguments import one_of
from hv_gym.base.arrays import Floats
from hv_gym.base.errors import InputError
from hv_gym.base.text import quote
from hv_gym.base.version import __version__
from hv_gym.belief.batch import Beliefs
from hv_gym.belief.choice import keep_best
from hv_gym.belief.compiled import jit
from hv_gym.envs.observations import OBSERVATIONS, observation_space, observe
from hv_gym.policies.policy import Policy
from hv_gym.tasks.task import Task

_Singles: TypeAlias = NDArray[np.float32]
Layer: TypeAlias = tuple[_Singles, _Singles]  # weight [out, in], bias [out]

MANIFEST = "agent.json"
_ACTIVATIONS: dict[str, Callable[[_Singles], _Singles]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
}


class Network(Policy):
    """A multilayer perceptron that scores the queries. The best score is chosen."""

    def __init__(self, task: Task, layers: Sequence[Layer], activation: str, inputs: str) -> None:
        super().__init__(task)
        self._layers = list(layers)
        self._training: dict[str, Any] = {}  # How it came to be, for the manifest.
        self._activation = one_of("activation", activation, _ACTIVATIONS)
        self._inputs = self.observation = one_of("observation", inputs, OBSERVATIONS)
        if inputs == "belief":
            self._depth = 0.0  # It sees in use what it saw in training.
        (width,) = observation_space(task, inputs).shape
        for index, (weight, bias) in enumerate(self._layers):
            if bias.ndim != 1 or weight.shape != (len(bias), width):
                raise InputError(
                    f"layer {index} has weights of shape {weight.shape}, but takes {width} inputs "
                    f"with observation={inputs!r} on this problem"
                )
            if not (np.isfinite(weight).all() and np.isfinite(bias).all()):
                raise InputError(f"layer {index} has weights that are not finite")
            width = len(bias)
        if not self._layers or width != len(task.problem.queries):
            raise InputError(f"the network must score {len(task.problem.queries)} queries")

    def _weights(self, beliefs: Beliefs, step: int) -> Floats:
        values = observe(beliefs, self._inputs).T.astype(np.float32, order="C")
        for index, (weight, bias) in enumerate(self._layers):
            values = _dense(
                weight, bias, _ACTIVATIONS[self._activation](values) if index else values
            )
        if not np.isfinite(values).all():
            raise InputError(f"the network of {self.name} gave scores that are not finite")
        return keep_best(values.astype(np.float64))

    def _archive(self) -> bytes:
        """The weights as an ``.npz`` file, the same bytes for the same weights."""
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w") as archive:
            for index, layer in enumerate(self._layers):
                for key, array in zip(("weight", "bias"), layer, strict=True):
                    with archive.open(zipfile.ZipInfo(f"{key}{index}.npy"), "w") as member:
                        np.save(member, array)
        return content.getvalue()

    def _digest(self) -> str:
        """Tells this network from any other."""
        arrays = (array.astype("<f4").tobytes() for layer in self._layers for array in layer)
        return hashlib.sha256(b"".join(arrays)).hexdigest()[:32]


@jit
def _dense(weight: _Singles, bias: _Singles, inputs: _Singles) -> _Singles:
    """``weight @ inputs + bias``. BLAS would start threads of its own and fight with ours."""
    (width, n), outputs = inputs.shape, np.empty((len(bias), inputs.shape[1]), np.float32)
    for j in range(len(bias)):
        w, out = weight[j], outputs[j]
        for i in range(n):
            out[i] = bias[j]
        for k in range(width % 4):
            for i in range(n):
                out[i] += w[k] * inputs[k, i]
        for k in range(width % 4, width, 4):
            a, b, c, d = w[k], w[k + 1], w[k + 2], w[k + 3]
            for i in range(n):
                first = a * inputs[k, i] + b * inputs[k + 1, i]
                out[i] += first + c * inputs[k + 2, i] + d * inputs[k + 3, i]
    return outputs


def save_network(network: Network, folder: Path) -> None:
    """Write the agent so that the folder holds a whole one at every moment.

    The weights are named after their content, so replacing the manifest switches both at once.
    """
    content = network._archive()
    name = _weights_name(content)
    storage.write_bytes(folder / name, content)
    task = network._task
    manifest = {
        "hv_gym": __version__,
        "problem": task.problem.fingerprint,
        "shape": task.problem.likelihoods.shape,
        "task": task.name,
        "target": task.target,
        "observation": network._inputs,
        "activation": network._activation,
        "layers": len(network._layers),
        "weights": name,
        "training": network._training,
    }
    storage.write_document(folder / MANIFEST, "agent", manifest)
    for stale in folder.glob(f"weights-{'[0-9a-f]' * 16}.npz"):
        if stale.name != name:
            stale.unlink(missing_ok=True)


def load_network(folder: Path, task: Task) -> Network:
    """The agent in `folder`, which must have been trained for `task`."""
    with storage.about(folder / MANIFEST):
        manifest = storage.read_document(folder / MANIFEST, "agent")
        _check_task(manifest, task)
        name, count = (
            storage.field(manifest, "weights", str),
            storage.field(manifest, "layers", int),
        )
        if Path(name).name != name or not name.isprintable():
            raise InputError(f"the weights must be a file in the agent's folder, not {quote(name)}")
    with storage.about(folder / name):
        layers = _parse_layers(storage.read_bytes(folder / name), name, count)
    with storage.about(folder):
        return Network(
            task, layers, manifest.get("activation", ""), manifest.get("observation", "")
        )


def _weights_name(content: bytes) -> str:
    return f"weights-{hashlib.sha256(content).hexdigest()[:16]}.npz"


def _check_task(manifest: Mapping[str, Any], task: Task) -> None:
    if storage.field(manifest, "problem", str) != task.problem.fingerprint:
        raise InputError(
            f"this agent was trained for another problem, of shape {quote(manifest.get('shape'))}: "
            "the likelihoods or the prior differ"
        )
    target = storage.field(manifest, "target", int | None)
    if target != task.target:
        known = target is None or 0 <= target < len(task.problem.hypotheses)
        trained = Task(task.problem, target) if known else f"target {target}"
        raise InputError(f"this agent was trained for {trained}, not for {task}")


def _parse_layers(content: bytes, name: str, count: int) -> list[Layer]:
    if _weights_name(content) != name:
        raise InputError("the weights are damaged: their digest differs from the one in their name")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > len(content):
                raise InputError("the weights must not be compressed")

            def array(key: str) -> _Singles:
                return storage.parse_array(archive.read(f"{key}.npy")).astype(np.float32, order="C")

            return [(array(f"weight{index}"), array(f"bias{index}")) for index in range(count)]
    except (zipfile.BadZipFile, KeyError) as error:
        raise InputError(f"the weights cannot be read: {error}") from None
