"""Training the model that says what each beat is."""
