"""Fit the network, keep the chosen epoch, export it, and log the run."""

import pandas as pd

from steer.base.errors import run_main
from steer.base.files import write_text
from steer.models.parent import starting_point
from steer.project import Project
from steer.recordings.entries import check_recordings_present


def main() -> None:
    project = Project.find()
    params, parent = starting_point(project, project.params())
    check_recordings_present(project)
    # Imported here so that a wrong parameter is reported before TensorFlow loads.
    from steer.registry.tracking import training_run
    from steer.train.candidate import Training

    training = Training(project, params, parent)
    with training_run(project, params, training.data_sha256, parent) as run:
        network, state = training.fit(on_epoch=run.log_epoch)
        card = training.export(network, state)
        run.log_model(card)

    kept = state.history[state.best_epoch - 1] if state.history else {}
    counts = {"weights": card.weights, "samples": card.samples_seen, "kept_epoch": state.best_epoch}
    project.write_metrics("train", counts | {k: round(v, 6) for k, v in kept.items()})
    curves = pd.DataFrame(state.history, columns=["loss", "validation_loss"])
    curves.index += 1
    write_text(project.plots / "loss.csv", curves.to_csv(index_label="epoch", lineterminator="\n"))
    print(
        f"Trained {card.network} ({card.weights:,} weights) on {card.samples_seen:,} samples in "
        f"{card.train_s:.0f} s; kept epoch {state.best_epoch} of {len(state.history)}."
    )


if __name__ == "__main__":
    run_main(main)
