"""Other people's Keras files: reading, describing and converting them."""
