"""A trained policy as plain arrays: it runs without torch, and its file loads without unpickling.

The file is a NumPy `.npz`. `about` is JSON text; `mean` and `std` normalise observations; and
`weight0`, `bias0`, `weight1`, ... are the layers, with ReLU between them.
"""

import io
import json
import zipfile
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from gymnasium import spaces

from pricing_env.arrays import Array, Indices
from pricing_env.errors import InputError
from pricing_env.files import PathLike, check_format, read_bytes, write_file
from pricing_env.version import __version__

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm

FORMAT = 1
MAX_BYTES = 100_000_000


@dataclass(frozen=True)
class Policy:
    about: dict[str, Any]
    """`squash`, `clip` and `rungs` define the network. The rest is provenance."""
    mean: Array
    std: Array
    layers: list[tuple[Array, Array]]

    @classmethod
    def of(cls, model: "BaseAlgorithm", provenance: dict[str, Any]) -> Self:
        """Copy the deterministic actor out of a model that `training.train` built."""
        import torch

        policy: Any = model.policy  # each algorithm's has other parts
        normaliser = model.get_vec_normalize_env()
        assert normaliser is not None and not isinstance(normaliser.obs_rms, dict)
        if hasattr(policy, "q_net"):
            parts = [policy.q_net]
        elif hasattr(policy, "actor"):
            parts = [getattr(policy.actor, "latent_pi", torch.nn.Identity()), policy.actor.mu]
        else:
            parts = [policy.mlp_extractor.policy_net, policy.action_net]
        linears = [layer for part in parts for layer in part.modules() if isinstance(layer, torch.nn.Linear)]
        actions = model.action_space
        about = {
            "squash": hasattr(policy, "actor"),
            "clip": normaliser.clip_obs,
            "rungs": np.asarray(getattr(actions, "nvec", getattr(actions, "n", []))).tolist(),
        }
        layers = [
            (layer.weight.detach().numpy().copy(), layer.bias.detach().numpy().copy()) for layer in linears
        ]
        std = np.sqrt(normaliser.obs_rms.var + normaliser.epsilon)
        return cls(about | provenance, normaliser.obs_rms.mean.copy(), std, layers)

    @property
    def observation_space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, self.mean.shape, np.float32)

    @property
    def action_space(self) -> spaces.Space[Any]:
        rungs = self.about["rungs"]
        if isinstance(rungs, int):
            return spaces.Discrete(rungs)
        return (
            spaces.MultiDiscrete(rungs)
            if rungs
            else spaces.Box(-1.0, 1.0, self.layers[-1][1].shape, np.float32)
        )

    def actions(self, observations: Array) -> Array | Indices:
        about = self.about
        normalised = np.clip((observations - self.mean) / self.std, -about["clip"], about["clip"])
        signal: Array = normalised.astype(np.float32)
        for weight, bias in self.layers[:-1]:
            signal = np.maximum(signal @ weight.T + bias, 0)
        signal = signal @ self.layers[-1][0].T + self.layers[-1][1]
        if about["rungs"]:
            scores = np.split(signal, np.cumsum(about["rungs"])[:-1], axis=1)
            return np.stack([part.argmax(axis=1) for part in scores], axis=1)
        return np.tanh(signal) if about["squash"] else np.clip(signal, -1, 1)

    def save(self, path: PathLike) -> None:
        arrays: dict[str, Any] = {
            "about": json.dumps({"format": FORMAT, "version": __version__, **self.about})
        }
        for i, (weight, bias) in enumerate(self.layers):
            arrays[f"weight{i}"], arrays[f"bias{i}"] = weight, bias
        buffer = io.BytesIO()
        np.savez(buffer, mean=self.mean, std=self.std, **arrays)
        write_file(path, buffer.getvalue())

    @classmethod
    def load(cls, path: PathLike) -> Self:
        data = io.BytesIO(read_bytes(path, MAX_BYTES))
        try:
            if sum(entry.file_size for entry in zipfile.ZipFile(data).infolist()) > MAX_BYTES:
                raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB.")
            data.seek(0)
            arrays = dict(np.load(data, allow_pickle=False))
            about = json.loads(str(arrays.pop("about")))
            check_format(about.pop("format", None), FORMAT, path)
            layers = [(arrays[f"weight{i}"], arrays[f"bias{i}"]) for i in range(len(arrays) // 2 - 1)]
            policy = cls(about, arrays["mean"], arrays["std"], layers)
            policy.actions(np.zeros((1, len(policy.mean))))
            if not all(np.isfinite(array).all() for array in arrays.values()):
                raise ValueError("it holds NaN")
        except InputError:
            raise
        except Exception as error:  # a damaged archive can raise nearly anything
            raise InputError(f"{path} is damaged, or is not a saved policy ({error}).") from None
        return policy
