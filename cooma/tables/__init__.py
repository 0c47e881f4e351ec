"""Data in and out: tables and documents."""
