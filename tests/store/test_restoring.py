"""A restore takes the data back in time, and nothing that is alive may take one problem or run for another."""

import pytest

import tacitly
from support import BASKETS, Service, command
from tacitly import InputError

pytestmark = pytest.mark.slow

SHELF = {"budget": 3, "prices": {"tea": 2, "cake": 3, "jam": 2.5}}


def shopper(store, name, likes):
    problem = store.create(name, "knapsack")
    problem.ingest([tacitly.Decision(str(day), SHELF, {likes: 1}) for day in range(6)])
    return problem, problem.learn(learner="ogd")


def token(cli, name, flags=""):
    return cli(f"token create {name} --scope write {flags}")["token"]


def test_ids_are_not_given_out_again(shop, store, cli):
    cli("backup all.dump")
    north, run = shopper(store, "north", "tea")
    cli("restore all.dump --replace")
    south, later = shopper(store, "south", "cake")
    with pytest.raises(InputError, match="deleted"):
        north.log(SHELF, {"tea": 1})
    with pytest.raises(InputError, match="no run 1"):
        run.weights()
    assert later.id == 2 and len(south.decisions()) == 6 * 3
    assert shop.ingest("baskets.csv")["duplicates"] == BASKETS.count("jam")


def test_another_databases_backup_has_the_same_ids_for_other_things(store, cli, new_database, monkeypatch):
    with new_database() as other, monkeypatch.context() as elsewhere:
        elsewhere.setenv("TACITLY_DATABASE_URL", other)
        shopper(tacitly.connect(), "south", "cake")
        cli("backup south.dump")
    north, run = shopper(store, "north", "tea")
    token(cli, "till", "--problem north")
    assert "lacks their problem: till." in command("restore south.dump --replace").stderr
    for use in (lambda: north.log(SHELF, {"tea": 1}), north.decisions, north.learn, north.delete):
        with pytest.raises(InputError, match="This problem was lost when a backup was restored"):
            use()
    assert len(store.problem("south").decisions()) == 6 * 3 and cli("token list")["tokens"] == []
    for use in (run.weights, run.delete, lambda: run.recommend([tacitly.Decision("x", SHELF)])):
        with pytest.raises(InputError, match="This run was lost when a backup was restored"):
            use()
    assert store.run(run.id).status == "done"


def test_a_running_service_keeps_its_tokens_and_serves_what_was_restored(store, cli, processes):
    def status(secret, problem="shop"):
        return service.ask("GET", f"/v1/problems/{problem}/weights", token=secret)[0]

    def recommended(problem):
        answer = service.ask("POST", f"/v1/problems/{problem}/recommendations", {"params": SHELF})[1]
        return answer["recommendations"][0]["chosen"]

    shopper(store, "shop", "jam")
    leaked, steady, replaced = token(cli, "leaked"), token(cli, "steady", "--problem shop"), token(cli, "replaced")
    cli("backup all.dump")
    cli("token revoke leaked")
    cli("token revoke replaced")
    shopper(store, "north", "tea")
    newer, northern = token(cli, "replaced", "--problem shop"), token(cli, "northern", "--problem north")
    service = Service(processes)
    assert recommended("north") == {"tea": 1}

    said = command("restore all.dump --replace").stderr
    assert "revoked or unknown here: leaked, replaced." in said and "lacks their problem: northern." in said
    assert [status(one) for one in (leaked, replaced, steady, newer)] == [401, 401, 200, 200]
    shopper(store, "south", "cake")
    assert (recommended("south"), recommended("shop")) == ({"cake": 1}, {"jam": 1})
    assert (status(northern, "south"), status(newer, "south")) == (401, 403)

    assert "revoked since: leaked." in command("restore all.dump --replace --with-tokens").stderr
    assert [status(one) for one in (leaked, replaced, steady, newer)] == [200, 401, 200, 200]


def test_a_new_database_takes_the_backups_tokens_and_names_them(shop, cli, new_database, monkeypatch):
    token(cli, "till", "--problem shop")
    cli("backup all.dump")
    before = cli("token list")
    with new_database() as new:
        monkeypatch.setenv("TACITLY_DATABASE_URL", new)
        assert "even if they were revoked since: till." in command("restore all.dump").stderr
        assert cli("token list") == before
