"""Adds the client's modules, which live in `services/`, to the wheel and the sdist.

If two distributions own a file, removing either deletes it. So they go into a folder that only this one owns, which
`quintstore_client.pth` puts on `sys.path` after site-packages. So the full distribution wins if it is installed.
"""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_FOLDER = "quintstore_client/_shared"


class SharedModules(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        if (root / _FOLDER).is_dir():  # an unpacked sdist has them already
            return
        services = root.parent / "services"
        for pattern in self.config["shared"]:
            if not (paths := sorted(services.glob(pattern))):
                raise FileNotFoundError(f"{services} has no {pattern}; build in a whole clone of the repository")
            for path in paths:
                build_data["force_include"][str(path)] = f"{_FOLDER}/{path.relative_to(services).as_posix()}"
