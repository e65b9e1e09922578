"""Adds to the wheel what lies outside steer/. All else is in pyproject.toml."""

import shutil
import sys
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

sys.path.insert(0, str(Path(__file__).parent))
from steer.template import IN_WHEEL, template_files

TELEMETRY_OFF = "no-telemetry.pth"


class BuildWithProjectFiles(build_py):
    def get_source_files(self) -> list[str]:
        """What a source archive must hold."""
        return [*super().get_source_files(), *template_files(), TELEMETRY_OFF]

    def run(self) -> None:
        if self.editable_mode:  # the library then finds the originals beside it
            super().run()
            return
        library = Path(self.build_lib, "steer")
        shutil.rmtree(library, ignore_errors=True)  # an earlier build's files would ship too
        super().run()
        for name, source in template_files().items():
            (library / IN_WHEEL / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, library / IN_WHEEL / name)
        shutil.copyfile(TELEMETRY_OFF, Path(self.build_lib, TELEMETRY_OFF))


setup(cmdclass={"build_py": BuildWithProjectFiles})
