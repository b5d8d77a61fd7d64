"""Step 2: from cells to a reading: header, layout, direction, roles and ids; or a question."""
