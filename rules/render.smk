# A rule for each table and figure of the catalog, and a target for each experiment.


def files_of(chosen):
    return [path for item in chosen for path in layout.rendered(item.kind, item.name)]


RENDERED = files_of(items)

for item in items:

    rule:
        name:
            f"{item.kind}_{item.name}"
        input:
            JUDGEMENTS if item.of_readings else [*map(layout.scores, item.cells)],
        output:
            files_of([item])[:-1],
            report(
                files_of([item])[-1],
                "../report/item.rst",
                item.section.replace("_", " ").capitalize(),
            ),
        log:
            layout.log(f"{item.kind}s/{item.name}"),
        localrule: True
        params:
            spec=lambda wildcards, item=item: specs.render(item),
            caption=item.caption,
        shell:
            JOB


for target, chosen in targets(items).items():

    rule:
        name:
            target
        input:
            files_of(chosen),
