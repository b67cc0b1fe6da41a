"""What an LP or MPS file states, and the compact text in which a decision keeps a model of its own."""

import base64
import bz2
import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import orjson
from scipy import sparse

from tacitly.errors import InputError, ModelFault
from tacitly.families.shapes import MODEL
from tacitly.families.user.lp_file import read_lp
from tacitly.families.user.mps_file import read_mps
from tacitly.families.user.names import canonical
from tacitly.families.user.stems import Stems, respelled
from tacitly.oracles.program import Program
from tacitly.vectors import Vector

PACKED = "packed1:"
CONSTANTS = ("ONE_VAR_CONSTANT", "Constant")
"""Pyomo and Gurobi write the objective's constant as the cost of a variable that is always 1."""
_MPS = re.compile(r"^ROWS\s*$", re.MULTILINE | re.IGNORECASE)
_MOST_BYTES = 512 << 20


@dataclass(frozen=True, eq=False)
class ModelFile:
    program: Program
    costs: Vector
    sense: str
    constants: Vector
    """What each row has among its terms, and so keeps when a decision sets its limits."""
    stems: Stems | None = None
    """If there are any, logs and rules write the variables as stem[i,j]."""
    notices: tuple[str, ...] = ()
    ambiguities: list[ModelFault] = field(default_factory=list)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The columns as logs write them."""
        columns = self.program.columns
        return tuple(map(canonical, columns)) if self.stems is None else respelled(columns, self.stems)


def read_model(name: str, text: str) -> ModelFile:
    """The name's ending tells the format. Failing that, the text does."""
    text = "\n".join(text.lstrip("\ufeff").splitlines())
    is_lp = name.lower().endswith(".lp") or not (name.lower().endswith(".mps") or _MPS.search(text))
    draft = (read_lp if is_lp else read_mps)(name, text)
    program = draft.program()
    costs = np.array([column.cost for column in draft.columns.values()])
    for constant in draft.columns.keys() & CONSTANTS:
        j = draft.columns[constant].position
        if program.lower[j] == program.upper[j] or f"c_e_{constant}" in draft.rows:
            costs[j] = 0.0
    if not costs.any():
        raise ModelFault(f"{name}: The objective has no variable. Give each one to be weighed a coefficient.")
    spellings: dict[str, str] = {}
    for column in program.columns:
        if (twin := spellings.setdefault(canonical(column), column)) != column:
            raise ModelFault(f"{name}: A log cannot tell {twin} from {column}. Rename one.")
    constants = np.array([row.constant for row in draft.rows.values()])
    return ModelFile(program, costs, draft.sense, constants, None, tuple(draft.notices), draft.ambiguities)


def as_text(model: ModelFile) -> str:
    """Duplicates are known by this text, so it uses bzip2, whose output is the same in every version."""
    program, matrix = model.program, model.program.matrix.sorted_indices()
    head = orjson.dumps([model.sense, model.stems, program.columns, program.rows])
    # Steps between columns repeat from row to row, where the columns themselves do not.
    parts = [model.costs, program.lower, program.upper, program.integer, model.constants, program.row_lower]
    parts += [program.row_upper, np.diff(matrix.indptr), matrix.data, np.diff(matrix.indices, prepend=0)]
    values, codes = np.unique(np.concatenate(parts) + 0.0, return_inverse=True)
    numbers = [np.array(len(values), "<u4"), values.astype("<f8").view("u1").reshape(-1, 8).T]
    numbers.append(codes.astype(_code_type(len(values))))
    sections = (head + b"\n", b"".join(part.tobytes() for part in numbers))
    return PACKED + base64.b64encode(bz2.compress(b"".join(sections))).decode()


def _code_type(count: int) -> np.dtype:
    return np.min_scalar_type(count).newbyteorder("<")


def from_text(text: object) -> ModelFile:
    try:
        return _unpacked(base64.b64decode(str(text).removeprefix(PACKED), validate=True))
    except (ValueError, TypeError, OSError, IndexError, OverflowError):
        raise InputError(
            f"The parameter {MODEL} is damaged. Leave it as exported, or give the text of an LP or MPS file."
        ) from None


def _unpacked(packed: bytes) -> ModelFile:
    unpacker = bz2.BZ2Decompressor()
    head, _, body = unpacker.decompress(packed, _MOST_BYTES).partition(b"\n")
    if not unpacker.eof:
        raise ValueError
    sense, stems, columns, rows = orjson.loads(head)
    count = int.from_bytes(body[:4], "little")
    values = np.frombuffer(body, "u1", 8 * count, 4).reshape(8, -1).T.copy().view("<f8")[:, 0]
    numbers = values[np.frombuffer(body, _code_type(count), offset=4 + 8 * count)]
    *vectors, entries = np.split(numbers, np.cumsum([len(columns)] * 4 + [len(rows)] * 4))
    costs, lower, upper, integer, constants, row_lower, row_upper, lengths = vectors
    data, steps = entries.reshape(2, -1)
    if np.isnan(values).any() or not all(np.isfinite(part).all() for part in (costs, lengths, entries)):
        raise ValueError
    places = np.cumsum(steps).astype(np.int32), np.append(0, np.cumsum(lengths)).astype(np.int32)
    matrix = sparse.csr_array((data, *places), shape=(len(rows), len(columns)))
    matrix.check_format()
    columns, rows = tuple(map(str, columns)), tuple(map(str, rows))
    program = Program(columns, lower, upper, integer.astype(bool), rows, matrix, row_lower, row_upper)
    return ModelFile(program, costs, sense, constants, None if stems is None else dict(stems))
