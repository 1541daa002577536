"""Adds the optional sorting kernel to the wheel. Without a C++ compiler the wheel is pure Python."""

import os
import runpy
import subprocess
import sysconfig
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict) -> None:
        library = runpy.run_path(f"{self.root}/jaxei/_kernels/xla/native/library.py")
        if os.environ.get(library["SWITCH"]) == "0" or os.name != "posix":
            return
        try:
            built = [library["build"](variant) for variant in library["VARIANTS"]]
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(f"Going on without the sorting kernel: {error}")
            return
        if version != "editable":
            machine = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"py3-none-{machine}")
            build_data["artifacts"] += [Path(p).relative_to(self.root).as_posix() for p in built]
