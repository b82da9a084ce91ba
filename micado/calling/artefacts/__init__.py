"""One module for each kind of artefact. Each judges counts, and changes none."""
