"""Writing outputs that appear whole, in a run that can be taken up again."""
