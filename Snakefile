from pathlib import Path

from dedl.pipeline import grid
from dedl.pipeline.config import validate
from dedl.pipeline.layout import Layout
from dedl.pipeline.specs import TrainingSpecs


configfile: Path(workflow.basedir, "workflow_config.yaml")


settings = validate(config)
layout = Layout(f"results/{settings.run}")
specs = TrainingSpecs(settings)
cells = grid.cells(settings)


include: "rules/common.smk"
include: "rules/data.smk"
include: "rules/train.smk"


rule paper_trainings:
    input:
        [layout.training(c, s) for c in cells if not c.refined for s in grid.seeds(settings, c)],
