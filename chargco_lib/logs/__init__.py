"""Charging logs and tables of sales, read into observations of demand."""
