"""Networks, training and export: the only importer of TensorFlow."""
