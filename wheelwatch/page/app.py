"""The script that Streamlit runs."""

from wheelwatch.page.frame import show

show()
