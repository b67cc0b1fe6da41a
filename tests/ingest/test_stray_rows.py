"""Rows that are no decisions, and ids that may be misspelt."""

import io

import pytest

from support import BASKETS
from tacitly import InputError
from tacitly.families import load_family
from tacitly.ingest.logs.log import Log
from tacitly.ingest.reading import Reading

HEAD, *ROWS = BASKETS.splitlines(keepends=True)
WIDE = "id,bus_cost,car_cost,chosen\n1,2,5,car\n2,3,4,bus\n"


def read(content, family="knapsack", **spec):
    decisions = Log(load_family(family, spec), reading := Reading()).read([io.StringIO(content)])
    return decisions, " ".join(reading.notices)


@pytest.mark.parametrize(
    "row",
    [
        "Total,,21.5,,4",
        ",Total,21.5,,4",
        "Grand Total",
        "mon Total,,7.5,,1",
        "Summe:,alle,21.5,3,4",
        "mon,Total,7.5,3,1",
    ],
)
def test_a_totals_row_is_named_and_passed_over(row):
    decisions, notices = read(BASKETS + row + "\n")
    assert decisions == read(BASKETS)[0] and "line 11 is a totals row" in notices


def test_a_totals_row_of_a_wide_table_is_told_by_its_sums():
    decisions, notices = read(WIDE + "Total,5,9,\n", "choice", features=["cost"])
    assert len(decisions) == 2 and "line 4 is a totals row" in notices


def test_a_real_row_is_never_taken_for_a_total():
    decisions, notices = read(BASKETS + "mon,Total,7.5,3,0\ntue,Total,1,3.5,0\n")
    assert [decision.params["prices"].get("Total") for decision in decisions] == [7.5, 1, None]
    assert "'Total' is read as a name" in notices
    with pytest.raises(InputError, match="needs its id"):
        read(BASKETS + ",Colgate Total,1,3,0\n")


@pytest.mark.parametrize("row", [",,EUR,EUR,pallets", "-,-,€,€,-", "id,name,[$/kg],[$],0/1"])
def test_a_units_row_is_named_and_passed_over(row):
    decisions, notices = read(HEAD + row + "\n" + "".join(ROWS))
    assert decisions == read(BASKETS)[0] and "line 2 is a units row" in notices


def test_a_bad_first_row_is_no_units_row():
    with pytest.raises(InputError, match="line 2, column 'price': 'unknown' is not a number"):
        read(HEAD + "mon,gin,unknown,,x\n" + "".join(ROWS))


def test_ids_that_differ_only_in_spelling_bring_a_notice():
    assert "'MON' and 'mon' are read as two decisions" in read(BASKETS.replace("mon,tea", "MON,tea"))[1]
