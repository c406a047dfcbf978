"""What Snakemake runs: the config, one entry point a rule, and the studies."""
