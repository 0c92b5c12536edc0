"""Training of the model that finds atrial fibrillation."""
