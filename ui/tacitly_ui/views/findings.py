from dataclasses import replace

import streamlit as st

from tacitly.diagnosis.findings import Example, FeatureFinding, Finding, Findings, RuleFinding
from tacitly.errors import counted
from tacitly.families.fleet import FleetFamily
from tacitly.families.rules.family import TakesRules
from tacitly.families.rules.sentences import cost_sentence, rule_sentence
from tacitly.usecases.adopting import adoption
from tacitly.usecases.options import ReviseOptions
from tacitly.usecases.records import RunRow
from tacitly_ui import fleets, maps
from tacitly_ui.access import action, read_only
from tacitly_ui.plans import two_choices
from tacitly_ui.selection import ChosenRun, await_worker, choose_run, solving
from tacitly_ui.widgets import reporting, trouble

_EXAMPLES = {"model": "sum(make[*,?]) <= 60", "fleet": "load <= 1.25 * capacity"}
_FITTING = "Fitting the weights under this rule."
_TITLES = ("planner", "model")


def _adopt(chosen: ChosenRun, revision: ReviseOptions) -> None:
    """Revises the problem, and learns again as this run did."""
    with reporting("Nothing was changed."):
        with st.spinner("Checking every decision"), solving:
            chosen.problem.revise(**revision)
        chosen.carry_out_and_open(chosen.problem.start(chosen.row.settings, background=True))


def _example(chosen: ChosenRun, finding: Finding, example: Example, key: str) -> None:
    firm, logged = chosen.run.plans(), chosen.run.decision_named(example.decision)
    family, pair = firm.family, (replace(logged, chosen=example.planners), replace(logged, chosen=example.models))
    point = "it gains most here"
    if isinstance(finding, FeatureFinding):
        point = "the model's plan differs most in this cost"
    elif isinstance(finding, RuleFinding) and not isinstance(family, FleetFamily):
        point = "the planner keeps the rule, and the model's plan breaks it"
    st.text(f"Decision {example.decision}: {point}.")
    with solving:
        if isinstance(family, FleetFamily):
            fleets.show_rounds(family, _TITLES, pair, f"{key}-rounds")
        else:
            maps.show_routes(family, _TITLES, example.planners, example.models, f"{key}-routes")
            two_choices(_TITLES, pair, f"{key}-plans", firm)


def _card(chosen: ChosenRun, finding: Finding, key: str) -> None:
    change, gain = adoption(chosen.problem.family(), finding), finding.gain
    with st.container(border=True):
        words, match, overlap = st.columns([4, 1, 1])
        words.markdown(f"**{change.kind}**")
        words.code(change.subject, language=None, wrap_lines=True)
        words.text(finding.sentence.replace("`", ""))
        match.metric("Same choice", f"{gain.match:.0%}", f"{100 * (gain.match - gain.match_before):+.0f} points")
        overlap.metric("Overlap", f"{gain.overlap:.1%}", f"{100 * (gain.overlap - gain.overlap_before):+.1f} points")
        if change.revision is None:
            words.caption("To see each part's weights, start one run for each on the **Runs** page.")
        elif change.in_force:
            words.caption("It is adopted already.")
        elif words.button("Adopt and learn again", key=key, disabled=read_only()) and not read_only():
            _adopt(chosen, change.revision)
        if finding.example and st.toggle("Show an example", True, key=f"{key}-example"):
            _example(chosen, finding, finding.example, key)


def _show(chosen: ChosenRun, findings: Findings, key: str) -> None:
    for finding in findings.ranked():
        _card(chosen, finding, f"{key}-{finding.rank}")
    if not findings.ranked():
        nothing = f"No missing rule, cost or split was found in {counted(findings.decisions, 'decision')}."
        if findings.unexplained:
            st.warning(f"{nothing} {findings.unexplained}")
        else:
            st.success(nothing)
    for notice in findings.notices:
        st.text(notice)
    if findings.passed:
        st.subheader("Stated limits that the planner breaks")
        st.text("\n".join(limit.sentence for limit in findings.passed))


def _search(chosen: ChosenRun) -> None:
    if findings := chosen.run.if_ready(Findings):
        _show(chosen, findings, "found")
        if not findings.partial:
            return
    if "diagnose" in chosen.run.pending():
        await_worker(chosen, "diagnose", "searching")
        chosen.warn_if_idle()
    else:
        if chosen.row.error:
            trouble("The last attempt failed.", chosen.row.error, fatal=False)
        if findings:
            st.info("The search stopped here, to adopt what it had found. There may be more.")
        else:
            st.info("This run has not been searched yet. A worker does that, or `tacitly diagnose`.")
        if action("Search", type="primary"):
            with reporting():
                chosen.run.diagnose(background=True)
                st.rerun()


def _own_rule(chosen: ChosenRun) -> None:
    st.subheader("Try a rule of your own")
    key = f"own-rule-{chosen.row.id}"
    with st.form("rule", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        example = _EXAMPLES.get(chosen.problem.family_name, "count(chosen[*]) <= 4")
        statement = st.text_input("Rule", placeholder=example).strip()
        tried = st.form_submit_button("Try")
    if tried and statement:
        st.session_state.pop(key, None)
        bar = st.progress(0.0, _FITTING)

        def watch(row: RunRow, _: list[str]) -> None:
            bar.progress(row.share_solved, f"{_FITTING} {row.time_left}")

        with reporting("This rule cannot be tried."), solving:
            st.session_state[key] = chosen.run.try_rule(statement, watch)
        bar.empty()
    if key in st.session_state:
        _show(chosen, st.session_state[key], "tried")


def show() -> None:
    chosen = choose_run()
    st.caption(
        "Rules that the planner keeps and the model does not know, costs that would explain the rest, and parts of the "
        "log that follow other weights. Each finding says on which decisions its gain is measured."
    )
    _search(chosen)
    family = chosen.problem.family()
    if family.rules:
        st.subheader("Rules in force")
        for rule in family.rules:
            st.code(rule, language=None, wrap_lines=True)
            st.text(rule_sentence(rule))
    if family.added:
        st.subheader("Added costs")
        for cost in family.added:
            st.code(cost, language=None, wrap_lines=True)
            st.text(cost_sentence(cost))
    if isinstance(family, TakesRules):
        _own_rule(chosen)
