"""The stages from a group's channels to the parts that the model runs on, and back."""

import numpy as np

from ...numerics.array_types import Array
from .group import Group
from .reach import Reach
from .stack import Stack
from .work import SolveOptions, Work


def couple(work: Work) -> None:
    """Apply the group's borrowings, and put the parts in the place of the channels."""
    if not work.group.borrowings:
        return
    blocks = [stack.stabilised() for stack in work.stacks]
    for borrowing in work.group.borrowings:
        blocks, undo = borrowing.couple(blocks, work.series, work.time, work.solved)
        work.undo.append(undo)

    for stack in work.stacks:
        member = stack.within(work.solved)
        member.outputs = stack.outputs
        work.members.append(member)
    work.core_of_members = work.core
    parts = work.group.parts
    if work.group.time_windows:
        work.core = None  # Maps are wanted whole.
        parts *= len(blocks)
    else:
        # The holes are filled already, and averaging may have put data into them.
        blocks = [block.part(work.solved)._replace(valid=None) for block in blocks]
    work.stacks = list(map(work.chain.prepared, parts, blocks))


def reach_of_couple(group: Group, _options: SolveOptions) -> Reach:
    """Return how far `couple` reads around what is solved."""
    return group.window


def _maps_of(member: Stack, parts: list[Stack], work: Work) -> dict[str, Array]:
    """Return a channel's edge indicator, if it is wanted."""
    if "edges" not in work.wanted or not member.outputs:
        return {}
    if work.group.time_windows:
        return {"edges": member.frame.contours(member.estimate)}
    # An edge of any part is an edge of every channel.
    return {"edges": np.max([part.maps["edges"] for part in parts], axis=0)}


def uncouple(work: Work) -> None:
    """Go back from the parts' estimates to the channels'."""
    if not work.group.borrowings:
        return
    parts = work.stacks
    estimates = [part.estimate * np.float32(part.channel.unit) for part in parts]
    for undo in reversed(work.undo):
        estimates = undo(estimates)
    for member, estimate in zip(work.members, estimates, strict=True):
        member.estimate = estimate
        member.maps = _maps_of(member, parts, work)
    work.stacks = work.members
    work.core = work.core_of_members
