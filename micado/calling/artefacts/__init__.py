"""One module for each kind of artefact. Each judges counts, and changes none.

`filters.py` lists the filters in their order, and says how to add one.
"""
