# Judge the paper's numbers and claims, under the default reading and under each other.

JUDGEMENTS = [layout.judgement(name)[0] for name in readings.judged]
COMPARISON = f"{layout.root}/comparison.csv"
CLAIMS = f"{layout.root}/claims.csv"
READINGS = f"{layout.root}/readings.csv"


rule judge:
    input:
        lambda wildcards: list(readings.judging(wildcards.reading).inputs),
    output:
        layout.judgement("{reading}"),
    log:
        layout.log("judge/{reading}"),
    wildcard_constraints:
        reading="|".join(readings.plans),
    localrule: True
    params:
        spec=lambda wildcards: readings.judging(wildcards.reading).spec,
    shell:
        JOB


rule readings:
    """claims.csv and readings.csv: each claim, and each printed number, under each reading."""
    input:
        JUDGEMENTS,
    output:
        report(CLAIMS, caption="../report/item.rst", category="Summary"),
        READINGS,
    log:
        layout.log("readings"),
    localrule: True
    params:
        spec=specs.collect_claims,
        caption="Each claim under each reading: its effect, interval and verdict.",
    shell:
        JOB


rule comparison:
    """comparison.csv: each printed number beside ours."""
    input:
        SCORES,
        JUDGEMENTS,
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


for name in settings.readings:

    rule:
        name:
            f"reading_{name}"
        input:
            layout.judgement(name),
