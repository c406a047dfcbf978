# Exact solutions, and noisy observations of them.


rule solve:
    output:
        layout.exact("{system}"),
    log:
        layout.log(layout.exact("{system}")),
    localrule: True
    params:
        spec=specs.solve,
    shell:
        JOB


# Apart from `solve`, so that no training depends on the test set.
use rule solve as solve_for_tests with:
    output:
        layout.truth("{system}"),
    log:
        layout.log(layout.truth("{system}")),
    localrule: True
    params:
        spec=specs.solve_for_tests,


rule add_noise:
    input:
        layout.exact("{system}"),
    output:
        OBSERVATIONS,
    log:
        layout.log(OBSERVATIONS),
    localrule: True
    params:
        spec=specs.add_noise,
    shell:
        JOB
