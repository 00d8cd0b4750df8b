"""The paper's algebra as named, vectorised linopy blocks. Nothing here solves anything."""
