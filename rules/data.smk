# Exact solutions, and noisy observations of them.

EXACT = Planned("exact", "{system}")
UNEVEN_EXACT = Planned("uneven_exact", "{system}", "{seed}")
TRUTH = Planned("truth", "{system}")
OBSERVATIONS = Planned("observations", "{system}", "{noise}", "{seed}")
UNEVEN_OBSERVATIONS = Planned("uneven_observations", "{system}", "{noise}", "{seed}")


rule solve:
    output:
        EXACT.output,
    log:
        EXACT.log,
    localrule: True
    params:
        spec=EXACT.spec,
    shell:
        JOB


use rule solve as solve_at_random_times with:
    output:
        UNEVEN_EXACT.output,
    log:
        UNEVEN_EXACT.log,
    localrule: True
    params:
        spec=UNEVEN_EXACT.spec,


# Apart from `solve`, so that no training depends on the test set.
use rule solve as solve_for_tests with:
    output:
        TRUTH.output,
    log:
        TRUTH.log,
    localrule: True
    params:
        spec=TRUTH.spec,


rule add_noise:
    input:
        OBSERVATIONS.inputs,
    output:
        OBSERVATIONS.output,
    log:
        OBSERVATIONS.log,
    localrule: True
    params:
        spec=OBSERVATIONS.spec,
    shell:
        JOB


use rule add_noise as add_noise_at_random_times with:
    input:
        UNEVEN_OBSERVATIONS.inputs,
    output:
        UNEVEN_OBSERVATIONS.output,
    log:
        UNEVEN_OBSERVATIONS.log,
    localrule: True
    params:
        spec=UNEVEN_OBSERVATIONS.spec,
