"""The report beside an output, which is that image's BIDS sidecar as well."""

from typing import Any

from ..records.storage import FILES_KEY, SIDECAR_KEY
from .image import ImageFile
from .notices import notify


def with_bids_fields(report: dict[str, Any], like: ImageFile) -> dict[str, Any]:
    """Return a stored report with the fields of its input's sidecar at its top."""
    if not like.sidecar:
        return report
    ours = {*report, FILES_KEY, SIDECAR_KEY}
    fields = {key: value for key, value in like.sidecar.items() if key not in ours}
    if lost := [key for key in like.sidecar if key in ours]:
        notify(
            "These fields of its sidecar are left behind, because the report has keys "
            f"of the same name: {', '.join(lost)}."
        )
    return fields | report | {SIDECAR_KEY: list(fields)}
