"""The context study of Portet and Carrault: which detector suits which noise and QRS shape."""
