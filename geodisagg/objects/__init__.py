"""The objects of a notebook, as the columns, names and files that a run takes."""
