"""Fits the weights of both networks in dsp. docs/developers/training.md describes it."""
