"""Earlier releases, unpacked from the repository's history, to measure today's code against."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

COMMITS = {1: "7f872b2", 2: "550f111"}
_PACKAGES = ("app", "models", "state", "stream")
_REPOSITORY = Path(__file__).resolve().parents[1]


def installed(release: int) -> Path:
    """Return the folder that holds it as `riskmon`, to put on PYTHONPATH."""
    commit = COMMITS[release]
    folder = _REPOSITORY / "build" / f"release-{commit}"
    if folder.exists():
        return folder
    archive = subprocess.run(
        ["git", "archive", commit, *_PACKAGES], cwd=_REPOSITORY, capture_output=True, check=False
    )
    if archive.returncode:
        cause = archive.stderr.decode().strip()
        raise SystemExit(f"release {release} needs a clone that has commit {commit}: {cause}")
    folder.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        package = Path(scratch, "whole", "riskmon")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(package, filter="data")
        # A regular package is found before the namespace of an editable install.
        (package / "__init__.py").touch()
        package.parent.rename(folder)
    return folder
