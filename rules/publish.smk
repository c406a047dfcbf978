# Publish the full run, and check another against it.
# results/published/ is no rule's input or output, so a fresh clone never takes it for finished work.


def of_the_full_run(files):
    def checked(wildcards):
        if settings.run != "full" or settings.reduced:
            raise WorkflowError("Only the full run can be published. Leave out --quick and run=.")
        return files

    return checked


rule publish:
    """Copy the full run's report, tables, figures and records to results/published/."""
    input:
        of_the_full_run([*dict.fromkeys([REPORT_PDF, *REPORT]), *PROVENANCE, *RENDERED]),
    log:
        layout.log("publish"),
    localrule: True
    params:
        spec=lambda wildcards: specs.publish(layout.root),
    shell:
        JOB


rule verify:
    """List where this run differs from the published one by more than a change of seed would."""
    input:
        [layout.evaluation(cell) for cell in cells],
    log:
        layout.log("verify"),
    localrule: True
    params:
        spec=specs.verify,
    shell:
        JOB + " && cat {log:q}"
