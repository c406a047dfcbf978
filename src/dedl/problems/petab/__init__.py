"""PEtab problems, versions 1 and 2, read into a model and its data."""
