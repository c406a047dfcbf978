# The examples as studies of the workflow: ./reproduce --configfile examples/studies.yaml
studies:
  infusion:
    model: examples/infusion/model.yaml
    data: examples/infusion/data.csv
    ensemble: 3
  oscillator: # no model, so the equations are discovered
    data: examples/oscillator/data.csv
