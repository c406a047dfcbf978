# The examples as studies of the workflow: ./reproduce --configfile examples/studies.yaml
studies:
  infusion:
    model: examples/infusion/model.yaml
    data: examples/infusion/data.csv
    ensemble: 3
  conversion: # PEtab: each batch of starts is a job
    model: examples/petab/problem.yaml
    starts: 20
  oscillator: # no model, so the equations are discovered
    data: examples/oscillator/data.csv
