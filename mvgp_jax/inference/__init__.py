"""Fitting, errors, resampling, batches, comparison and saving."""
