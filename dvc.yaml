# DVC does not follow imports, so a stage depends on a fingerprint of its script and of all that it
# imports; stages/dvc.yaml writes those. `python -m` makes an experiment's copy run its own code.
stages:
  simulate:
    desc: Render snapshots and laps in the built-in simulator
    cmd: python -m stages.simulate
    params: [simulate]
    outs: [data/simulated]
    metrics: [metrics/simulate.json: {cache: false}]
    deps: [stages/fingerprints/simulate.txt]

  merge:
    desc: Read every recording into one table, split it and pack the frames
    cmd: python -m stages.merge
    params: [merge]
    outs: [data/merged]
    metrics: [metrics/merge.json: {cache: false}]
    deps: [data/raw, data/rig.yaml, data/simulated, stages/fingerprints/merge.txt]

  validate:
    desc: Stop if the rows are not fit to train on
    cmd: python -m stages.validate
    params: [validate]
    outs: [data/validated.json]
    metrics: [metrics/validate.json: {cache: false}]
    deps: [data/merged, data/expectations.yaml, stages/fingerprints/validate.txt]

  survey:
    desc: Find the road in each recording, and the driver's mishaps
    cmd: python -m stages.survey
    outs: [data/surveyed.parquet, metrics/plots/survey.png]
    metrics: [metrics/survey.json: {cache: false}]
    deps: [data/merged, metrics/validate.json, stages/fingerprints/survey.txt]

  filter:
    desc: Label the rows by the road or by the driver, and drop those that would mislead
    cmd: python -m stages.filter
    params: [filter]
    outs: [data/filtered.parquet, metrics/plots/filter.png]
    metrics: [metrics/filter.json: {cache: false}]
    deps: [data/surveyed.parquet, stages/fingerprints/filter.txt]

  balance:
    desc: Weigh the rows into samples and preview their augmentation
    cmd: python -m stages.balance
    # It balances what will be learnt, and renders a driver's own snapshots.
    params: [simulate, filter.follow, filter.exclude, balance, train.predict_path]
    outs: [
      data/samples.parquet, data/practice, metrics/plots/balance.png, metrics/plots/augmented.png,
    ]
    metrics: [metrics/balance.json: {cache: false}]
    deps: [
      data/filtered.parquet, data/surveyed.parquet, data/merged, data/simulated,
      stages/fingerprints/balance.txt,
    ]

  train:
    desc: Fit and export the network, as one MLflow run
    cmd: python -m stages.train
    params: [filter.follow, balance, train]  # pixels are augmented while training
    outs: [models/candidate, metrics/plots/loss.csv]
    metrics: [metrics/train.json: {cache: false}]
    deps: [
      data/samples.parquet, data/filtered.parquet, data/merged, data/simulated, data/practice,
      stages/fingerprints/train.txt,
    ]

  evaluate:
    desc: Measure offline errors, then drive replays and generated tracks
    cmd: python -m stages.evaluate
    # A model is held to the line that it follows, and those keys choose the rows that show it.
    params: [evaluate, filter.follow, filter.exclude, balance.shares]
    outs: [
      models/scorecard.json, models/drives.json,
      metrics/plots/steering.csv, metrics/plots/drives.png,
    ]
    metrics: [metrics/evaluate.json: {cache: false}]
    deps: [
      models/candidate, data/surveyed.parquet, data/merged, data/simulated,
      stages/fingerprints/evaluate.txt,
    ]

  promote:
    desc: Register the model and, outside an experiment, put it to the gate
    cmd: python -m stages.promote
    always_changed: true  # it depends on the registry, which DVC cannot see
    params: [promote]
    metrics: [metrics/promote.json: {cache: false}]
    deps: [models/candidate, models/scorecard.json]

plots:
  - Loss:
      x: epoch
      y: {metrics/plots/loss.csv: [loss, validation_loss]}
      y_label: mean squared error
  - Steering on validation frames:
      x: frame
      y: {metrics/plots/steering.csv: [driver, model]}
      y_label: steering
  - metrics/plots/survey.png
  - metrics/plots/filter.png
  - metrics/plots/balance.png
  - metrics/plots/augmented.png
  - metrics/plots/drives.png
