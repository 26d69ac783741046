"""What Run does: denoise one layer or several, and put the results in front."""

from typing import Any

from napari.layers import Image

from ...pipeline.control import Progress
from ..background.worker import Cancelled, explain
from ..layers.before_after import link_contrast
from ..layers.layer_run import LayerOutcome, LayerRun
from ..layers.placing import cover
from ..layers.reading import whole
from ..layers.results import show_outcome
from ..layers.task import Task

Outcomes = dict[Image, LayerOutcome | Exception]


def run_all(runs: list[tuple[Task, LayerRun]], progress: Progress) -> Outcomes:
    """Do runs in turn. One that fails gives its error, and does not end the others."""
    outcomes: Outcomes = {}
    for done, (task, layer_run) in enumerate(runs):

        def advance(fraction: float, done: int = done) -> None:
            progress((done + fraction) / len(runs))

        try:
            outcome = layer_run(advance)
            outcomes |= {layer: outcome.share(task, layer) for layer in task.wanted}
        except Exception as error:
            if len(runs) == 1 or isinstance(error, Cancelled):
                raise
            outcomes |= dict.fromkeys(task.wanted, error)
    return outcomes


def show_all(
    viewer: Any, outcomes: Outcomes, keep: bool
) -> tuple[dict[Image, Image], list[str]]:
    """Add the results. Return them by source, and what went wrong."""
    results = {}
    failures = []
    run = object()
    for source, outcome in outcomes.items():
        if isinstance(outcome, Exception):
            failures.append(f"{source.name} failed: {explain(outcome)}")
        elif source in viewer.layers:
            results[source] = show_outcome(viewer, source, outcome, keep, run)[0]
            link_contrast(results[source], source)
    # A part cannot hide its source, as a whole result does, so it has to cover it.
    parts = {it: r for it, r in results.items() if r.metadata["region"] != whole(it)}
    cover(viewer, parts, ())
    return results, failures
