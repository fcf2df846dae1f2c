"""The operator's page. `server.serving` starts it, and needs the ``console`` extra."""
