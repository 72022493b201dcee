"""Pictures: `scene` computes what they show, and `painting` draws it with matplotlib."""
