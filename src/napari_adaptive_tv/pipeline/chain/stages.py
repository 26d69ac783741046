"""The stages that tiles, the preview and the trials of a strength all run."""

from . import coupling, preparing, restoring, solving
from .work import COUPLE, Chain, Stage

CHAIN: Chain = Chain(
    (
        Stage("fill", preparing.fill),
        Stage("hits", preparing.remove_hits, preparing.reach_of_hits),
        Stage("stripes", preparing.remove_stripes, preparing.reach_of_stripes),
        Stage("level", preparing.map_level, preparing.reach_of_level),
        Stage("stabilise", preparing.stabilise),
        Stage(COUPLE, coupling.couple, coupling.reach_of_couple),
        Stage("solve", solving.solve, solving.reach_of_solve),
        Stage("refit", solving.refit, solving.reach_of_refit),
        Stage("edges", solving.indicate_edges),
        Stage("uncouple", coupling.uncouple),
        Stage("invert", restoring.invert),
        Stage("debias", restoring.debias, restoring.reach_of_debias),
        Stage("write", restoring.write),
    )
)
