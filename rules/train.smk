# One job for each training of the paper's method, and each fit of the refined method.

DISCOVERY = layout.training(pattern(task="discovery"), "{seed}")
PRETRAINING = layout.pretraining("{system}", "{scheme}", "{seed}")
FINETUNING = layout.training(pattern(task="estimation"), "{seed}")
REFINED_DISCOVERY = layout.training(pattern(task="discovery", scheme=REFINED), "{seed}")
REFINED_ESTIMATION = layout.training(pattern(task="estimation", scheme=REFINED), "{seed}")


rule discover:
    input:
        OBSERVATIONS,
    output:
        DISCOVERY,
    log:
        layout.log(DISCOVERY),
    benchmark:
        layout.benchmark(DISCOVERY)
    resources:
        mem_mb=growing(700),
        runtime=growing(10),
    params:
        spec=specs.discover,
    shell:
        JOB


rule pretrain:
    input:
        layout.exact("{system}"),
    output:
        PRETRAINING,
    log:
        layout.log(PRETRAINING),
    benchmark:
        layout.benchmark(PRETRAINING)
    resources:
        mem_mb=growing(700),
        runtime=growing(10),
    params:
        spec=specs.pretrain,
    shell:
        JOB


rule finetune:
    input:
        OBSERVATIONS,
        branch(evaluate("{variant} == 'standard'"), then=PRETRAINING, otherwise=[]),
    output:
        FINETUNING,
    log:
        layout.log(FINETUNING),
    benchmark:
        layout.benchmark(FINETUNING)
    resources:
        mem_mb=growing(700),
        runtime=growing(10),
    params:
        spec=specs.finetune,
    shell:
        JOB


rule discover_refined:
    input:
        OBSERVATIONS,
    output:
        REFINED_DISCOVERY,
    log:
        layout.log(REFINED_DISCOVERY),
    benchmark:
        layout.benchmark(REFINED_DISCOVERY)
    resources:
        mem_mb=growing(700),
        runtime=growing(10),
    params:
        spec=specs.discover_refined,
    shell:
        JOB


rule estimate_refined:
    input:
        OBSERVATIONS,
    output:
        REFINED_ESTIMATION,
    log:
        layout.log(REFINED_ESTIMATION),
    benchmark:
        layout.benchmark(REFINED_ESTIMATION)
    resources:
        mem_mb=growing(700),
        runtime=growing(10),
    params:
        spec=specs.estimate_refined,
    shell:
        JOB


TRAININGS = list(grid.trainings(settings, layout))


rule trainings:
    """Every training and fit, and nothing that follows from them."""
    input:
        TRAININGS,
