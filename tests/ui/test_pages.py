"""The pages in Chromium, against a real database and worker."""

import contextlib
import http.client
import math
import os
import re
import shutil
import ssl
from itertools import pairwise
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest
from playwright.sync_api import Error, expect, sync_playwright

import tacitly
from jobs_bound import JOBS
from servers import Site, installed
from support import BASKETS, CASES, ROOT, Service, command, free_port, listening, loaded, until
from tacitly.jobs import leased_storage, runner
from tacitly.replay.settings import Settings
from tacitly.simulate import simulate
from tacitly.store.database import locate
from tacitly.store.leases import Lease

# The shell is Chromium without its own windows and menus, which take longer to draw than many a page.
BROWSERS = ["chromium-headless-shell", "chromium", "chromium-browser"]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
# Without a GPU, spinners and fades take much of the browser's time, and more the longer a page has to wait.
NO_ANIMATION = """{
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(`*, ::before, ::after {
        animation-duration: 0s !important;
        animation-iteration-count: 1 !important;
        transition-duration: 0s !important;
    }`);
    document.adoptedStyleSheets = [sheet];
}"""
PAGES = [
    "Learned utilities",
    "Error curves",
    "Policy comparison",
    "Decisions",
    "Findings",
    "What if",
    "Runs",
    "Import",
    "Overview",
]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        path = next(filter(None, map(shutil.which, BROWSERS)), playwright.chromium.executable_path)
        try:
            browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("no browser: install Chromium, or run `.venv/bin/playwright install chromium`")
        yield browser
        browser.close()


@pytest.fixture
def serve(browser, processes):
    context = browser.new_context(viewport={"width": 1400, "height": 1600})
    context.set_default_timeout(60_000)
    context.add_init_script(NO_ANIMATION)

    def start(flags="", **environment):
        processes.start(f"ui --port {(port := free_port())} {flags}", **environment)
        until(lambda: listening(port))
        page = context.new_page()
        page.requested = []
        page.on("request", lambda request: page.requested.append(request.url))

        def visit(path):
            page.goto(f"http://127.0.0.1:{port}/{path}")
            expect(page.locator("h1")).to_be_visible()
            return settled(page)

        return visit

    yield start
    context.close()


def settled(page):
    page.wait_for_timeout(400)
    expect(page.locator("[data-test-script-state=notRunning]")).to_be_attached()
    assert "unexpected fault" not in page.inner_text("body") and "cannot be shown" not in page.inner_text("body")
    return page


def pick(page, label, option):
    page.get_by_role("combobox", name=label).first.click()
    page.get_by_role("option", name=option, exact=True).click()
    settled(page)


def click(page, name):
    settled(page).get_by_role("button", name=name, exact=True).click()


def test_import_learn_results_download(store, serve, processes, tmp_path):
    simulation = simulate("knapsack", 120, 0, size=6)
    log = simulation.save(tmp_path / "files")[1]
    log.write_text(log.read_text().replace("price", "cost", 1) + "bad,,,item1,9,1,1,1,\n")
    page = serve()("")
    expect(page.get_by_text("There is no problem yet")).to_be_visible()
    page.get_by_role("link", name="Import").click()
    page.get_by_role("textbox", name="Name").fill("shop")
    page.keyboard.press("Enter")
    click(page, "Create")
    expect(page.get_by_text("Load decisions into shop")).to_be_visible()
    page.locator("input[type=file]").first.set_input_files(log)
    pick(page, "price", "cost")
    click(page, "Load")
    expect(page.get_by_text("over the budget 1 by 8")).to_be_visible()
    page.get_by_text("Load the good decisions even").click()
    click(page, "Load")
    expect(page.get_by_text("Added 120 decisions; 0 duplicates, 1 rejected.")).to_be_visible()
    click(page, "Learn from 120 decisions")
    expect(page.get_by_text("Run 1 is queued")).to_be_visible()
    expect(page.get_by_text("No worker is up")).to_be_visible()

    processes.worker()
    expect(page.get_by_text("every objective that explains the log lies within them")).to_be_visible()
    with page.expect_download() as download:
        settled(page).get_by_role("button", name="Download CSV").first.click()
    weights = pd.read_csv(download.value.path()).set_index("feature")["weight"].to_dict()
    assert weights == pytest.approx(store.problem("shop").run().weights())

    page.get_by_role("link", name="Error curves").click()
    expect(page.get_by_text("They are unknown here, not zero.")).to_be_visible()
    expect(page.locator("svg").get_by_text("1/√T")).to_be_visible()
    page.get_by_role("link", name="Policy comparison").click()
    expect(page.get_by_text("habit (the most popular items that fit): in the last 80 rounds")).to_be_visible()
    expect(page.locator("svg").get_by_text("untrained", exact=True).first).to_be_visible()
    assert "problem=shop" in page.url and "run=1" in page.url
    assert [url for url in page.requested if not url.startswith(("http://127.0.0.1:", "blob:", "data:"))] == []


def test_every_page_for_every_family_with_names_as_plain_text(store, serve, tmp_path, write):
    name, item = "**bold** <i>x</i> [link](/x)", "![image](/y) :red[jam] <b>z</b>"
    store.create(name, "knapsack").ingest(write("log.csv", BASKETS.replace("jam", item)))
    for kind, options in {"route": {"size": 3}, "tour": {"size": 5}, "duals": {}}.items():
        loaded(store, kind, simulate(kind, 30, 0, **options), tmp_path)
    for problem in store.problems():
        problem.learn(learner="mwu")
        problem.learn(learner="ogd").ranges()
    visit = serve()
    for problem in store.problems():
        page = visit(f"runs?problem={problem.name}")
        for title in PAGES:
            page.get_by_role("link", name=title).first.click()
            expect(page.locator("h1")).to_have_text(title)
            markup = "a[href='/x'], img[src='/y'], i:text('x'), b:text('z'), strong:text('bold')"
            assert settled(page).locator(markup).count() == 0
            assert title == "Overview" or parse_qs(urlsplit(page.url).query)["problem"] == [problem.name]
    assert name in (text := page.inner_text("body")) and item in text
    assert "the network's own costs" in text and "more terms" not in text.partition("route,")[2].partition("tour")[0]
    expect(visit("utilities?problem=route").locator("svg").get_by_text("learned cost ÷ starting cost")).to_be_visible()
    page.get_by_text("Show expected flows").click()
    expect(page.locator("svg").get_by_text("trips driven less expected")).to_be_visible()
    page = visit("utilities?problem=tour")
    page.get_by_role("link", name="Error curves").click()
    expect(page.locator("h1")).to_have_text("Error curves")
    assert "problem=tour" in settled(page).url
    expect(visit("utilities?problem=gone").get_by_text("in this link does not exist")).to_be_visible()


def test_what_if_and_steering_runs(shop, serve):
    shop.learn(holdout=0), shop.learn(learner="ogd")
    visit = serve()
    page = visit("what-if?problem=shop&run=1")
    expect(page.get_by_text("The recommendation stays the same.")).to_be_visible()
    page.get_by_role("spinbutton", name="Parameters to change").first.fill("7")
    page.keyboard.press("Enter")
    expect(page.get_by_text("The recommendation changes.")).to_be_visible()

    page = visit("runs")
    click(page, "Roll back")
    until(lambda: shop.run().id == 1)
    click(page, "Start")
    expect(page.get_by_text("Run 3 is queued")).to_be_visible()
    click(page, "Cancel")
    until(lambda: shop.run(3).status == "cancelled")
    click(page, "Retry")
    until(lambda: shop.run(3).status == "queued")
    page.get_by_role("textbox", name="Interval or cron line").fill("0 2 * * *")
    page.keyboard.press("Enter")
    click(page, "Save schedule")
    expect(page.get_by_text("Relearns at 0 2 * * * (UTC)")).to_be_visible()


def test_a_picked_run_stays_picked_and_a_warning_stays_while_other_runs_end(shop, serve):
    for _ in range(3):
        shop.learn(learner="mwu", holdout=0)
    fourth, fifth = (shop._problem.start(Settings(learner="mwu", holdout=0), background=True) for _ in range(2))
    visit = serve()
    page = visit("runs")
    picker = page.get_by_role("combobox", name=re.compile("Run$"))
    picker.click()
    page.get_by_role("option", name="Run 2").click()
    expect(settled(page).get_by_text("Run 4 is queued")).to_be_visible()
    fourth.carry_out(background=False)
    expect(page.get_by_text("Run 4 is queued")).to_be_hidden()
    click(page, "Pin")
    assert until(lambda: shop._problem.row().pinned_run) == 2

    shop._problem.pin(None)
    fifth.carry_out(background=False)
    shop._problem.run(1).delete()
    page = visit("utilities?problem=shop&run=1")
    expect(warning := page.get_by_text("The run in this link does not exist")).to_be_visible()
    page.get_by_text("best", exact=True).click()
    expect(settled(page).get_by_text("Ranges are computed for the chosen policy")).to_be_visible()
    expect(warning).to_be_visible()
    click(page, "Dismiss")
    expect(warning).to_be_hidden()
    shop._problem.run(5).delete()
    page.get_by_role("link", name="Error curves").click()
    expect(page.get_by_text("Asked for: 5. Shown: 4.")).to_be_visible()


def test_downloads_hold_what_is_not_shown(store, serve):
    modes = store.create("modes", "choice", features=["cost", "mins"], curved=["cost", "mins"])
    log = pd.read_csv(CASES / "context-ranges/log.csv")
    modes.ingest(log[log["decision"] < 100].drop(columns="income"))
    (run := modes.learn()).ranges()
    visit = serve()

    def saved(path, name):
        with (page := visit(path)).expect_download() as download:
            page.locator(f".st-key-download-{name}").get_by_role("button").click()
        return pd.read_csv(download.value.path())

    assert saved("utilities", "weights").set_index("feature")["weight"].to_dict() == pytest.approx(run.weights())
    assert sorted(saved("decisions", "decisions")["decision"]) == list(range(100))


def test_a_run_at_work_shows_its_early_weights_and_the_time_left(store, serve, monkeypatch, tmp_path):
    monkeypatch.setattr(leased_storage, "SLICE_SECONDS", 0)
    run = loaded(store, "shop", simulate("knapsack", 30, 0, size=4), tmp_path)._problem.start(Settings(), False)
    visit = serve(TACITLY_LEASE_SECONDS="600")
    while run.row().rounds < 5:
        runner.do_slice(Lease.take(locate(), run.id), worker=False)
    page = visit("utilities?problem=shop")
    expect(page.get_by_text(re.compile(r"round 5 of 30\. About \d+ (s|min) left"))).to_be_visible()
    # On a slow line, one of the page's refreshes is always under way when the click comes.
    page.evaluate(
        """() => {
            const send = WebSocket.prototype.send;
            WebSocket.prototype.send = function (message) { setTimeout(() => send.call(this, message), 3000) };
        }"""
    )
    page.wait_for_timeout(2500)
    with page.expect_download() as saved:
        page.get_by_role("button", name="Download CSV").click()
    shown = pd.read_csv(saved.value.path()).set_index("feature")["weight"].to_dict()
    assert shown == pytest.approx(store.run(run.id).iterates().loc[5].to_dict())
    assert "No worker is up" not in page.inner_text("body")


def test_a_finding_is_searched_tried_and_adopted_and_plans_are_grids(store, serve, processes):
    problem = store.create("buy", "model", model=CASES / "missing-rule/model.py")
    problem.ingest(CASES / "missing-rule/log.csv")
    problem.learn()
    flour = store.create("flour", "model", model=ROOT / "examples/bakery.py")
    flour.ingest(pd.read_excel(ROOT / "examples/flour.xlsx", header=2).head(5))
    flour.learn(learner="fixed").ranges()
    processes.worker()
    visit = serve()
    page = visit("decisions?problem=flour")
    expect(page.get_by_text("buy: planner")).to_be_visible()
    expect(page.get_by_role("rowheader", name="market")).to_have_count(2)
    worst = flour.run().surprises(1)[0]
    names = [f"buy[{seller},{week}]" for seller in ("mill", "market") for week in range(1, 5)]
    differing = sum(worst["chosen"].get(name, 0) != worst["alternative"].get(name, 0) for name in names)
    assert page.locator(".grid", has_text="market").locator("td.differs").count() == 2 * differing > 0
    assert "buy[mill,1]" not in page.content()

    page = visit("findings?problem=buy")
    click(page, "Search")
    expect(page.get_by_text("buy[spot] is never above 6 in 60 decisions")).to_be_visible()
    expect(page.get_by_text("the planner keeps the rule, and the model's plan breaks it")).to_be_visible()
    with page.expect_download() as saved:
        settled(page).get_by_role("button", name="Download CSV").first.click()
    planner, model = pd.read_csv(saved.value.path(), index_col=0).loc["buy[spot]", ["planner", "model"]]
    assert planner <= 6 < model
    for rule, shown in (("__import__('os')", "cannot be read"), ("buy[own] <= 99", "No gain beyond chance")):
        page.get_by_role("textbox", name="Rule").fill(rule)
        click(page, "Try")
        expect(page.get_by_text(shown)).to_be_visible()
    settled(page).get_by_role("button", name="Adopt and learn again").first.click()
    until(lambda: problem.run().id == 3)
    assert problem.run().recommend(CASES / "missing-rule/new.csv")[0]["chosen"]["buy[spot]"] == 6

    page = serve("--read-only")("findings?problem=buy&run=3")
    expect(page.get_by_text("Rules in force")).to_be_visible()
    expect(page.get_by_role("button", name="Search")).to_be_disabled()
    page.get_by_role("textbox", name="Rule").fill("buy[own] <= 99")
    click(page, "Try")
    expect(page.get_by_role("button", name="Adopt and learn again")).to_be_disabled()


def test_a_firms_tables_are_loaded_drawn_by_their_roles_and_downloaded(store, serve, tmp_path):
    hostile = "<b>*P1001*</b>"
    for path in (CASES / "jobs/roster").glob("*.csv"):
        rows = pd.read_csv(path).query("roster_id < 'R004'").replace("P1001", hostile)
        rows.to_csv(tmp_path / path.name, index=False)
    problem = store.create("roster", "model", model=CASES / "jobs/roster/model.py")
    visit = serve()
    page = visit("import")
    page.locator("input[type=file]").set_input_files(sorted(tmp_path.glob("*.csv")))
    expect(page.get_by_text("so they need bindings")).to_be_visible()
    page.get_by_role("textbox", name="Bindings, one").fill("\n".join(JOBS["roster"][2]))
    page.keyboard.press("Control+Enter")
    click(page, "Save the bindings")
    expect(page.get_by_text("Added definition 2")).to_be_visible()
    click(page, "Check")
    expect(page.get_by_text("date: period, 7 members (2025-01-06 to 2025-01-12)")).to_be_visible()
    click(page, "Load")
    expect(page.get_by_text("Added 4 decisions")).to_be_visible()

    problem.learn(learner="fixed").ranges()
    page = visit("decisions")
    pick(page, "Decision", "R000")
    plan = pd.read_csv(tmp_path / "assignments.csv").query("roster_id == 'R000'")
    shifts = plan[plan["employee"] == hostile].set_index("date")["shift"]
    grid = page.locator(".grid").first
    expect(grid.get_by_role("columnheader", name="Mon 6 Jan")).to_be_visible()
    cells = grid.get_by_role("row", name=hostile).locator("td").all_inner_texts()
    assert [cell.strip(" •") for cell in cells] == [shifts.get(f"2025-01-{day:02}", "") for day in range(6, 13)]
    with page.expect_download() as saved:
        page.get_by_role("button", name="Download the plan: planner").click()
    assert sorted(pd.read_csv(saved.value.path()).values.tolist()) == sorted(plan.values.tolist())


def test_chances_are_shown_and_shares_move_with_a_price(store, serve):
    modes = store.create("modes", "choice", features=["cost", "brand"])
    modes.ingest(CASES / "context-ranges/brand.csv")
    loss = modes.learn().report["heldout"]["log_loss"]
    visit = serve()
    expect(visit("policies").get_by_text(f"The log loss is {loss:.4f}")).to_be_visible()
    page = visit("what-if")
    expect(page.locator("svg").get_by_text("share", exact=True)).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").last.click()
    curves = pd.read_csv(download.value.path())
    assert curves.groupby("at")["share"].sum().tolist() == pytest.approx([1] * 21)
    own = curves[curves["option"] == curves["option"].min()]["share"]
    assert own.is_monotonic_decreasing and own.iloc[0] > own.iloc[-1]


def test_rounds_are_drawn_side_by_side_with_what_the_preferences_cost(store, serve, tmp_path):
    simulation = simulate("fleet", 6, 0, size=8)
    loaded(store, "vans", simulation, tmp_path).learn().ranges()
    visit = serve()
    expect(visit("decisions").locator("svg").get_by_text("only in this plan")).to_have_count(2)
    page = visit("utilities")
    page.get_by_text("Compare the newest 6 days").click()
    at = simulation.family.spec["coordinates"]
    legs = [pair for day in simulation.log for own in day.chosen for pair in pairwise(["depot", *own, "depot"])]
    expect(page.get_by_text(f"{sum(math.dist(at[a], at[b]) for a, b in legs):,.1f}").first).to_be_visible()


def test_login_read_only_and_a_lost_database(serve):
    tacitly.connect().create("secret-shop", "knapsack")
    visit = serve("--read-only", TACITLY_UI_PASSWORD="let-me-in")
    page = visit("runs")
    for password, shown in (("wrong", "That is not the password."), ("let-me-in", "This problem has no run yet")):
        assert "secret-shop" not in page.content()
        page.get_by_role("textbox", name="Password").fill(password)
        click(page, "Log in")
        expect(page.get_by_text(shown)).to_be_visible()
    expect(page.get_by_role("button", name="Start", exact=True)).to_be_disabled()
    page.get_by_role("link", name="Import").click()
    expect(page.get_by_text("These pages are read-only")).to_be_visible()
    command("down")
    page.get_by_role("link", name="Overview").click()
    expect(page.get_by_text("The database cannot be reached")).to_be_visible()
    assert "Traceback" not in page.inner_text("body")


def test_the_manuals_tls_proxy_carries_the_pages_and_the_service(shop, browser, processes):
    service, pages, outer, outer_api = Service(processes), free_port(), free_port(), free_port()
    processes.start(f"ui --port {pages}", TACITLY_UI_PASSWORD="let-me-in")
    [servers] = re.findall(r"(?s)```nginx\n(.*?)```", (ROOT / "docs/production.md").read_text())
    with Site() as site, browser.new_context(ignore_https_errors=True) as context:
        ours = {
            ":8501": f":{pages}",
            ":8600": f":{service.port}",
            " 443": f" 127.0.0.1:{outer}",
            " 8443": f" 127.0.0.1:{outer_api}",
        }
        ours |= {"/etc/ssl/tacitly.pem": str(site.certificate), "/etc/ssl/tacitly.key": str(site.key)}
        servers = re.sub("|".join(ours), lambda found: ours[found[0]], servers)
        scratch = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (site.folder / "nginx.conf").write_text(
            f"daemon off; pid pid; events {{}} http {{ access_log off; {scratch} {servers} }}"
        )
        site.serve(outer, installed("nginx", "nginx"), "-p", site.folder, "-c", "nginx.conf", "-e", "stderr")
        until(lambda: listening(pages))

        answer = context.request.get(
            f"https://127.0.0.1:{outer_api}/v1/problems", headers={"Authorization": f"Bearer {service.token}"}
        )
        assert answer.json()["problems"][0]["problem"] == "shop"
        (page := context.new_page()).goto(f"https://127.0.0.1:{outer}/")
        page.get_by_role("textbox", name="Password").fill("let-me-in")
        click(page, "Log in")
        expect(page.get_by_text("knapsack, 3 decisions")).to_be_visible()

        def upgrade(origin):
            headers = {
                "Connection": "Upgrade",
                "Upgrade": "websocket",
                "Sec-WebSocket-Version": "13",
                "Sec-WebSocket-Key": "A" * 22 + "==",
            }
            client = http.client.HTTPSConnection(
                "127.0.0.1", outer, context=ssl.create_default_context(cafile=site.certificate)
            )
            with contextlib.closing(client):
                client.request("GET", "/_stcore/stream", headers=headers | {"Host": "plans.example", "Origin": origin})
                return client.getresponse().status

        assert [upgrade(f"https://{name}.example") for name in ("plans", "other")] == [101, 403]
