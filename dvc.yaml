# DVC does not follow imports, so each stage lists the modules that it uses; a test keeps the
# lists true. `python -m` makes an experiment's copy of the project run its own code.
stages:
  simulate:
    desc: Render snapshots and laps in the built-in simulator
    cmd: python -m stages.simulate
    params: [simulate]
    outs: [data/simulated]
    metrics: [metrics/simulate.json: {cache: false}]
    deps: [
      stages/simulate.py,
      steer/errors.py, steer/files.py, steer/params.py, steer/progress.py, steer/project.py,
      steer/units.py,
      steer/data/images.py, steer/data/pack.py, steer/data/table.py,
      steer/world/camera.py, steer/world/car.py, steer/world/colours.py, steer/world/compiled.py,
      steer/world/dataset.py, steer/world/drivers.py, steer/world/landscape.py,
      steer/world/layout.py, steer/world/look.py, steer/world/motion.py, steer/world/paint.py,
      steer/world/raycast.py, steer/world/recorder.py, steer/world/renderer.py,
      steer/world/roadside.py, steer/world/rollout.py, steer/world/scenarios.py,
      steer/world/simulator.py, steer/world/snapshots.py, steer/world/textures.py,
      steer/world/track.py, steer/world/uprights.py, steer/world/warp.py, steer/world/workers.py,
    ]

  merge:
    desc: Read every recording into one table, split it and pack the frames
    cmd: python -m stages.merge
    params: [merge]
    outs: [data/merged]
    metrics: [metrics/merge.json: {cache: false}]
    deps: [
      data/raw, data/simulated,
      stages/merge.py,
      steer/errors.py, steer/files.py, steer/params.py, steer/progress.py, steer/project.py,
      steer/units.py,
      steer/data/clips.py, steer/data/images.py, steer/data/ledger.py, steer/data/log.py,
      steer/data/log_columns.py, steer/data/log_numbers.py, steer/data/log_text.py,
      steer/data/merge.py, steer/data/pack.py, steer/data/raw.py, steer/data/raw_format.py,
      steer/data/raw_rows.py, steer/data/source.py, steer/data/source_files.py,
      steer/data/source_images.py, steer/data/source_search.py, steer/data/split.py,
      steer/data/table.py,
      steer/workflow/recordings.py,
    ]

  validate:
    desc: Stop if the rows are not fit to train on
    cmd: python -m stages.validate
    params: [validate]
    metrics: [metrics/validate.json: {cache: false}]
    deps: [
      data/merged/rows.parquet,
      stages/validate.py,
      steer/errors.py, steer/files.py, steer/params.py, steer/project.py, steer/units.py,
      steer/data/ledger.py, steer/data/table.py, steer/data/validate.py,
    ]

  filter:
    desc: Smooth the labels and drop outward recovery steering
    cmd: python -m stages.filter
    params: [filter]
    outs: [data/filtered.parquet, metrics/plots/filter.png]
    metrics: [metrics/filter.json: {cache: false}]
    deps: [
      data/merged/rows.parquet, metrics/validate.json,
      stages/filter.py,
      steer/errors.py, steer/files.py, steer/params.py, steer/project.py, steer/units.py,
      steer/data/filter.py, steer/data/ledger.py, steer/data/table.py,
      steer/report/filter_plots.py,
    ]

  balance:
    desc: Weigh the rows into samples and preview their augmentation
    cmd: python -m stages.balance
    params: [balance]
    outs: [data/samples.parquet, metrics/plots/balance.png, metrics/plots/augmented.png]
    metrics: [metrics/balance.json: {cache: false}]
    deps: [
      data/filtered.parquet, data/merged, data/simulated,
      stages/balance.py,
      steer/errors.py, steer/files.py, steer/params.py, steer/project.py, steer/units.py,
      steer/augment/geometry.py, steer/augment/pixels.py, steer/augment/samples.py,
      steer/data/balance.py, steer/data/images.py, steer/data/ledger.py, steer/data/pack.py,
      steer/data/table.py,
      steer/report/balance_plots.py,
      steer/world/camera.py, steer/world/car.py, steer/world/warp.py,
    ]

  train:
    desc: Fit and export the network, as one MLflow run
    cmd: python -m stages.train
    params: [balance, train]  # pixels are augmented while training
    outs: [models/candidate, metrics/plots/loss.csv]
    metrics: [metrics/train.json: {cache: false}]
    deps: [
      data/samples.parquet, data/merged, data/simulated,
      stages/train.py,
      steer/errors.py, steer/files.py, steer/params.py, steer/progress.py, steer/project.py,
      steer/quiet.py, steer/units.py,
      steer/augment/feed.py, steer/augment/geometry.py, steer/augment/pixels.py,
      steer/augment/samples.py,
      steer/data/balance.py, steer/data/held_out.py, steer/data/images.py, steer/data/log_text.py,
      steer/data/pack.py, steer/data/raw.py, steer/data/table.py,
      steer/judge/courses.py, steer/judge/replay.py, steer/judge/scores.py, steer/judge/track.py,
      steer/learn/backend.py, steer/learn/checkpoint.py, steer/learn/export.py,
      steer/learn/networks.py, steer/learn/training.py, steer/learn/view.py,
      steer/pilot/card.py, steer/pilot/network.py, steer/pilot/pilots.py, steer/pilot/scorecard.py,
      steer/registry/backend.py, steer/registry/database.py, steer/registry/journal.py,
      steer/registry/location.py, steer/registry/runs.py, steer/registry/store.py,
      steer/workflow/audition.py, steer/workflow/frames.py, steer/workflow/recordings.py,
      steer/workflow/tracking.py, steer/workflow/training.py,
      steer/world/camera.py, steer/world/car.py, steer/world/colours.py, steer/world/compiled.py,
      steer/world/landscape.py, steer/world/layout.py, steer/world/look.py, steer/world/motion.py,
      steer/world/paint.py, steer/world/raycast.py, steer/world/renderer.py, steer/world/replay.py,
      steer/world/roadside.py, steer/world/rollout.py, steer/world/scenarios.py,
      steer/world/simulator.py, steer/world/textures.py, steer/world/track.py,
      steer/world/uprights.py, steer/world/warp.py,
    ]

  evaluate:
    desc: Measure offline errors, then drive replays and generated tracks
    cmd: python -m stages.evaluate
    params: [evaluate]
    outs: [models/scorecard.json, metrics/plots/steering.csv, metrics/plots/drives.png]
    metrics: [metrics/evaluate.json: {cache: false}]
    deps: [
      models/candidate, data/merged, data/simulated,
      stages/evaluate.py,
      steer/errors.py, steer/files.py, steer/params.py, steer/progress.py, steer/project.py,
      steer/quiet.py, steer/units.py,
      steer/data/held_out.py, steer/data/images.py, steer/data/pack.py, steer/data/table.py,
      steer/judge/courses.py, steer/judge/offline.py, steer/judge/replay.py, steer/judge/scores.py,
      steer/judge/track.py,
      steer/pilot/card.py, steer/pilot/network.py, steer/pilot/pilots.py, steer/pilot/scorecard.py,
      steer/registry/backend.py, steer/registry/database.py, steer/registry/journal.py,
      steer/registry/location.py, steer/registry/runs.py, steer/registry/store.py,
      steer/report/drive_plots.py,
      steer/workflow/frames.py, steer/workflow/judging.py, steer/workflow/tracking.py,
      steer/world/camera.py, steer/world/car.py, steer/world/colours.py, steer/world/compiled.py,
      steer/world/landscape.py, steer/world/layout.py, steer/world/look.py, steer/world/motion.py,
      steer/world/paint.py, steer/world/raycast.py, steer/world/renderer.py, steer/world/replay.py,
      steer/world/roadside.py, steer/world/rollout.py, steer/world/scenarios.py,
      steer/world/simulator.py, steer/world/textures.py, steer/world/track.py,
      steer/world/uprights.py, steer/world/warp.py,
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
  - metrics/plots/filter.png
  - metrics/plots/balance.png
  - metrics/plots/augmented.png
  - metrics/plots/drives.png
