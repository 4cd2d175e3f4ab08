"""Make ``.tree/hedgerow``: links to the source in its installed shape.

mypy and editors do not follow the ``package-dir`` mapping in pyproject.toml, so they are
pointed at this tree. Run it again after adding a file to ``app/``.
"""

import shutil
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    folders = settings["tool"]["setuptools"]["package-dir"]
    package = ROOT / ".tree" / "hedgerow"
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    for source in (ROOT / folders.pop("hedgerow")).iterdir():
        if source.name != "__pycache__":
            (package / source.name).symlink_to(source)
    for name, folder in folders.items():
        (package / name.removeprefix("hedgerow.")).symlink_to(ROOT / folder)


if __name__ == "__main__":
    main()
