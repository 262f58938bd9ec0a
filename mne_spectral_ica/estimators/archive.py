"""Nested plain values and arrays as one NumPy archive, with nothing pickled."""

import io
import json
from dataclasses import asdict, is_dataclass
from typing import Any

import mne
import numpy as np

from .._typing import Array


def pack(state: dict[str, Any]) -> bytes:
    """Encode the values. A dataclass becomes a dict, and a random generator None."""
    arrays: dict[str, Any] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, mne.Covariance):
            names = ("data", "names", "bads", "nfree")
            return {"covariance": [encode(value[name]) for name in names]}
        if isinstance(value, np.ndarray) and value.dtype != object:
            arrays[f"a{len(arrays)}"] = value
            return {"array": f"a{len(arrays) - 1}"}
        if is_dataclass(value) and not isinstance(value, type):
            value = asdict(value)
        if isinstance(value, dict):
            return {"dict": [[encode(k), encode(v)] for k, v in value.items()]}
        if isinstance(value, tuple):
            return {"tuple": [encode(item) for item in value]}
        if isinstance(value, list | range | np.ndarray):
            return [encode(item) for item in value]
        if isinstance(value, np.random.Generator | np.random.RandomState):
            return None
        return value.item() if isinstance(value, np.generic) else value

    text = json.dumps(encode(state))
    buffer = io.BytesIO()
    np.savez(buffer, json=np.frombuffer(text.encode(), np.uint8), **arrays)
    return buffer.getvalue()


def unpack(content: bytes) -> dict[str, Any]:
    """Decode what `pack` returned."""
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        arrays: dict[str, Array] = dict(archive)

    def decode(tagged: dict[str, Any]) -> Any:
        ((tag, value),) = tagged.items()
        if tag == "covariance":
            return mne.Covariance(*value[:3], projs=[], nfree=value[3])
        if tag == "array":
            return arrays[value]
        return tuple(value) if tag == "tuple" else dict(value)

    return json.loads(arrays["json"].tobytes(), object_hook=decode)
