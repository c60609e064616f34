"""The data, questions and engines of real.py."""
