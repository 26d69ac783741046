"""The Measure widget: the means of painted regions, with their error bars."""
