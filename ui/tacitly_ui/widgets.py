"""Pieces that all pages share. Text from a log goes only into `st.text`, tables and charts, never Markdown."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
import streamlit as st

from tacitly.errors import TacitlyError
from tacitly.evaluation.conclusion import Conclusion
from tacitly.export.tables import Tables, write_csv
from tacitly.usecases.plans import as_file, file_ending
from tacitly_ui.charts import Figure

_DOUBTS = {
    "changed": "Weights changed since the test",
    "unsettled": "Not settled",
    "drift": "Drift",
    "unexplained": "Log unexplained",
}
VERDICTS: dict[str, Any] = {"better": "green", "worse": "red", "not distinguishable": "orange", "untested": "gray"}
_FEW_CELLS = 200
"""A file this small is written with the page. Others wait for a click, which is lost if the page refreshes just then."""


def trouble(headline: str, detail: object, fatal: bool = True) -> None:
    (st.error if fatal else st.warning)(headline)
    st.text(str(detail))


@contextmanager
def reporting(headline: str = "That did not work.") -> Iterator[None]:
    try:
        yield
    except TacitlyError as error:
        trouble(headline, error)


def download(data: pd.DataFrame | Callable[[], pd.DataFrame], name: str, at_once: bool = False) -> None:
    """A function is called only on a click. A page that refreshes by itself asks for `at_once`."""

    def text() -> str:
        whole = data() if callable(data) else data
        cells = whole.astype(object).where(whole.notna(), None).rename(columns=str)
        write_csv(file := io.StringIO(), cells.to_dict("records"))
        return file.getvalue()

    st.download_button(
        "Download CSV",
        text() if at_once or (not callable(data) and data.size <= _FEW_CELLS) else text,
        f"{name}.csv",
        "text/csv",
        key=f"download-{name}",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def download_tables(tables: Callable[[], Tables | None], name: str, label: str) -> None:
    """Offers the firm's own tables, if there are such. Their rows are made only on a click."""
    with reporting("The tables cannot be written."):
        if found := tables():
            st.download_button(
                label,
                lambda: as_file(tables() or {}),
                f"{name}.{file_ending(found)}",
                key=f"download-{name}",
                on_click="ignore",
                type="tertiary",
                icon=":material/download:",
            )


def download_objective(source: Callable[[], str]) -> None:
    st.download_button(
        "Download the objective for your model",
        source,
        "learned.py",
        "text/x-python",
        key="download-objective",
        help="A Python file. Its `add_objective(model)` puts these weights and the rules into your own model.",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def table(data: pd.DataFrame, name: str, whole: Callable[[], pd.DataFrame] | None = None, **options: Any) -> None:
    """Where `data` is an excerpt, the download is the `whole`."""
    st.dataframe(data, hide_index=True, placeholder="", **options)
    download(whole or data, name)


def chart(figure: Figure, data: pd.DataFrame, name: str, stretch: bool = True) -> None:
    st.altair_chart(figure, width="stretch" if stretch else "content")
    download(data, name)


def notices(lines: Sequence[str], headline: str = "Please note:") -> None:
    if lines:
        trouble(headline, "\n".join(lines), fatal=False)


def verdict(conclusion: Conclusion) -> None:
    with st.container(horizontal=True):
        st.badge(f"Verdict: {conclusion.verdict}", color=VERDICTS[conclusion.verdict])
        for doubt in conclusion.doubts:
            st.badge(_DOUBTS[doubt], color="orange")
    st.text(conclusion.sentence)
