"""The pages without a browser, for what is a matter of their content."""

import io

import pandas as pd
import pytest
import streamlit as st
from streamlit.components.v2.component_manager import BidiComponentManager
from streamlit.testing.v1 import AppTest
from streamlit.util import calc_hash

from support import ROOT
from tacitly_ui import navigation


class Page:
    def __init__(self, path, files, **address):
        self.app, self._files = AppTest.from_file(ROOT / "ui/tacitly_ui/app.py", default_timeout=120), files
        self.app.query_params.update({key: str(value) for key, value in address.items()})
        # AppTest can switch only to pages that are files.
        self.app._page_hash = calc_hash(path)
        # Or it would search every installed package for custom components, of which the pages use none.
        self.app._bidi_component_manager = BidiComponentManager()
        self.run()

    def run(self):
        self.app.run()
        assert not self.app.exception and "unexpected fault" not in self.text and "cannot be shown" not in self.text
        return self

    @property
    def text(self):
        kinds = ("text", "markdown", "caption", "info", "warning", "error", "success")
        return "\n".join(element.value for kind in kinds for element in self.app.get(kind))

    def widget(self, kind, label, number=0):
        return [one for one in getattr(self.app, kind) if one.label.startswith(label)][number]

    def set(self, kind, label, value, number=0):
        self.widget(kind, label, number).set_value(value)
        return self.run()

    def upload(self, label, path):
        return self.set("file_uploader", label, (path.name, path.read_bytes(), "application/octet-stream"))

    def click(self, label):
        return self.set("button", label, True)

    def file(self, name):
        """The text of a download, or None if the page does not offer it."""
        data = self._files.get(name)
        return data() if callable(data) else data

    def download(self, name):
        return pd.read_csv(io.StringIO(self.file(f"{name}.csv")))


@pytest.fixture
def visit(store, monkeypatch):
    files, offer = {}, st.download_button

    def offered(label, data, name, *more, **options):
        files[name] = data
        return offer(label, data, name, *more, **options)

    monkeypatch.setattr(st, "download_button", offered)
    # There is no server here, and so no address to admit anyone by.
    monkeypatch.setattr(navigation, "admit", lambda: None)
    return lambda path, **address: Page(path, files, **address)
