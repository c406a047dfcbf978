# Score the trainings, average the ensembles, and compare with the paper.

EVALUATION = Planned("evaluation", pattern())
AGGREGATE = layout.aggregate(pattern(variant="ensemble"))
SCORES = [layout.scores(cell) for cell in cells]
COMPARISON = f"{layout.root}/comparison.csv"


rule evaluate:
    input:
        EVALUATION.inputs,
    output:
        EVALUATION.output,
    log:
        EVALUATION.log,
    resources:
        mem_mb=growing(700),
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


rule comparison:
    """comparison.csv: each printed number beside ours."""
    input:
        SCORES,
    output:
        report(COMPARISON, caption="../report/item.rst", category="Summary"),
    log:
        layout.log(COMPARISON),
    localrule: True
    params:
        spec=specs.compare,
        caption="Every number that the paper prints, beside ours, with a verdict for each error.",
    shell:
        JOB
