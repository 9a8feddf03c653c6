"""Compiling, the cache of compiled code, and vector instructions."""
