"""Denoise a Z stack while the viewer stays responsive, then show it in 3D."""

import napari

import napari_adaptive_tv as atv


def show_in_3d(layers):
    denoised, _residual, _edges = layers
    viewer.dims.ndisplay = 3
    print(f"{denoised.name}: {denoised.metadata['report'].noise.describe()}")


def show_progress(fraction):
    viewer.status = f"Denoising: {fraction:.0%}"


viewer = napari.Viewer()
viewer.open_sample("napari-adaptive-tv", "stack")

worker = atv.denoise_layer_async(viewer, strength=1.2)
worker.progressed.connect(show_progress)
worker.returned.connect(show_in_3d)

if __name__ == "__main__":
    napari.run()
