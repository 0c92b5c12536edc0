"""The pilot of Portet and Carrault: it picks a detector by the noise and the QRS shape of the moment."""
