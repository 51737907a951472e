"""Run folders: what is stored in them, and how a run is recognised and resumed."""
