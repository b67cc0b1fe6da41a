"""Arrays and JSON as bytes, with a format version and without pickle."""

import io

import numpy as np
import orjson

from tacitly.decision import Json
from tacitly.errors import TacitlyError

FORMAT = 1


def pack(facts: dict[str, Json], arrays: dict[str, np.ndarray]) -> bytes:
    """One line of JSON, then each array of more than one number in NumPy's .npy form."""
    scalars = {name: repr(array.item()) for name, array in arrays.items() if array.ndim == 0}
    names = [name for name in arrays if name not in scalars]
    buffer = io.BytesIO()
    buffer.write(orjson.dumps({"format": FORMAT, "facts": facts, "scalars": scalars, "arrays": names}) + b"\n")
    for name in names:
        np.save(buffer, arrays[name], allow_pickle=False)
    return buffer.getvalue()


def unpack(data: bytes) -> tuple[dict[str, Json], dict[str, np.ndarray]]:
    buffer = io.BytesIO(data)
    head = orjson.loads(buffer.readline())
    if head["format"] != FORMAT:
        raise TacitlyError(f"This run was stored in format {head['format']} by a newer Tacitly. Upgrade this one.")
    arrays = {name: np.load(buffer, allow_pickle=False) for name in head["arrays"]}
    return head["facts"], arrays | {name: np.array(_scalar(text)) for name, text in head["scalars"].items()}


def _scalar(text: str) -> bool | int | float:
    """Kept as text because JSON has no infinity."""
    return text == "True" if text in ("True", "False") else int(text) if text.lstrip("-").isdecimal() else float(text)
