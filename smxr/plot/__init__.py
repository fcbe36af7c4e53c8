"""Pictures of models, drawn with matplotlib."""
