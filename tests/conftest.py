import os

# Neither the tests nor the scripts that they start may touch the user's settings.
os.environ["NAPARI_CONFIG"] = ""
# Otherwise the first Shapes layer waits for napari to compile kernels of its own.
os.environ["NAPARI_TRIANGULATION_BACKEND"] = "pure_python"
