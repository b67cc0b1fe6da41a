"""The pages, and what happens when one cannot be shown."""

import logging
from functools import partial
from importlib import import_module

import streamlit as st

from tacitly.errors import TacitlyError
from tacitly.usecases.records import DatabaseLost
from tacitly_ui.access import admit, read_only
from tacitly_ui.widgets import trouble

PAGES = {
    "overview": ("Overview", "dashboard"),
    "utilities": ("Learned utilities", "balance"),
    "errors": ("Error curves", "show_chart"),
    "policies": ("Policy comparison", "fact_check"),
    "decisions": ("Decisions", "list"),
    "findings": ("Findings", "troubleshoot"),
    "what_if": ("What if", "tune"),
    "runs": ("Runs", "play_circle"),
    "importing": ("Import", "upload"),
}


def show(name: str) -> None:
    admit()
    st.title(PAGES[name][0])
    try:
        import_module(f"tacitly_ui.views.{name}").show()
    except DatabaseLost as error:
        trouble("The database cannot be reached. Reload this page once it is back.", error)
    except TacitlyError as error:
        trouble("This page cannot be shown.", error)
    except Exception:
        logging.getLogger("tacitly").exception("The page %s failed", name)
        st.error("This page met an unexpected fault. The terminal that serves it has the details.")


def main() -> None:
    st.set_page_config(page_title="Tacitly", page_icon="⚖️", layout="wide")
    pages = {
        name: st.Page(
            partial(show, name),
            title=title,
            icon=f":material/{icon}:",
            url_path=name.removesuffix("ing").replace("_", "-"),
            default=name == "overview",
        )
        for name, (title, icon) in PAGES.items()
    }
    st.session_state["pages"] = pages
    if read_only():
        st.sidebar.caption("Read-only: nothing can be changed here.")
    st.navigation(list(pages.values())).run()
