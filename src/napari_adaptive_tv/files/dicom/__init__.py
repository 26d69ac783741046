"""DICOM: grouping files into images, reading them, and writing derived series."""
