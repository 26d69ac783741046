"""The note in a report by which a rerun knows the outputs as its own."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

from ...records.settings import Settings
from ...records.storage import FILES_KEY, load_settings, read_json
from .earlier_psfs import as_first_recorded
from .fingerprint import Fingerprint, files_in
from .folders import tree

REPORT_ENDING = "_denoised.json"
# The parts of a job's fingerprint, and what a change in each says of an old output.
_CHANGES = {
    "source": "It was made from another input.",
    "state": "The input, mask or guide has been changed or touched since it was made.",
    "sidecars": "The input's .bval, .bvec or sidecar has changed since it was made.",
    "asked": "It was made with other settings.",
}


def size_of(path: Path) -> int:
    """Return the bytes in a file or a folder."""
    return sum(file.stat().st_size for file in files_in(path))


@dataclasses.dataclass(frozen=True)
class Earlier:
    """What a report says of the job that wrote it.

    Attributes
    ----------
    fingerprint
        As its release wrote it. Empty if there is no such report.
    sizes
        The bytes in each output.
    version, settings
        Those of the report.
    """

    report: Path
    fingerprint: Any = ""
    sizes: dict[Path, int] = dataclasses.field(default_factory=dict)
    version: str = ""
    settings: Any = None

    @classmethod
    def of(cls, report: Path) -> "Earlier":
        """Read a report, which need not exist."""
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            files = (record := read_json(report))[FILES_KEY]
            job, outputs = files["job"], dict(files["outputs"])
            sizes = {report.with_name(name): size for name, size in outputs.items()}
            return cls(report, job, sizes, record["version"], record["settings"])
        return cls(report)

    def intact(self) -> list[Path]:
        """Return the outputs that are still as they were written."""
        there = filter(Path.exists, self.sizes)
        return [path for path in there if size_of(path) == self.sizes[path]]

    def change(self, job: Fingerprint) -> str | None:
        """Say how a job differs from this one, or return None if it is the same."""
        if self.fingerprint == job.parts():
            return None
        settings = self._spelt(job.request.settings)
        if not isinstance(self.fingerprint, dict):
            same = self.fingerprint == job.first_form(self.version, settings)
            return None if same else "It was made from another input or other settings."
        parts = job.parts(settings)
        files = job.request.psf_files
        if len(files) == 1 and parts["asked"] != self.fingerprint.get("asked"):
            with contextlib.suppress(OSError, ValueError):  # The file may be gone.
                psf = as_first_recorded(files[0], job.request.settings.psf)
                parts = job.parts(settings | {"psf": psf})
        # Releases that read no sidecars have no such part.
        then = {"sidecars": parts["sidecars"]} | self.fingerprint
        changed = (it for it in _CHANGES if then.get(it) != parts[it])
        return _CHANGES.get(next(changed, ""))

    def _spelt(self, settings: Settings) -> dict[str, Any]:
        """Return settings as this report's release wrote them, if they are its own."""
        now = settings.to_dict()
        # A report has those that were used, and a fingerprint those that were given.
        geometry = {name: now[name] for name in ("axes", "spacing")}
        with contextlib.suppress(OSError, ValueError, TypeError):
            # Later settings are at their defaults, or as `--settings` fills them in.
            for then in (Settings.from_dict(self.settings), load_settings(self.report)):
                if then.to_dict() | geometry == now:
                    return self.settings | geometry
        return now

    def why_not_ours(self, path: Path, job: Fingerprint) -> str:
        """Say why a job may not take an existing output for its own."""
        if not self.sizes or path not in (*self.sizes, self.report):
            return "This command did not write it."
        return self.change(job) or "It has changed since it was written."


def earlier_outputs(folder: Path, recursive: bool = False) -> set[Path]:
    """Return the reports in a folder or its tree, and what they say was written."""
    folders = tree(folder) if recursive else [folder]
    reports = (report for it in folders for report in it.glob("*" + REPORT_ENDING))
    jobs = (job for job in map(Earlier.of, reports) if job.sizes)
    return {path.resolve() for job in jobs for path in (job.report, *job.sizes)}
