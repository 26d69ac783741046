import os

# Neither the tests nor the scripts that they start may touch the user's settings.
os.environ["NAPARI_CONFIG"] = ""
