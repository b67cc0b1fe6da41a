"""The script that Streamlit runs for every view."""

from tacitly_ui.navigation import main

main()
