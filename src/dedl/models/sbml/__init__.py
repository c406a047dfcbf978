"""SBML, read into a `Model`. libSBML is slow to import, so `file` does that when it must."""
