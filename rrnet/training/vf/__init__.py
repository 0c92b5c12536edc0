"""Training of the model that finds ventricular fibrillation."""
