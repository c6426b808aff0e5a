"""The Streamlit status page. It reads the snapshot, and holds no logic of its own."""
