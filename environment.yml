# The same packages as ./reproduce installs: conda env create -f environment.yml
# For torch without its GPU libraries, first: export PIP_EXTRA_INDEX_URL=https://download.pytorch.org/whl/cpu
name: dedl
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      # snakemake, torch, numpy, scipy, pandas, matplotlib, jinja2, pytest and what they need
      - -r requirements.lock
      - -e .
