"""The Parquet parts: a small storage engine for the large derived tables, and the snapshot that readers see.

`parts.py` writes and checks one file. `part_store.py` keeps the warehouse's list of them, `publish.py` the readers'
list, which is the manifest, and `reader.py` reads by that. `derived.py` has the tables that are only views of others.

Invariants:
- A part never changes once written. A change adds a part, and marks its keys as outdated in the others.
- A part counts only when a list names it. The warehouse's list changes with a DuckDB transaction, and the manifest by
  one rename.
- Every part can be made again from the stored rows, and has a checksum by which damage shows.
- A part that no list names is deleted a minute after it was last needed, so that a reader can finish.

So a kill leaves at most some parts that no list names, which the next run clears away, and a manifest that is whole
but one run old.
"""
