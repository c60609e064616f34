"""The sorted runs of rows that a store is made of, and the dictionaries behind their ids."""
