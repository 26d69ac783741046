name: napari-adaptive-tv
display_name: Adaptive TV
categories: [Image Processing]
contributions:
  commands:
    - id: napari-adaptive-tv.structure
      title: Denoise
      python_name: napari_adaptive_tv.plugin.widgets:StructureWidget
    - id: napari-adaptive-tv.deconvolve
      title: Deconvolve
      python_name: napari_adaptive_tv.plugin.widgets:DeconvolveWidget
    - id: napari-adaptive-tv.adaptive_diffusivity
      title: Adaptive diffusivity
      python_name: napari_adaptive_tv.plugin.widgets:AdaptiveDiffusivityWidget
    - id: napari-adaptive-tv.anisotropic_tv
      title: Anisotropic TV
      python_name: napari_adaptive_tv.plugin.widgets:AnisotropicTVWidget
    - id: napari-adaptive-tv.difference_curvature
      title: Difference curvature
      python_name: napari_adaptive_tv.plugin.widgets:DifferenceCurvatureWidget
    - id: napari-adaptive-tv.hybrid_diffusion
      title: Hybrid diffusion
      python_name: napari_adaptive_tv.plugin.widgets:HybridDiffusionWidget
    - id: napari-adaptive-tv.adaptive_huber
      title: Adaptive Huber
      python_name: napari_adaptive_tv.plugin.widgets:AdaptiveHuberWidget
    - id: napari-adaptive-tv.rof
      title: ROF
      python_name: napari_adaptive_tv.plugin.widgets:ROFWidget
    - id: napari-adaptive-tv.tikhonov
      title: Tikhonov
      python_name: napari_adaptive_tv.plugin.widgets:TikhonovWidget
    - id: napari-adaptive-tv.weighted_tv
      title: Weighted TV
      python_name: napari_adaptive_tv.plugin.widgets:WeightedTVWidget
    - id: napari-adaptive-tv.variable_exponent
      title: Variable exponent
      python_name: napari_adaptive_tv.plugin.widgets:VariableExponentWidget
    - id: napari-adaptive-tv.hotv
      title: High-order TV
      python_name: napari_adaptive_tv.plugin.widgets:HOTVWidget
    - id: napari-adaptive-tv.tgv
      title: TGV
      python_name: napari_adaptive_tv.plugin.widgets:TGVWidget
    - id: napari-adaptive-tv.tensor_tv
      title: Tensor TV
      python_name: napari_adaptive_tv.plugin.widgets:TensorTVWidget
    - id: napari-adaptive-tv.perona_malik
      title: Perona-Malik
      python_name: napari_adaptive_tv.plugin.widgets:PeronaMalikWidget
    - id: napari-adaptive-tv.lot
      title: LOT
      python_name: napari_adaptive_tv.plugin.widgets:LOTWidget
    - id: napari-adaptive-tv.nonlocal_tv
      title: Non-local TV
      python_name: napari_adaptive_tv.plugin.widgets:NonlocalTVWidget
    - id: napari-adaptive-tv.measure
      title: Measure
      python_name: napari_adaptive_tv.plugin.measure.widget:MeasureWidget
    - id: napari-adaptive-tv.compare
      title: Compare
      python_name: napari_adaptive_tv.plugin.inspection.compare_widget:CompareWidget
    - id: napari-adaptive-tv.edge_indicators
      title: Edge indicators
      python_name: napari_adaptive_tv.plugin.inspection.indicator_widget:IndicatorWidget
    - id: napari-adaptive-tv.add_noise
      title: Add noise
      python_name: napari_adaptive_tv.plugin.inspection.noise_widget:AddNoiseWidget
    - id: napari-adaptive-tv.plots
      title: Plots
      python_name: napari_adaptive_tv.plugin.inspection.plot_widget:PlotWidget
    - id: napari-adaptive-tv.sample_cells
      title: Cells
      python_name: napari_adaptive_tv.plugin.samples:cells
    - id: napari-adaptive-tv.sample_blurred
      title: Blurred stack and its PSF
      python_name: napari_adaptive_tv.plugin.samples:blurred
    - id: napari-adaptive-tv.sample_flat_shapes
      title: Flat shapes
      python_name: napari_adaptive_tv.plugin.samples:flat_shapes
    - id: napari-adaptive-tv.sample_ramps
      title: Ramps
      python_name: napari_adaptive_tv.plugin.samples:ramps
    - id: napari-adaptive-tv.sample_photograph
      title: Photograph
      python_name: napari_adaptive_tv.plugin.samples:photograph
    - id: napari-adaptive-tv.sample_stack
      title: Cells (3D stack)
      python_name: napari_adaptive_tv.plugin.samples:stack
    - id: napari-adaptive-tv.sample_movie
      title: Cells (movie)
      python_name: napari_adaptive_tv.plugin.samples:movie
    - id: napari-adaptive-tv.read
      title: Open with axes and geometry
      python_name: napari_adaptive_tv.plugin.files.reader:get_reader
    - id: napari-adaptive-tv.write
      title: Save with axes and geometry
      python_name: napari_adaptive_tv.plugin.files.writer:write_layers

  readers:
    # Not plain TIFF, PNG or JPEG: napari would ask which reader to use for each.
    - command: napari-adaptive-tv.read
      accepts_directories: true
      filename_patterns:
        ["*.ome.tif", "*.ome.tiff", "*.ome.btf", "*.companion.ome", "*.zarr",
         "*.nii", "*.nii.gz", "*.hdr", "*.hdr.gz", "*.img", "*.img.gz",
         "*.mrc", "*.mrc.gz", "*.mrcs", "*.map", "*.map.gz", "*.rec", "*.st", "*.ali",
         "*.dcm", "*.dicom", "*.ima", "*.czi", "*.nd2", "*.lif",
         "*.lsm", "*.stk", "*.dv"]

  writers:
    # napari prefers the writer with fewer kinds of layer. The surface, which is
    # refused, leaves plain TIFF to napari's own writer unless this one is chosen.
    - command: napari-adaptive-tv.write
      display_name: with geometry
      layer_types: ["image", "surface?"]
      filename_extensions:
        [".tif", ".tiff", ".ome.tif", ".ome.tiff", ".ome.zarr", ".zarr",
         ".nii.gz", ".nii", ".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".dcm"]

  widgets:
    - command: napari-adaptive-tv.structure
      display_name: Denoise
    - command: napari-adaptive-tv.adaptive_diffusivity
      display_name: Adaptive diffusivity
    - command: napari-adaptive-tv.anisotropic_tv
      display_name: Anisotropic TV
    - command: napari-adaptive-tv.difference_curvature
      display_name: Difference curvature
    - command: napari-adaptive-tv.hybrid_diffusion
      display_name: Hybrid diffusion
    - command: napari-adaptive-tv.adaptive_huber
      display_name: Adaptive Huber
    - command: napari-adaptive-tv.rof
      display_name: ROF
    - command: napari-adaptive-tv.tikhonov
      display_name: Tikhonov
    - command: napari-adaptive-tv.weighted_tv
      display_name: Weighted TV
    - command: napari-adaptive-tv.variable_exponent
      display_name: Variable exponent
    - command: napari-adaptive-tv.hotv
      display_name: High-order TV
    - command: napari-adaptive-tv.tgv
      display_name: TGV
    - command: napari-adaptive-tv.tensor_tv
      display_name: Tensor TV
    - command: napari-adaptive-tv.perona_malik
      display_name: Perona-Malik
    - command: napari-adaptive-tv.lot
      display_name: LOT
    - command: napari-adaptive-tv.nonlocal_tv
      display_name: Non-local TV
    - command: napari-adaptive-tv.deconvolve
      display_name: Deconvolve
    - command: napari-adaptive-tv.measure
      display_name: Measure
    - command: napari-adaptive-tv.compare
      display_name: Compare
    - command: napari-adaptive-tv.edge_indicators
      display_name: Edge indicators
    - command: napari-adaptive-tv.add_noise
      display_name: Add noise
    - command: napari-adaptive-tv.plots
      display_name: Plots

  submenus:
    - id: napari-adaptive-tv.baselines
      label: Baselines

  menus:
    napari/layers/filter:
      - command: napari-adaptive-tv.structure
        group: adaptive_tv_1@1
      - command: napari-adaptive-tv.deconvolve
        group: adaptive_tv_1@2
      - command: napari-adaptive-tv.adaptive_diffusivity
        group: adaptive_tv_2@1
      - command: napari-adaptive-tv.anisotropic_tv
        group: adaptive_tv_2@2
      - command: napari-adaptive-tv.difference_curvature
        group: adaptive_tv_2@3
      - command: napari-adaptive-tv.hybrid_diffusion
        group: adaptive_tv_2@4
      - command: napari-adaptive-tv.adaptive_huber
        group: adaptive_tv_2@5
      - command: napari-adaptive-tv.rof
        group: adaptive_tv_2@6
      - submenu: napari-adaptive-tv.baselines
        group: adaptive_tv_2@7
      - command: napari-adaptive-tv.compare
        group: adaptive_tv_3@1
      - command: napari-adaptive-tv.edge_indicators
        group: adaptive_tv_3@2
      - command: napari-adaptive-tv.add_noise
        group: adaptive_tv_3@3
      - command: napari-adaptive-tv.plots
        group: adaptive_tv_3@4
      - command: napari-adaptive-tv.measure
        group: adaptive_tv_3@5
    napari-adaptive-tv.baselines:
      - command: napari-adaptive-tv.tikhonov
      - command: napari-adaptive-tv.weighted_tv
      - command: napari-adaptive-tv.variable_exponent
      - command: napari-adaptive-tv.hotv
      - command: napari-adaptive-tv.tgv
      - command: napari-adaptive-tv.tensor_tv
      - command: napari-adaptive-tv.perona_malik
      - command: napari-adaptive-tv.lot
      - command: napari-adaptive-tv.nonlocal_tv

  sample_data:
    - command: napari-adaptive-tv.sample_cells
      key: cells
      display_name: Cells
    - command: napari-adaptive-tv.sample_flat_shapes
      key: flat_shapes
      display_name: Flat shapes
    - command: napari-adaptive-tv.sample_ramps
      key: ramps
      display_name: Ramps
    - command: napari-adaptive-tv.sample_photograph
      key: photograph
      display_name: Photograph
    - command: napari-adaptive-tv.sample_stack
      key: stack
      display_name: Cells (3D stack)
    - command: napari-adaptive-tv.sample_movie
      key: movie
      display_name: Cells (movie)
    - command: napari-adaptive-tv.sample_blurred
      key: blurred
      display_name: Blurred stack and its PSF
