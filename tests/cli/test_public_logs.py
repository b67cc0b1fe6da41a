"""The public logs, from the file to the weights."""

import pytest

from support import data

pytestmark = pytest.mark.slow


def test_shanghai_through_a_worker(cli, processes):
    folder = data("routes_shanghai")
    cli(
        f"create taxi --family route --network {folder}/edge.txt --map from=u --map to=v --map arc=n_id --map cost=length"
    )
    assert cli(f"ingest taxi {folder}/path.csv --map arcs=path")["added"] == 24468
    processes.worker()
    policies = cli(f"watch {cli('learn taxi --learner mwu --background')['run']}")["heldout"]["policies"]
    assert policies["average"]["match"][0] >= 0.32
    assert (policies["untrained"]["match"][0], policies["untrained"]["overlap"][0]) == pytest.approx(
        (0.243, 0.581), abs=1e-3
    )


def test_the_public_choice_data_loads_as_it_is_and_costs_are_disliked(cli):
    cli(
        "create canada --family choice --features cost,ivt,ovt,freq --map decision=case --map option=alt --map chosen=choice"
    )
    assert cli(["ingest", "canada", data("choice_modecanada", "ModeCanada.csv.gz")])["added"] == 4324
    cli(
        "create swiss --family choice --features TT,CO --options TRAIN=1,SM=2,CAR=3 --map chosen=CHOICE --map available=AV"
    )
    result = cli(["ingest", "swiss", data("choice_swissmetro", "swissmetro.csv.gz"), "--skip-bad"])
    assert (result["added"], result["rejected"]) == (10719, 9)
    cli("learn canada --learner perturbed")
    assert all(cli("weights canada")["weights"][name] < 0 for name in ("cost", "ivt", "ovt"))
