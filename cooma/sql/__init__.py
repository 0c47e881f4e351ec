"""Problems from databases and ORM classes, and answers written back."""

from cooma.sql.classes import models
from cooma.sql.loading import load
from cooma.sql.reading import read
from cooma.sql.saving import save

__all__ = ["load", "models", "read", "save"]
