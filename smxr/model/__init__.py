"""The model Dataset: its schema, building, validation, units and threats."""
