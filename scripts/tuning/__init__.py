"""What tune_stages.py and tune_constants.py share: clips of training records, and a search on them."""
