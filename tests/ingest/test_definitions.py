"""TNTP networks and TSPLIB instances."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from samples import TNTP
from support import data
from tacitly import InputError
from tacitly.families import load_family
from tacitly.ingest.definitions.definition import Definition
from tacitly.ingest.definitions.tsplib import read_instance
from tacitly.ingest.reading import Reading


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TNTP.replace("9 7", "9 -7"), "line 9: The cost is -7"),
        (TNTP.replace("9 7", "9 x"), "line 9, column 'free_flow_time': 'x' is not a number"),
        (TNTP.replace("1 3 9 9 0 ;\n", ""), "announces 6 links and has 5"),
        ("from,to,arc\na,b,1\nb,c,1\n", "line 3: The arc id '1' is used twice"),
        ("u,v\na,b\n", "no column 'from'"),
    ],
)
def test_bad_networks(write, content, message):
    with pytest.raises(InputError, match=message):
        Definition(network=write("net.txt", content)).spec("route", Reading())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "arcs", "zones", "closed"),
    [
        ("Anaheim", 914, 38, 0),
        ("Austin", 18961, 0, 0),
        ("ChicagoSketch", 2950, 0, 0),
        ("SiouxFalls", 76, 0, 0),
        ("Terrassa-Asym", 3264, 55, 0),
        ("munich", 1872, 0, 98),
    ],
)
def test_public_networks(name, arcs, zones, closed):
    spec = Definition(network=data("tntp", f"{name}_net.tntp")).spec("route", Reading())
    assert (len(set(spec["arcs"])), len(spec["zones"]), spec["costs"].count(None)) == (arcs, zones, closed)


# The first distance of each, and the length of the tour 1, 2, …, n for berlin52 and att48, are TSPLIB's own.
@pytest.mark.parametrize(
    ("name", "first", "length"),
    [("berlin52", 666, 22205), ("att48", 1495, 49840), ("gr96", 1690, 81007), ("gr48", 593, 19837)],
)
def test_public_instances(name, first, length):
    family = load_family("tour", read_instance(data("oplib", f"{name}-gen3-50.oplib"), Reading()))
    edges = slice(len(family.nodes), None)
    assert (family.spec["distances"][0], -family.start[edges] @ family.vector(family.nodes)[edges]) == (first, length)


@given(
    st.integers(0, 999), st.integers(2, 6), st.sampled_from(["FULL_MATRIX", "UPPER_ROW", "LOWER_DIAG_ROW", "UPPER_COL"])
)
def test_explicit_distances_in_any_format(seed, size, form):
    half = np.triu(np.random.default_rng(seed).integers(1, 99, (size, size)), 1)
    keep = {
        "FULL_MATRIX": lambda i, j: True,
        "UPPER_ROW": int.__lt__,
        "LOWER_DIAG_ROW": int.__ge__,
        "UPPER_COL": int.__gt__,
    }[form]
    numbers = " ".join(str((half + half.T)[i, j]) for i in range(size) for j in range(size) if keep(i, j))
    text = (
        f"DIMENSION : {size}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {form}\nEDGE_WEIGHT_SECTION\n{numbers}\n"
    )
    assert read_instance(io.StringIO(text), Reading())["distances"] == half[half > 0].tolist()
    with pytest.raises(InputError, match="EDGE_WEIGHT_SECTION has"):
        read_instance(io.StringIO(text + "5\n"), Reading())
