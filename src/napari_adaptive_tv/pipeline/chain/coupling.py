"""The stages from a group's channels to the parts that the model runs on, and back."""

import numpy as np

from .group import Group
from .reach import Reach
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
    # The holes are filled already, and averaging may have put data into them.
    solved = [block.part(work.solved)._replace(valid=None) for block in blocks]
    work.stacks = list(map(work.chain.prepared, work.group.parts, solved))


def reach_of_couple(group: Group, _options: SolveOptions) -> Reach:
    """Return how far `couple` reads around what is solved."""
    return group.window


def uncouple(work: Work) -> None:
    """Go back from the parts' estimates to the channels'."""
    if not work.group.borrowings:
        return
    parts = work.stacks
    estimates = [part.estimate * np.float32(part.channel.unit) for part in parts]
    for undo in reversed(work.undo):
        estimates = undo(estimates)
    # An edge of any part is an edge of every channel.
    maps = {
        name: np.max([part.maps[name] for part in parts], axis=0)
        for name in parts[0].maps
    }
    for member, estimate in zip(work.members, estimates, strict=True):
        member.estimate = estimate
        member.maps = dict(maps)
    work.stacks = work.members
