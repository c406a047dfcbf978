# Other readings of the paper.


rule readings:
    input:
        lambda wildcards: readings.evaluations(),
