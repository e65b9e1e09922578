"""Networks, fitting and the LiteRT export: the only importer of TensorFlow."""
