"""How the model steered beside the driver, and where it went when it drove."""

import numpy as np
from matplotlib.figure import Figure

from steer.base.files import write_text
from steer.car.rig import rig_in
from steer.car.scale import scale_of
from steer.dataset.table import lane_width_m
from steer.judge.evaluate import Findings
from steer.project import Project


def plot_findings(project: Project, validation: Findings, test: Findings) -> None:
    """The evaluate stage's part of `dvc plots`."""
    steering = validation.steering.round(4).to_csv(index_label="frame", lineterminator="\n")
    write_text(project.plots / "steering.csv", steering)
    judged = {
        f"{judge.capitalize()}, {split} (× intervention)": drives
        for split, findings in (("validation", validation), ("test", test))
        for judge, drives in findings.drives.items()
    }
    offset = scale_of(rig_in(project.merged_frames), lane_width_m(validation.rows)).offset
    figure = Figure(figsize=(10, 2.2 * (1 + len(judged))), layout="constrained")
    top, *others = figure.subplots(1 + len(judged), squeeze=False)[:, 0]
    top.plot(validation.steering["driver"], color="0.6", linewidth=1, label="driver")
    top.plot(validation.steering["label"], color="C2", linewidth=1, label="label")
    top.plot(validation.steering["model"], linewidth=1, label="model")
    top.set(title="Steering on validation frames", xlabel="frame", ylabel="steering")
    top.legend(loc="upper right", ncols=3)
    for axes, (title, drives) in zip(others, judged.items(), strict=True):
        start_s = 0.0
        for drive in drives:
            time_s, offset_m, intervened, _ = np.array(drive.trace).T
            time_s, offsets = time_s + start_s, offset.factor * offset_m
            axes.axvline(start_s, color="0.85", linewidth=1)
            axes.plot(time_s, offsets, color="C0", linewidth=1)
            axes.plot(time_s[intervened > 0], offsets[intervened > 0], "x", color="C3")
            start_s = time_s[-1]
        axes.axhspan(-offset.factor, offset.factor, color="C2", alpha=0.1)
        axes.set(title=title, xlabel="s", ylabel=f"{offset.name}, to the right")
    figure.savefig(project.plots / "drives.png", dpi=90)
