"""Logs as choice modellers have them."""

import pytest

from tacitly import InputError

LONG = """\
person,task,option,time,chosen,when
a,1,bus,30,1,2026-03-04
a/1,2,bus,35,0,2026-03-06
a,1,car,20,0,2026-03-04
a,1/2,bus,25,1,2026-03-05
a,1/2,car,45,0,2026-03-05
a/1,2,car,10,1,2026-03-06
"""


def test_a_decision_is_known_by_person_and_task_and_a_feature_may_be_called_time(store, write):
    roles = {"decision": "person+task", "expert": "person", "timestamp": "when"}
    problem = store.create("survey", "choice", features=["time"], map=roles)
    assert problem.ingest(write("log.csv", LONG))["understood"][0]["ignored"] == []
    log = problem.decisions()
    assert log["time"].tolist() == [30, 20, 25, 45, 35, 10] and log["timestamp"].dt.day.tolist() == [4, 4, 5, 5, 6, 6]
    assert log["decision"].unique().tolist() == ["a/1", r"a/1\/2", r"a\/1/2"] and log["expert"].nunique() == 2
    assert problem.ingest(log)["duplicates"] == 3
    with pytest.raises(InputError, match="line 4.*Each row of a decision needs its id"):
        problem.ingest(write("gap.csv", LONG.replace("a,1,car", "a,,car")))
    with pytest.raises(InputError, match=r"no column 'person\+trial' for decision"):
        problem.ingest("log.csv", map={"decision": "person+trial"})


def test_wide_columns_may_end_in_the_options_number(store, write):
    problem = store.create("survey", "choice", features=["price", "time"], map={"available": "av"}, keep="comfort")
    header = "price1,price2,time1,time2,av1,av2,comfort1,comfort2,chosen"
    problem.ingest(write("log.csv", f"{header}\n4,6,30,20,1,1,0,2,2\n5,7,35,25,1,0,1,3,1\n"))
    problem.revise(features=["price", "time", "comfort"])
    rows = problem.decisions()[["option", "price", "time", "comfort", "chosen"]].values.tolist()
    assert rows == [["1", 4, 30, 0, 0], ["2", 6, 20, 2, 1], ["1", 5, 35, 1, 1]]
