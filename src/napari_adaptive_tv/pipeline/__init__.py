"""From an image to a result: axes, sample, plan, tiles."""
