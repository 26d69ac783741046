"""The widgets that compare results, plot them, find edges and add noise."""
