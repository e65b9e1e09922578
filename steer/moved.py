"""Where the modules that release 0.2's stage scripts import have gone, so edited scripts still run.

A few of their neighbours are here too. When a module of public names moves, add its row.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Under steer: each old module, and those that now hold its names.
_HOMES = {
    "augment.lap_paths": "dataset.paths",
    "augment.samples": "dataset.augment",
    "data.balance": "dataset.balance",
    "data.filter": "dataset.filter",
    "data.held_out": "dataset.table",
    "data.images": "car.images",
    "data.ledger": "recordings.ledger",
    "data.merge": "dataset.merge",
    "data.pack": "dataset.frames",
    "data.raw": "recordings.entries",
    "data.raw_format": "recordings.stored",
    "data.table": "dataset.table",
    "data.validate": "dataset.validate",
    "errors": "base.errors",
    "files": "base.files",
    "judge.courses": "judge.drive",
    "pilot.pilots": "pilot.network",
    "pilot.scorecard": "pilot.card",
    "progress": "base.terminal",
    "report.balance_plots": "dataset.plots",
    "report.drive_plots": "report.drive_plot",
    "report.filter_plots": "dataset.plots",
    "report.video": "video.encode",
    "serve.console": "base.terminal",
    "serve.drive": "serve.session",
    "serve.frames": "serve.frame_folder",
    "units": "car.rig",
    "workflow.clerk": "serve.store_process",
    "workflow.judging": "judge.evaluate",
    "workflow.legacy": "cli.model_options",
    "workflow.models": "models.names models.resolve",
    "workflow.outcome": "models.idle",
    "workflow.promotion": "retired.promote models.promote",
    "workflow.recordings": "recordings.entries",
    "workflow.report_drives": "report.maps",
    "workflow.serving": "car.rig models.piloting serve.store_link cli.model_options",
    "workflow.tracking": "registry.tracking",
    "workflow.training": "retired.train",
    "workflow.watching": "serve.store_link",
    "world.dataset": "sim.generate",
    "world.warp": "car.warp",
}
MOVED = {f"steer.{old}": [f"steer.{new}" for new in its.split()] for old, its in _HOMES.items()}
RENAMED = {"Clerk": "StoreProcess", "add_legacy_options": "add_keras_options"}
DISSOLVED = ("steer.augment", "steer.data", "steer.workflow", "steer.world")  # packages


class _Forwarder:
    """Asked by `import` for a module that it has not found."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in MOVED and name not in DISSOLVED:
            return None
        return ModuleSpec(name, self, is_package=name in DISSOLVED)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """The usual empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            homes = map(importlib.import_module, MOVED.get(module.__name__, []))
            if name == "__all__":
                return [each for home in homes for each in vars(home) if not each.startswith("_")]
            for home in () if name.startswith("__") else homes:
                if hasattr(home, RENAMED.get(name, name)):
                    return getattr(home, RENAMED.get(name, name))
            raise AttributeError(f"{module.__name__} has moved, and no longer has {name!r}")

        vars(module)["__getattr__"] = find


def forward_old_names() -> None:
    sys.meta_path.append(_Forwarder())
