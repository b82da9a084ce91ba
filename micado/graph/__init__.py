"""De Bruijn graphs, the alternative paths that reads take, and their atomic edits."""
