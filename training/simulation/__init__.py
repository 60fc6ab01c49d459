"""Signals whose truth is known. A network knows only these, so cure a failure by widening them."""
