# Score the trainings, and average the ensembles.

EVALUATION = Planned("evaluation", pattern())
AGGREGATE = layout.aggregate(pattern(variant="ensemble"))
SCORES = [layout.scores(cell) for cell in cells]


rule evaluate:
    input:
        EVALUATION.inputs,
    output:
        EVALUATION.output,
    log:
        EVALUATION.log,
    resources:
        mem_mb=growing(2000),
        runtime=growing(10),
    params:
        spec=EVALUATION.spec,
    shell:
        JOB


rule aggregate:
    input:
        layout.evaluation(pattern(variant="ensemble")),
    output:
        AGGREGATE,
    log:
        layout.log(AGGREGATE),
    localrule: True
    params:
        spec=specs.aggregate,
    shell:
        JOB
