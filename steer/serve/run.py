"""The drive server from start to end, with its model, its saved frames and its use of the store."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from steer.base.terminal import Console, command_line
from steer.base_model import BASE
from steer.models.names import PRODUCTION
from steer.models.piloting import PartPiloting, Piloting, has_a_cars_production
from steer.models.resolve import Call, ResolvedModel
from steer.project import Project
from steer.recordings.drive import DonkeyDrive, UdacityDrive
from steer.serve.donkey import DonkeyLink
from steer.serve.frame_folder import FrameFolder
from steer.serve.recorder import Recorder
from steer.serve.server import DriveServer
from steer.serve.session import Settings
from steer.serve.store_link import StoreProcess, keeping_drives, watching_production
from steer.serve.tally import USUAL_EDGE


@dataclass(frozen=True)
class Live:
    """Where a drive is recorded, and what is known of its simulator."""

    record: Path | None = None
    donkey_sim: tuple[str, int] | None = None
    scene: str | None = None
    edge: float = USUAL_EDGE

    def usual_model(self, project: Project) -> str:
        return BASE if self.donkey_sim and not has_a_cars_production(project) else PRODUCTION


def serve(
    project: Project,
    find_model: Callable[[Call], ResolvedModel],
    piloting_of: Callable[[ResolvedModel], Piloting],
    *,
    host: str,
    port: int,
    watch: bool = False,
    decimal_mark: str | None = None,
    folder: Path | None = None,
    overwrite: bool = False,
    live: Live = Live(),
) -> None:
    """Answer cars until Ctrl-C. `find_model` is given the way to call the store's process."""
    console, record, donkey_sim, scene = Console(), live.record, live.donkey_sim, live.scene
    frames = FrameFolder(folder, overwrite, console.warn) if folder else None
    form = DonkeyDrive if donkey_sim else UdacityDrive
    recorder = Recorder(record, form, console.warn) if record else None
    with ExitStack() as stack:
        store = stack.enter_context(closing(StoreProcess()))
        model = find_model(store.call)
        keep = stack.enter_context(keeping_drives(project, store.call, console))

        def settings_for(model: ResolvedModel) -> Settings:
            piloting = PartPiloting.of(project, model) if donkey_sim else piloting_of(model)
            return Settings(
                new_pilot=piloting.new_pilot,
                decimal_mark=decimal_mark,
                on_frame=frames.save if frames else lambda jpeg: None,
                on_end=partial(keep, model.version),
                model=model.label,
                pace=piloting.pace,
                frame_shape=piloting.network.rig.frame_shape,
                recorder=recorder,
                edge=live.edge,
            )

        def take_up(model: ResolvedModel) -> None:
            server.use(settings := settings_for(model))
            console.say(f"Now driving: {settings.model}, {settings.pace}.")

        server = DriveServer(
            first := settings_for(model), console, host, port, None if donkey_sim else scene
        )
        console.say(f"Model: {first.model}, {first.pace}.")
        link = donkey_sim and stack.enter_context(closing(DonkeyLink(*donkey_sim, scene)))
        if recorder:
            stack.enter_context(recorder.running())
            console.say(f"Recording. Afterwards: {command_line('steer', 'add', str(record))}")
        if frames:  # only now, so that a bad model or a taken port costs no frames
            frames.open()
            console.say(f"Saving frames in {frames.folder}.")
        if watch:
            watching = watching_production(project, store, model, take_up, server.show_problem)
            stack.enter_context(watching)
            console.say("Watching for a promotion or a rollback.")
        server.run(link or None)
