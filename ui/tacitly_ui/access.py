"""Who may see the pages, and who may change something."""

import os
from typing import Any
from urllib.parse import urlsplit

import streamlit as st

from tacitly_ui.guessing import Doorkeeper
from tacitly_ui.serve import PASSWORD, READ_ONLY, is_loopback

_doorkeeper = Doorkeeper()


def read_only() -> bool:
    return os.environ.get(READ_ONLY, "").lower() not in ("", "0", "false", "no")


def action(label: str, possible: bool = True, **options: Any) -> bool:
    """Draws a button that changes something. On read-only pages no click counts, whatever the browser sends."""
    return st.button(label, disabled=read_only() or not possible, **options) and not read_only()


def admit() -> None:
    """Ends the script unless this visitor may go on."""
    password = os.environ.get(PASSWORD)
    if not password:
        # The Host header is checked too: a proxy, or a web page that rebinds its name, reaches loopback from outside.
        asked = urlsplit(f"//{st.context.headers.get('Host', 'localhost')}").hostname or ""
        if not (is_loopback(st.get_option("server.address") or "") and is_loopback(asked)):
            st.error(f"Beyond this machine, the pages need a login. Set `{PASSWORD}` and start them with `tacitly ui`.")
            st.stop()
    elif not st.session_state.get("admitted"):
        st.title("Tacitly")
        with st.form("login", width=400):
            given = st.text_input("Password", type="password")
            if st.form_submit_button("Log in", type="primary"):
                if not (refusal := _doorkeeper.refusal(st.context.ip_address, given, password)):
                    st.session_state["admitted"] = True
                    st.rerun()
                st.error(refusal)
        st.stop()
