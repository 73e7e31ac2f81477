"""An unedited script or notebook as a model."""
